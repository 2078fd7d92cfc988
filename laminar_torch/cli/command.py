"""A command: a config in `conf/`, and the function that does what it says."""

import argparse
import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast
from unittest import mock

from hydra import version
from hydra._internal.utils import _run_hydra, get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from laminar_torch import __version__
from laminar_torch.cli.arguments import for_hydra
from laminar_torch.cli.config_files import check_none_is_hidden, use_our_config_files
from laminar_torch.cli.console import errors_as_one_line, logging_to_console
from laminar_torch.errors import InputError
from laminar_torch.parameters import flatten
from laminar_torch.system.plugins import load_plugins
from laminar_torch.system.resources import CONF

Measures = dict[str, Any]

# A config that is composed before the user's cannot set the second.
_HYDRA_S_SETTINGS = "hydra/env=laminar", "hydra.output_subdir=null"


class Command(NamedTuple):
    """`task(config, the keys that the user set)` returns what it measured, or None if cut short."""

    name: str
    task: Callable[[dict[str, Any], list[str]], Measures | None]
    # The keys that a sweep's job may change and still go on from its folder.
    incidental: tuple[str, ...] = ()
    # Does several of a sweep's jobs in one process; see `cli.sweep.pack.Pack`.
    together: Callable[[Any], None] | None = None

    def main(self, arguments: Sequence[str] | None = None) -> None:
        """Failure exits with one line on stderr. `arguments` default to the process's own."""
        arguments = sys.argv[1:] if arguments is None else arguments
        if "--version" in arguments:
            print(f"laminar-torch {__version__}")
            return
        # From Python 3.14, argparse refuses the lazy help text of Hydra 1.3.
        with mock.patch.object(argparse.ArgumentParser, "_check_help", create=True):
            parser = get_args_parser()
        asked = parser.parse_intermixed_args(arguments)
        # Hydra would look for a relative one beside this file.
        asked.config_path = str(Path(asked.config_path or CONF).expanduser().absolute())
        folders = [Path(each) for each in (CONF, asked.config_path, asked.config_dir) if each]
        task = Task(self, asked.overrides, folders, asked.config_name)
        asked.overrides = [*_HYDRA_S_SETTINGS, *(for_hydra(each, folders) for each in task.typed)]
        # Only under that variable does Hydra let exceptions through.
        with (
            logging_to_console(),
            errors_as_one_line(),
            mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        ):
            version.setbase("1.3")
            use_our_config_files()
            _run_hydra(asked, parser, task, None, self.name)

    def run(self, config: dict[str, Any], given: list[str]) -> Measures | None:
        """The task, with the user's plugins loaded."""
        load_plugins(config.pop("plugins", None))
        return self.task(config, given)


@dataclasses.dataclass(frozen=True)
class Task:
    """What Hydra calls for a lone job. Our sweeper reads the sweep from it instead."""

    command: Command
    typed: list[str]  # the overrides, as the user wrote them
    folders: list[Path]  # of configs
    named_config: str | None

    def __call__(self, composed: DictConfig) -> None:
        # Hydra adds a line of its own to whatever a task raises, so that is caught first.
        with errors_as_one_line():
            hydra = HydraConfig.get()
            config, given = self.read(composed, hydra)
            if config.pop("sweep", None):
                raise InputError("the keys under sweep. are for a sweep; add -m")
            if hydra.mode == RunMode.MULTIRUN or Path(hydra.run.dir) != Path():
                folder = Path(hydra.runtime.output_dir)
                if config["out"] and Path(str(config["out"])).resolve() != folder.resolve():
                    raise InputError("out= and Hydra's own folder differ; give only one")
                is_within = folder.is_relative_to(Path.cwd())
                config["out"] = str(folder.relative_to(Path.cwd()) if is_within else folder)
            self.command.run(config, given)

    def read(self, composed: DictConfig, hydra: Any) -> tuple[dict[str, Any], list[str]]:
        """The plain config, and the keys that the user set, on the command line or in a file."""
        check_none_is_hidden(hydra.runtime, self.named_config)
        plain = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
        config = cast(dict[str, Any], plain)
        shipped = dict(_shipped_config(self.command.name))
        listed = shipped.pop("defaults", ())
        groups = {key: value for each in listed if each != "_self_" for key, value in each.items()}
        for key in sorted((shipped.keys() | groups.keys()) - config.keys() - {"hydra"}):
            raise InputError(
                f"this config has no {key}; begin it with `defaults: [{self.command.name}, _self_]`"
            )
        given = [each.lstrip("+~").partition("=")[0] for each in hydra.overrides.task]
        given += [
            key for key in groups if hydra.runtime.choices.get(key) not in (None, groups[key])
        ]
        # A stage's own keys are left out, as they may differ from those of an earlier release.
        if "stage" in config and "stage" not in hydra.runtime.choices:  # the file spells it out
            given += [f"stage.{key}" for key in config["stage"] or ()]
        values = flatten({key: value for key, value in config.items() if key != "stage"})
        given += [key for key, value in values.items() if value != shipped.get(key)]
        return config, list(dict.fromkeys(given))


@functools.cache
def _shipped_config(name: str) -> Any:
    return OmegaConf.to_container(OmegaConf.load(CONF / f"{name}.yaml"))
