"""Which device and backend a run uses."""

from contextlib import AbstractContextManager

import torch

from laminar_torch.errors import InputError
from laminar_torch.models.backends import Backend
from laminar_torch.system.memory import require_memory
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.run import Run


def choose_device(options: TrainerOptions, backend: Backend, rank: int = 0) -> torch.device:
    """The device that `trainer.accelerator` means here. `auto` is CUDA, unless fused."""
    kind = "cuda" if options.accelerator == "gpu" else options.accelerator
    if kind == "auto":
        kind = "cuda" if torch.cuda.is_available() and backend != "fused" else "cpu"
    if kind == "cpu":
        return torch.device("cpu")
    last, found = max(options.indices), getattr(torch, kind).device_count()
    if last >= found:
        raise InputError(
            f"there is no {kind} device {last} here ({found} found); change trainer.devices, "
            "or use trainer.accelerator=cpu"
        )
    return torch.device(kind, options.indices[rank])


def prepare(run: Run, execution: Execution, rank: int = 0) -> torch.device:
    """Puts the model on its device, and records which backend will run there."""
    device = choose_device(execution.trainer, execution.backend, rank)
    ranks, batch_size = execution.trainer.ranks, run.development.batch_size
    if batch_size % ranks:
        raise InputError(
            f"{ranks} devices cannot share batch_size={batch_size}, which counts the images of all "
            f"of them; use a multiple of {ranks}, or fewer trainer.devices"
        )
    if ranks > 1 and rank == 0:
        require_memory(0, f"a run of {ranks} ranks", "lower trainer.devices", processes=ranks)
    if device.type == "cuda":
        weights = sum(weight.nbytes for weight in run.model.parameters())
        free = torch.cuda.mem_get_info(device)[0]
        require_memory(weights, f"this model on {device}", "use a smaller one, or the CPU", free)
    model = run.model.to(device)
    model.backend, model.compile_step = execution.backend, execution.compile
    if not model.runs_fused():
        model.backend = "torch"  # for its learning too, as it would be when resumed
    run.record.backend = "torch" if model.backend == "torch" else "fused"
    run.record.device = device.type
    return device


def exact_arithmetic() -> AbstractContextManager[None]:
    """On a GPU, exact resume needs deterministic convolutions, and TF32 would round activities."""
    return torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=False)
