"""The keys under `sweep.`, and how a machine is shared among jobs."""

import os

from laminar_torch.cli.sweep.cards import Card, chosen_cards
from laminar_torch.parameters import Count, Whole, parameters
from laminar_torch.system.memory import PROCESS_BYTES, host_memory


@parameters
class SweepOptions:
    gpus: list[Whole | str] | None = None  # as CUDA_VISIBLE_DEVICES names them; by default all
    jobs_per_gpu: Count = 1
    members: Count | None = None  # the most in one ensemble
    threads: Count | None = None  # per job; by default its share of the cores
    measures: list[str] | str | None = None  # those to plot; by default the ones that vary

    def cards(self) -> list[Card]:
        """The GPUs that jobs may lease."""
        return chosen_cards(self.gpus)

    def workers(self, gpus: int) -> int:
        """How many jobs fit side by side. Each is two processes: a worker, and the job itself."""
        room = gpus * self.jobs_per_gpu or _cores() // (self.threads or 1)
        return max(min(room, int(host_memory() / (2 * PROCESS_BYTES))), 1)

    def threads_among(self, workers: int) -> int:
        limit = os.environ.get("OMP_NUM_THREADS", "")
        share = max(_cores() // workers, 1)
        return self.threads or (max(min(share, int(limit)), 1) if limit.isdigit() else share)


def _cores() -> int:
    from joblib import cpu_count  # it heeds a container's limit

    return int(cpu_count())
