"""A command: a config in `conf/`, and the function that does what it says."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from laminar_torch import __version__
from laminar_torch.cli.arguments import is_sweep, split_arguments
from laminar_torch.cli.console import errors_as_one_line, logging_to_console
from laminar_torch.cli.sweep.launch import Sweep
from laminar_torch.errors import InputError
from laminar_torch.system.plugins import load_plugins
from laminar_torch.system.resources import CONF

Measures = dict[str, Any]


class Command(NamedTuple):
    """`task(config, the keys that the user set)` returns what it measured, or None if cut short."""

    name: str
    task: Callable[[dict[str, Any], list[str]], Measures | None]
    groups: tuple[str, ...] = ()  # the keys that choose a file in `conf/`
    # The keys that a sweep's job may change and still go on from its folder.
    incidental: tuple[str, ...] = ()

    def main(self, arguments: Sequence[str] | None = None) -> None:
        """Failure exits with one line on stderr. `arguments` default to the process's own."""
        arguments = sys.argv[1:] if arguments is None else arguments
        if "--version" in arguments:
            print(f"laminar-torch {__version__}")
            return
        overrides, flags = split_arguments(arguments, self.groups)
        with logging_to_console(), errors_as_one_line():
            if is_sweep(arguments):
                sweep = Sweep(self, overrides)
                with sweep.running():
                    self._under_hydra(sweep.worker, [*overrides, *sweep.hydra_overrides, *flags])
            else:
                self._under_hydra(self._run_once, [*overrides, *flags])

    def run(self, config: dict[str, Any], given: list[str]) -> Measures | None:
        """The task, with the user's plugins loaded."""
        load_plugins(config.pop("plugins", None))
        return self.task(config, given)

    def _run_once(self, config: dict[str, Any], overrides: list[str]) -> None:
        if config.pop("sweep", None):
            raise InputError("the keys under sweep. are for a sweep; add -m")
        self.run(config, [each.lstrip("+~").partition("=")[0] for each in overrides])

    def _under_hydra(
        self, work: Callable[[dict[str, Any], list[str]], None], arguments: list[str]
    ) -> None:
        def with_plain_config(config: DictConfig) -> None:
            plain = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
            work(cast(dict[str, Any], plain), list(HydraConfig.get().overrides.task))

        # Hydra adds a line of its own to whatever a lone task raises, so that is caught first.
        sweep = is_sweep(arguments)
        task = with_plain_config if sweep else errors_as_one_line()(with_plain_config)
        with _as_process(arguments):
            hydra.main(str(CONF), self.name, version_base="1.3")(task)()


@contextmanager
def _as_process(arguments: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and only lets exceptions through under HYDRA_FULL_ERROR."""
    argv, was_set = sys.argv, "HYDRA_FULL_ERROR" in os.environ
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [argv[0], *arguments], "1"
    try:
        yield
    finally:
        sys.argv = argv
        if not was_set:
            del os.environ["HYDRA_FULL_ERROR"]
