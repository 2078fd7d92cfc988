"""What a command prints: notes on stdout, and problems as one line on stderr."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import GrammarParseError, InterpolationResolutionError, OmegaConfBaseException

from laminar_torch.errors import InputError, LaminarError, unknown
from laminar_torch.system.plugins import loaded_plugins

_NO_MEMORY = MemoryError, torch.OutOfMemoryError


def program(name: str) -> list[str]:
    """How the user started this command, for messages that say what to run next."""
    script, plugins = str(sys.argv[0]), loaded_plugins()
    is_script = script.endswith(".py") and "laminar_torch" not in script
    is_script = is_script and not script.endswith("__main__.py")
    if script.endswith("train.py") and name == "evaluate":
        script = script.removesuffix("train.py") + "evaluate.py"
    words = ["python", script] if is_script else [f"laminar-{name}"]
    listed = plugins[0] if len(plugins) == 1 else f"[{','.join(map(repr, plugins))}]"
    return [*words, f"plugins={listed}"] if plugins else words


@contextmanager
def errors_as_one_line() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(141) from None
    except (LaminarError, HydraException, OmegaConfBaseException, OSError, *_NO_MEMORY) as error:
        print(f"error: {_one_line(error)}", file=sys.stderr)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise SystemExit(130) from None


def _one_line(error: Exception) -> str:
    if isinstance(error, MissingConfigException) and "submitit" in str(error.missing_cfg_file):
        return "that launcher is not installed; run: pip install 'laminar-torch[slurm]'"
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        return str(unknown(group, option, error.options))
    if isinstance(error, OverrideParseException):
        given = error.override.removeprefix("++")
        return f"cannot parse {given!r}; write key=value, or \"key='a value, with symbols'\""
    if isinstance(error, OSError) and not isinstance(error, InputError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}; check the path, its permissions and the disk"
    if isinstance(error, _NO_MEMORY):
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
def logging_to_console() -> Iterator[None]:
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
        log.propagate = propagate
        log.setLevel(level)
        for handler in (notes, problems):
            log.removeHandler(handler)
