"""The program of every rank but the first. It learns in step with rank 0, and writes nothing."""

import os
import sys

from laminar_torch import checkpoint
from laminar_torch.errors import LaminarError, RankError
from laminar_torch.system.plugins import load_plugins
from laminar_torch.system.processes import receive_work
from laminar_torch.training.fit import run_trainer
from laminar_torch.training.paths import prepare
from laminar_torch.training.ranks import joined_as
from laminar_torch.training.run import Run


def follow() -> None:
    plugins, start, execution, rank, meeting = receive_work(lambda: os._exit(0))
    load_plugins(plugins)
    run = Run.resumed(checkpoint.read(start))
    device = prepare(run, execution, rank.number)
    (meeting / f"{rank.number}.ready").touch()
    with joined_as(run, rank, device, meeting):
        run_trainer(run, execution, [])


if __name__ == "__main__":
    try:
        follow()
    except RankError:  # another rank is to blame
        pass
    except LaminarError as error:
        sys.exit(str(error))
