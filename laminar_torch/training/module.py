"""The one `LightningModule`, for every stage."""

from collections.abc import Sequence

import torch
from lightning.pytorch import LightningModule

from laminar_torch.optim import LocalLaw
from laminar_torch.training.curriculum import Block
from laminar_torch.training.devices import Ahead
from laminar_torch.training.ensemble import EnsembleRun
from laminar_torch.training.run import Run


class DevelopmentModule(LightningModule):
    """Takes a block of learning steps at a time. There is no loss and no backward pass.

    A run's clock is its count of images. Lightning's `global_step` is not used, and stays 0.
    """

    def __init__(self, run: Run | EnsembleRun, blocks: Ahead) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.run, self.blocks = run, blocks
        self.model = run.model

    def configure_optimizers(self) -> Sequence[LocalLaw]:
        return self.run.laws

    def transfer_batch_to_device(self, batch: Block, device: torch.device, index: int) -> Block:
        return batch  # it is there already

    def training_step(self, batch: Block) -> None:
        self.run.learn(batch, self.blocks.prepare)
