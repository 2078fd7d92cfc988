"""What a command prints: notes on stdout, and problems as one line on stderr."""

import errno
import logging
import os
import re
import shlex
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import GrammarParseError, InterpolationResolutionError, OmegaConfBaseException

from laminar_torch.cli.arguments import assignment
from laminar_torch.errors import InputError, LaminarError, unknown
from laminar_torch.system.home import without_home
from laminar_torch.system.memory import is_out_of_memory
from laminar_torch.system.plugins import loaded_plugins

_PROBLEMS = LaminarError, HydraException, OmegaConfBaseException, OSError
_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class Terminated(KeyboardInterrupt):
    """SIGTERM. Whatever is kept after Ctrl-C is kept after it too."""


def command_line(name: str, arguments: list[str]) -> str:
    """That command as the user would start it, for messages and reports that say what to run."""
    script, plugins, arguments = without_home((str(sys.argv[0]), loaded_plugins(), arguments))
    is_script = script.endswith(".py") and "laminar_torch" not in script
    is_script = is_script and not script.endswith("__main__.py")
    if script.endswith("train.py") and name == "evaluate":
        script = script.removesuffix("train.py") + "evaluate.py"
    if plugins:
        arguments = [assignment("plugins", plugins if plugins[1:] else plugins[0]), *arguments]
    home = "~/" * script.startswith("~/")  # a shell expands it only outside quotes
    start = f"python {home}{shlex.quote(script.removeprefix(home))}"
    return f"{start if is_script else f'laminar-{name}'} {shlex.join(arguments)}"


@contextmanager
def _sigterm_as_an_exception() -> Iterator[None]:
    def terminate(*_: object) -> None:
        signal.signal(signal.SIGTERM, lambda *_: None)
        raise Terminated

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, terminate))
        yield


@contextmanager
def errors_as_one_line() -> Iterator[None]:
    try:
        with _sigterm_as_an_exception():
            yield
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(141) from None
    except Exception as error:
        if not is_foreseen(error):
            raise
        print(f"error: {one_line(error)}", file=sys.stderr)
        raise SystemExit(1) from None
    except KeyboardInterrupt as stop:
        print("interrupted", file=sys.stderr)
        raise SystemExit(143 if isinstance(stop, Terminated) else 130) from None


def is_foreseen(error: Exception) -> bool:
    """Whether `one_line` says enough. Any other error is a fault, and has its traceback."""
    return isinstance(error, _PROBLEMS) or is_out_of_memory(error)


def one_line(error: Exception) -> str:
    if isinstance(error, MissingConfigException) and "submitit" in str(error.missing_cfg_file):
        return "that launcher is not installed; run: pip install 'laminar-torch[slurm]'"
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        return str(unknown(group, option, error.options))
    if isinstance(error, OverrideParseException):
        given = error.override.removeprefix("++")
        return f"cannot parse {given!r}; write key=value, or \"key='a value, with symbols'\""
    if is_out_of_memory(error):
        place = "the GPU's" if "CUDA" in str(error) else "this machine's"
        return f"out of {place} memory; use smaller images, fewer layers or a smaller batch_size"
    if isinstance(error, OSError) and not isinstance(error, InputError):
        where = f"{error.filename}: " if error.filename else ""
        if error.errno in _FULL:
            where = where or f"out=, or the temporary folder {tempfile.gettempdir()} (TMPDIR): "
            return f"{where}{error.strerror}; make room there, or choose another place"
        return f"{where}{error.strerror or error}; check the path and its permissions"
    if isinstance(error, HydraException) and error.__cause__ and not str(error).strip():
        return one_line(error.__cause__)  # type: ignore[arg-type]
    first, *rest = str(error).strip().replace("++", "").splitlines() or [type(error).__name__]
    if isinstance(error, InterpolationResolutionError | GrammarParseError):
        return rf"{first}; if a path holds ${{ write it as \${{, inside single quotes"
    if unlisted := re.match(r"Could not override '(.*)'\. No match in the defaults list", first):
        return (
            f"{unlisted[1]} is a config group that no defaults list has; write +{unlisted[1]}=NAME"
        )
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
