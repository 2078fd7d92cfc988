"""Lightning's DDP, for a model that has no gradients and whose ranks are already running."""

from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy

from laminar_torch.training.exchange import Rank


class KnownRank(LightningEnvironment):
    """It keeps Lightning from starting the script again, or taking its ranks from Slurm."""

    def __init__(self, rank: Rank) -> None:
        super().__init__()
        self.rank = rank

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self.rank.number

    def node_rank(self) -> int:
        return 0


class LocalLearningDDP(DDPStrategy):
    """It wraps nothing: `Rank.exchange` stands in for the all-reduce of gradients."""

    def configure_ddp(self) -> None:
        pass

    def _configure_launcher(self) -> None:
        """Lightning's launcher would reset this process's threads, and refuses a notebook."""
