"""What the commands share: Hydra, logging, and errors as one line."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import GrammarParseError, InterpolationResolutionError, OmegaConfBaseException

from laminar_torch.errors import InputError, LaminarError, unknown
from laminar_torch.resources import CONF

_PATH_KEYS = {"out", "resume", "init", "ckpt", "input", "bsds", "overlay", "data.path"}
_ASSIGNMENT = re.compile(r"\+{0,2}([A-Za-z_][\w.]*)=(.*)", re.DOTALL)

Task = Callable[[dict[str, Any], list[str]], None]


def run_command(
    name: str, task: Task, arguments: Sequence[str] | None, groups: Sequence[str] = ()
) -> None:
    """Composes `conf/<name>.yaml` and calls `task(config, the keys that the user set)`.

    `groups` are the keys that choose a file in `conf/`. Failure exits with one line on stderr.
    """

    # Hydra adds a line of its own to whatever a task raises, so errors are caught on both sides.
    @_errors_as_one_line()
    def with_plain_config(config: DictConfig) -> None:
        plain = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        given = [item.lstrip("+~").partition("=")[0] for item in HydraConfig.get().overrides.task]
        task(cast(dict[str, Any], plain), given)

    arguments = sys.argv[1:] if arguments is None else arguments
    sweep = not {"-m", "--multirun"}.isdisjoint(arguments)
    arguments = [_for_hydra(argument, groups, sweep) for argument in arguments]
    with _as_process(arguments), _errors_as_one_line():
        hydra.main(str(CONF), name, version_base="1.3")(with_plain_config)()


def program(name: str) -> list[str]:
    """How the user started this command, for messages that say what to run next."""
    script = str(sys.argv[0])
    is_script = script.endswith(".py") and not script.endswith("__main__.py")
    return ["python", script] if is_script else [f"laminar-{name}"]


@contextmanager
def _errors_as_one_line() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(141) from None
    except (LaminarError, HydraException, OmegaConfBaseException, OSError, MemoryError) as error:
        print(f"error: {_one_line(error)}", file=sys.stderr)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise SystemExit(130) from None


def _for_hydra(argument: str, groups: Sequence[str], sweep: bool) -> str:
    """Lets `key=value` name any key, for the typed configs to check, and takes paths literally."""
    match = _ASSIGNMENT.fullmatch(argument)
    if match is None or match[1].startswith("hydra."):
        return argument
    key, value = match.groups()
    if key in groups:
        return f"{key}={value}"
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    # In a sweep a comma separates values. `${seed}` is interpolated either way.
    if key in _PATH_KEYS and value != "null" and not (quoted or (sweep and "," in value)):
        value = QuotedString(value, Quote.single).with_quotes()
    return f"++{key}={value}"


def _one_line(error: Exception) -> str:
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        return str(unknown(group, option, error.options))
    if isinstance(error, OverrideParseException):
        given = error.override.removeprefix("++")
        return f"cannot parse {given!r}; write key=value, or \"key='a value, with symbols'\""
    if isinstance(error, OSError) and not isinstance(error, InputError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}; check the path, its permissions and the disk"
    if isinstance(error, MemoryError):
        return "out of memory; use smaller images or a smaller batch_size"
    first, *rest = str(error).strip().replace("++", "").splitlines() or [type(error).__name__]
    if isinstance(error, InterpolationResolutionError | GrammarParseError):
        return rf"{first}; if a path holds ${{ write it as \${{, inside single quotes"
    if first.startswith("Ambiguous value"):
        return f"{first}; add -m to sweep over them, or write a list as [a,b]"
    return " ".join([first, *rest]) if isinstance(error, LaminarError) else first


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return level + record.getMessage()


@contextmanager
def _as_process(arguments: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and only lets exceptions through under HYDRA_FULL_ERROR."""
    argv, environment = sys.argv, dict(os.environ)
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [argv[0], *arguments], "1"
    notes, problems = logging.StreamHandler(sys.stdout), logging.StreamHandler(sys.stderr)
    notes.addFilter(lambda record: record.levelno < logging.WARNING)
    problems.setLevel(logging.WARNING)
    log = logging.getLogger("laminar_torch")
    level, propagate = log.level, log.propagate
    log.setLevel(logging.INFO)
    log.propagate = False
    for handler in (notes, problems):
        handler.setFormatter(_Formatter())
        log.addHandler(handler)
    try:
        yield
    finally:
        sys.argv, log.propagate = argv, propagate
        if "HYDRA_FULL_ERROR" not in environment:
            del os.environ["HYDRA_FULL_ERROR"]
        log.setLevel(level)
        for handler in (notes, problems):
            log.removeHandler(handler)
