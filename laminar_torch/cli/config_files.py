"""Where Hydra finds config files, and how it reads them."""

import os
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from laminar_torch.errors import InputError, first_line
from laminar_torch.system.resources import CONF

MAX_BYTES, MAX_VALUES = 1_000_000, 100_000


def use_our_config_files() -> None:
    Plugins.instance().register(_ShippedConfigs)
    SourcesRegistry.instance().types["file"] = FileConfigSource


class _ShippedConfigs(SearchPathPlugin):
    """They stay at hand under `--config-path`."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        search_path.append("laminar-torch", f"file://{CONF}")


class FileConfigSource(file_config_source.FileConfigSource):
    """A slip gets one line, and a file of a few aliases cannot stand for millions of values.

    It keeps the name of Hydra's own, as Hydra registers that again in each worker.
    """

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        shown = os.path.relpath(path) if path.is_relative_to(Path.cwd()) else path
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{shown} is over {MAX_BYTES / 1e6:.0f} MB; keep data out of a config")
        try:
            text = path.read_text("utf-8-sig")
            root = yaml.compose(text, yaml.SafeLoader)
            if _size(root, {}) > MAX_VALUES:
                raise InputError(
                    f"{shown} stands for over {MAX_VALUES:,} values; use fewer aliases"
                )
            if root is not None and not isinstance(root, yaml.MappingNode):
                raise InputError(f"{shown}, line {root.start_mark.line + 1}: write `key: value`")
            config = OmegaConf.create(text)
        except yaml.MarkedYAMLError as error:
            marks = [each.line + 1 for each in (error.problem_mark, error.context_mark) if each]
            within = f" ({error.context}, from line {marks[1]})" if marks[1:] else ""
            raise InputError(
                f"{shown}, line {marks[0]}: {error.problem}{within}; mend it"
            ) from None
        except UnicodeDecodeError:
            raise InputError(f"{shown} is not UTF-8; save it so") from None
        except OmegaConfBaseException as error:
            raise InputError(f"{shown}, at {error.full_key}: {first_line(error)}") from None
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{shown}: {first_line(error)}; mend it") from None
        header = self._get_header_dict(text[:512])
        return ConfigResult(self.provider, f"file://{self.path}", config, header)


def _size(node: Any, known: dict[int, float]) -> float:
    """How many values it holds once its aliases are written out. A loop has no end."""
    if id(node) not in known and isinstance(node, yaml.CollectionNode):
        known[id(node)] = float("inf")
        parts = node.value if isinstance(node, yaml.SequenceNode) else [v for _, v in node.value]
        known[id(node)] = 1 + sum(_size(part, known) for part in parts)
    return known.get(id(node), 1)


def check_none_is_hidden(runtime: Any, named_config: str | None) -> None:
    """Hydra takes a shipped file before the user's of the same name, and says nothing."""
    folders = [Path(each.path) for each in runtime.config_sources if each.schema == "file"]
    chosen = [f"{key.partition('@')[0]}/{value}" for key, value in runtime.choices.items()]
    for name in (*chosen, *[named_config] * bool(named_config)):
        name = f"{name}".removesuffix(".yaml") + ".yaml"
        found = [each / name for each in folders if (each / name).is_file()]
        for other in found[1:] if found[:1] == [CONF / name] else ():
            if other.read_bytes() != found[0].read_bytes():
                raise InputError(
                    f"{other} has the name of a shipped file, which would be taken; rename it, or "
                    "give its folder as --config-path"
                )
