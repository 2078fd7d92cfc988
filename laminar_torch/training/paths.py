"""Where and how a run takes its learning steps. Its record keeps the choice for a resume."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import torch

from laminar_torch.errors import InputError
from laminar_torch.fused import mode
from laminar_torch.system.memory import require_memory
from laminar_torch.training.config import Execution
from laminar_torch.training.devices import FEWEST_TO_CALL, choose_device, suits_a_gpu, synapses
from laminar_torch.training.run import Run
from laminar_torch.training.trial import Trial

log = logging.getLogger(__name__)

# A run of fewer learning steps is over before compiling would have paid, on a CPU and on a GPU.
FEWEST_TO_COMPILE = {"cpu": 10, "cuda": 2000}


class Path(NamedTuple):
    fused: bool
    compiled: bool  # for the definition, that a GPU replays it as graphs

    def __str__(self) -> str:
        if self.fused:
            return "the fused backend" + (", compiled" if self.compiled else "")
        return "the torch backend" + (", replayed as graphs" if self.compiled else "")


def prepare(run: Run, execution: Execution, rank: int = 0, members: int = 1) -> torch.device:
    """Puts the model on its device, and chooses its path. Other ranks take that of rank 0."""
    device = _device(run, execution, rank, members)
    ranks, batch_size = execution.trainer.ranks, run.development.batch_size
    if batch_size % ranks:
        raise InputError(
            f"{ranks} devices cannot share batch_size={batch_size}, which counts the images of all "
            f"of them; use a multiple of {ranks}, or fewer trainer.devices"
        )
    if ranks > 1 and rank == 0:
        require_memory(0, f"a run of {ranks} ranks", "lower trainer.devices", processes=ranks)
    if device.type == "cuda" and run.model.like.device != device:
        weights = sum(weight.nbytes for weight in run.model.parameters())
        free = torch.cuda.mem_get_info(device)[0]
        require_memory(weights, f"this model on {device}", "use a smaller one, or the CPU", free)
    run.model.to(device)
    record, earlier = run.record, (run.record.device, path_of(run))
    if rank == 0 and run.prepared != (execution, device):
        path = _verified(run, _wanted(run, execution, device, members), device)
        if record.images and (device.type, path) != earlier:
            log.warning("this run began on %s with %s; rounding will differ", *earlier)
        record.backend, record.compiled = "fused" if path.fused else "torch", path.compiled
        record.device, run.prepared = device.type, (execution, device)
        if not run.finished:
            record.note_environment(device, str(path))
    run.learner.take(*path_of(run))
    return device


def prepare_alike(runs: Sequence[Run], execution: Execution) -> None:
    """`prepare` for an ensemble's members."""
    lead = runs[0]
    device = prepare(lead, execution, members=len(runs))
    for run in runs[1:]:
        run.model.to(device)
        run.record.backend, run.record.compiled = lead.record.backend, lead.record.compiled
        run.record.device, run.prepared = lead.record.device, lead.prepared
        if not run.finished:
            run.record.note_environment(device, str(path_of(lead)))
        run.learner.take(*path_of(lead))


def may_share_a_step(runs: Sequence[Run]) -> bool:
    """On a GPU, if a member's first steps beside another agree with the definition."""
    lead = runs[0]
    if len(runs) == 1 or lead.finished or not mode.has_graphs(lead.model.like):
        return False
    if fault := Trial(runs[-1]).fault(*path_of(lead), beside=lead.model):
        log.warning("The members take turns, since one step for all %s", fault)
    return fault is None


def path_of(run: Run) -> Path:
    return Path(run.record.backend == "fused", run.record.compiled)


def _device(run: Run, execution: Execution, rank: int, members: int) -> torch.device:
    if run.record.backend != "auto":
        return choose_device(execution.trainer, run.record.device == "cuda", rank)
    size, plan = run.image_size, run.curriculum
    suited = suits_a_gpu(run.model, size, members * plan.total, members * plan.batch_size)
    # Without graphs a GPU is the slower, unless a single call is large.
    if (execution.backend == "torch" and not execution.compile) or not run.model.has_plain_call():
        suited = suits_a_gpu(run.model, size, plan.total)
    return choose_device(execution.trainer, suited, rank)


def _wanted(run: Run, execution: Execution, device: torch.device, members: int) -> Path:
    record, model, compiled = run.record, run.model, execution.compile
    kept = record.backend != "auto" and (record.device == device.type or record.backend == "torch")
    on_gpu, steps = mode.has_graphs(model.like), run.curriculum.total // run.curriculum.batch_size
    # Members that take turns each take the path of a lone run, and so get its bits.
    brief = steps * (members if on_gpu else 1) < FEWEST_TO_COMPILE.get(device.type, 0)
    if execution.backend != "auto":
        model.backend = execution.backend
    elif kept:
        model.backend = "torch" if record.backend == "torch" else "auto"
    else:  # even loading the tuned loops takes longer than a few small steps
        small = not on_gpu and synapses(model, run.image_size) < FEWEST_TO_CALL
        model.backend = "torch" if brief and small and not compiled else "auto"
    asked_for_torch = model.backend == "torch"
    fused = not (asked_for_torch or (on_gpu and mode.triton_obstacle())) and model.runs_fused()
    if compiled is None and kept and fused == path_of(run).fused:
        compiled = record.compiled
    elif compiled is None:
        compiled = not brief if fused else not asked_for_torch
    if execution.compile and not fused and not on_gpu:
        log.info("On a CPU only the fused backend compiles its step")
    return Path(fused, compiled and (fused or on_gpu))


def _verified(run: Run, wanted: Path, device: torch.device) -> Path:
    """On a GPU, the best path from `wanted` down whose first steps agree with the definition."""
    if not mode.has_graphs(run.model.like) or not any(wanted) or run.finished:
        return wanted
    trial = Trial(run)
    for path in (Path(True, True), Path(True, False), Path(False, True)):
        if path <= wanted:
            if (fault := trial.fault(*path)) is None:
                return path
            log.warning("on %s, %s %s; trying the next best path", device, path, fault)
    return Path(False, False)
