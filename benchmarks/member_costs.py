"""What each member of a large ensemble costs the host, beside the learning steps of a GPU.

    python benchmarks/member_costs.py [--stage layer23] [--members 64]

It times each task on one core, and counts how often a whole development does it.
"""

import argparse
import dataclasses
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

import laminar_torch as lt
from laminar_torch.models.lockstep import Stack
from laminar_torch.reporting.summary import write_results
from laminar_torch.training import Run, read_training
from laminar_torch.training.fit import PICTURES, REPORTS_OF_MANY
from laminar_torch.training.keeper import Chores, Keeper


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stage", default="layer23")
    parser.add_argument("--members", type=int, default=64)
    options = parser.parse_args()
    torch.set_num_threads(1)
    saved, count = lt.checkpoint.read(options.stage), options.members
    development = read_training(saved)[0]
    totals = {"main": 0.0, "crew": 0.0}

    def timed(task: str, who: str, times: float, act: Callable[[int], Any], each: int = 1) -> None:
        act(0)
        began = time.perf_counter()
        for number in range(count // each):
            act(number)
        seconds = (time.perf_counter() - began) / count
        totals[who] += times * seconds
        print(f"{task:28} {who}  {1e3 * seconds:8.2f} ms × {times:5.0f} = {times * seconds:.2f} s")

    with tempfile.TemporaryDirectory() as out:
        keepers = [Keeper(Run.resumed(saved), Path(out, str(n))) for n in range(count)]
        plan = keepers[0].run.curriculum
        for keeper in keepers:
            del keeper.run.record.history[REPORTS_OF_MANY:]
        stack, stacks = (
            Stack([each.run.learner for each in keepers]),
            len(plan.changes) + len(plan.spans),
        )

        def hand_back(_: int) -> None:
            stack.is_ahead = True
            stack.hand_back()

        def copied(number: int) -> Keeper:
            torch.save(keepers[number], packed := io.BytesIO())
            return torch.load(io.BytesIO(packed.getvalue()), weights_only=False)

        def attend(**chores: Any) -> Callable[[int], None]:
            return lambda number: copied(number).attend(Chores(**chores), 0)

        timed("building", "main", 1, lambda n: Run.new(dataclasses.replace(development, seed=n)))
        timed("stacking", "main", stacks, lambda _: Stack(stack.members), count)
        timed("handing back", "main", stacks + REPORTS_OF_MANY, hand_back, count)
        timed("sending", "main", REPORTS_OF_MANY, lambda n: torch.save(keepers[n], io.BytesIO()))
        for span in plan.spans:
            draw = lambda n, source=span.source: source.batch(n, range(100))  # noqa: E731
            timed(f"100 {span.settings['name']}", "crew", (span.end - span.start) / 100, draw)
        kept = {"report": True, "checkpoint": "last.ckpt"}
        timed("report and checkpoint", "crew", REPORTS_OF_MANY - PICTURES, attend(**kept))
        timed("the same with pictures", "crew", PICTURES, attend(**kept, pictures=True))
        timed("summary", "crew", 1, lambda n: write_results(copied(n).run, Path(out, str(n))))
    print(
        f"A member costs its main process {totals['main']:.2f} s, its crew {totals['crew']:.2f} s"
    )


if __name__ == "__main__":
    main()
