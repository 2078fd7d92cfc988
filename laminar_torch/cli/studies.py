"""`python evaluate.py study=NAME`."""

import logging
import statistics

import torch
from tqdm import tqdm

from laminar_torch import checkpoint
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.errors import InputError, unknown
from laminar_torch.experiments.studies import STUDIES, Point
from laminar_torch.experiments.subject import Subject, together
from laminar_torch.parameters import flatten
from laminar_torch.reporting.study import study_files, write_study
from laminar_torch.system.outputs import Outputs
from laminar_torch.training.devices import choose_device
from laminar_torch.training.folder import output_folder

log = logging.getLogger(__name__)

ANIMALS = 16


@torch.no_grad()
def evaluate_study(request: EvaluateRequest) -> dict[str, float]:
    """If it is stopped, it reports the animals that it has finished."""
    if request.study not in STUDIES:
        raise unknown("study", request.study, STUDIES)
    if request.ckpt:
        raise InputError("a study grows its own animals; leave ckpt= out")
    study, changes = STUDIES[request.study], flatten(request.model)
    like = Subject.of(checkpoint.read_default(study.checkpoint))
    like.model.to(choose_device(request.trainer, suited=True)).backend = request.backend
    asked = {**study.rearing, "parameters": changes, "fraction": request.fraction, "learns": False}
    newborn = together([like.regrown(seed=n, **asked) for n in range(request.seeds or ANIMALS)])
    out, animals = Outputs(output_folder(request.out, request.study)), list[list[Point]]()
    out.reserve(*study_files(request.figures))
    settings = {f"model.{key}": value for key, value in changes.items()}
    settings |= {"fraction": request.fraction} if request.fraction else {}
    note = "".join(f", {key}={value}" for key, value in settings.items())
    try:
        for each in tqdm(newborn, unit=" animals", disable=not request.trainer.enable_progress_bar):
            animals.append(list(study.protocol(each)))
    finally:
        if animals:
            write_study(study, animals, note, out, request.figures)
            log.info("%d animals a group: %s", len(animals), out.folder / "study.png")
    last = [{(point.measure, point.group): point.value for point in each} for each in animals]
    return {"/".join(key): statistics.fmean(each[key] for each in last) for key in last[0]}
