"""The one `LightningModule`, for every stage."""

from collections.abc import Sequence
from typing import Any

import torch
from lightning.pytorch import LightningModule

from laminar_torch.optim import LocalLaw
from laminar_torch.training.curriculum import Batch
from laminar_torch.training.run import Run


class DevelopmentModule(LightningModule):
    """Settles on each batch and steps the learning laws. There is no loss and no backward pass."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.run = run
        self.model = run.model
        self.state: Any = None

    def configure_optimizers(self) -> Sequence[LocalLaw]:
        return self.run.laws

    def transfer_batch_to_device(self, batch: Batch, device: torch.device, index: int) -> Batch:
        return Batch(batch.images.to(device, non_blocking=True), batch.span)

    def training_step(self, batch: Batch) -> None:
        self.state = self.run.observe(batch)
        # Lightning counts every step that goes through it; `global_step` should count batches.
        counted, *others = self.trainer.strategy._lightning_optimizers
        counted.step()
        for law in others:
            law.optimizer.step()
