"""Hydra takes a sweeper only from this package. Every Hydra program imports it, so it is light."""

from typing import Any

from hydra.plugins.sweeper import Sweeper


class LaminarSweeper(Sweeper):
    """Hands the sweep to the command; see `laminar_torch.cli.sweep.launch`."""

    config: Any

    def __init__(self, params: Any = None, max_batch_size: int | None = None) -> None:
        self.params, self.max_batch_size = dict(params or {}), max_batch_size

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.hydra_context, self.task, self.config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> None:
        from laminar_torch.cli.sweep.launch import Sweep

        Sweep(self.task, self.config, self.hydra_context, self.params).run(self.max_batch_size)
