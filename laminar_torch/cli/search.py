"""`python evaluate.py search=PAPER.NAME`."""

import dataclasses
import json
import logging
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from laminar_torch.checkpoint import Checkpoint
from laminar_torch.cli.arguments import assignment
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.experiments import evaluate_experiments, placed
from laminar_torch.cli.subjects import choose_checkpoints, share_overrides
from laminar_torch.errors import InputError
from laminar_torch.experiments.fitting import SEARCHED_SEEDS, Candidate, Generation, Problem
from laminar_torch.experiments.nursery import Nursery
from laminar_torch.parameters import flatten
from laminar_torch.reporting import REPORT_FILES
from laminar_torch.system.digests import digest, sha256
from laminar_torch.system.files import write_text
from laminar_torch.system.outputs import Outputs
from laminar_torch.training.config import Execution
from laminar_torch.training.devices import choose_device
from laminar_torch.training.folder import exclusive, output_folder

log = logging.getLogger(__name__)

RECORD = "search.json"


def evaluate_search(request: EvaluateRequest) -> dict[str, Any]:
    """Searches, and only then reports every claim, on a seed that the search did not use."""
    problem = Problem.named(request.search or "").sized(request.generations, request.population)
    ((name, saved),) = choose_checkpoints([*problem.every], request.ckpt).items()
    held = share_overrides({name: saved}, flatten(request.model))[name]
    for key in held.keys() & problem.search.keys:
        raise InputError(f"model.{key} is searched, so it cannot be set; leave it out")
    for corner in (0, 1):
        saved.read_parameters(held | problem.candidate([corner] * len(problem.search.bounds)))
    choose_device(request.trainer, suited=False)
    out = output_folder(request.out, "search")
    Outputs(out).reserve(RECORD, *REPORT_FILES)
    with exclusive(out):
        history = searched(problem, saved, held, request, out)
    values = history[-1].centre
    in_view = [f"{each.name}: {claim.text}" for each in problem.in_view for claim in each.claims]
    record = {"search": request.search, "seed": request.seed, "in_view": in_view, "values": values}
    generations = [each._asdict() for each in history]
    Outputs(out).write(RECORD, json.dumps(record | {"generations": generations}, indent=1))
    log.info("Found: %s", " ".join(assignment(f"model.{k}", v) for k, v in values.items()))
    changes: Any = {"search": None, "experiment": [each.name for each in problem.every]}
    changes |= {"model": held | values, "seeds": 1, "first_seed": SEARCHED_SEEDS, "out": str(out)}
    return evaluate_experiments(dataclasses.replace(request, **changes))


def searched(
    problem: Problem, saved: Checkpoint, held: Candidate, request: EvaluateRequest, out: Path
) -> list[Generation]:
    """Each generation's costs are kept in `out`, so the same command goes on where it stopped."""
    how, source = Execution(request.backend, trainer=request.trainer), sha256(saved.path)
    nursery = Nursery(out / "candidates", how, request.fraction)
    deciding = nursery.code, source, request.search, request.fraction, request.backend

    def cost(make: Callable[[], Any]) -> float:
        return problem.cost(lambda: placed(make(), request))

    def costs(number: int, candidates: list[Candidate]) -> Sequence[float]:
        asked, seed = [held | each for each in candidates], number % SEARCHED_SEEDS
        kept = nursery.folder / f"{digest(deciding, [*problem.search.claims], seed, asked)}.json"
        if not kept.exists():
            own = dataclasses.replace(nursery, folder=kept.with_suffix(""))
            own.folder.mkdir(parents=True, exist_ok=True)
            makers = own.variants(problem.every[0].paper, saved, asked, seed)
            write_text(kept, json.dumps([cost(make) for make in makers]))
            shutil.rmtree(own.folder)
        return list(json.loads(kept.read_text()))

    return problem.history(costs, request.seed)
