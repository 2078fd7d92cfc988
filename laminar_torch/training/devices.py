"""Which device and backend a run uses."""

import torch

from laminar_torch.errors import InputError
from laminar_torch.memory import require_memory
from laminar_torch.models.backends import Backend
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.run import Run


def choose_device(options: TrainerOptions, backend: Backend) -> torch.device:
    """The device that `trainer.accelerator` means here. `auto` is CUDA, unless fused."""
    kind = "cuda" if options.accelerator == "gpu" else options.accelerator
    if kind == "auto":
        kind = "cuda" if torch.cuda.is_available() and backend != "fused" else "cpu"
    if kind == "cpu":
        return torch.device("cpu")
    index = options.devices[0] if isinstance(options.devices, list) else 0
    found = getattr(torch, kind).device_count()
    if index >= found:
        raise InputError(
            f"there is no {kind} device {index} here ({found} found); use trainer.accelerator=cpu"
        )
    return torch.device(kind, index)


def prepare(run: Run, execution: Execution) -> torch.device:
    """Puts the model on its device, and records which backend will run there."""
    device = choose_device(execution.trainer, execution.backend)
    if device.type == "cuda":
        weights = sum(weight.nbytes for weight in run.model.parameters())
        free = torch.cuda.mem_get_info(device)[0]
        require_memory(weights, f"this model on {device}", "use a smaller one, or the CPU", free)
    model = run.model.to(device)
    model.backend, model.compile_step = execution.backend, execution.compile
    run.record.backend = "fused" if model.runs_fused() else "torch"
    return device
