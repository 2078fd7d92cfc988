"""What is measured and drawn while a model develops."""

from torch import Tensor

from laminar_torch.models import Circuit
from laminar_torch.system.registry import Registry
from laminar_torch.training.run import Run


def weight_per_cell(model: Circuit) -> dict[str, float]:
    """The sum of each kernel's weights on the mean cell."""
    kernels = model.kernels().items()
    return {f"weight_per_cell/{name}": float(each.sum()) / _cells(each) for name, each in kernels}


def _cells(kernel: Tensor) -> int:
    """Thresholds have three axes, and per-cell fields five. A shared kernel has one cell a row."""
    if kernel.dim() == 3:
        return kernel.numel()
    return len(kernel) * kernel.shape[1] if kernel.dim() == 5 else len(kernel)


class Monitor:
    """Gives TensorBoard the sum of each kernel, and a picture of each shared one.

    Subclass it, and enter it in `MONITORS`, to watch more of a model.
    """

    def __init__(self, run: Run) -> None:
        self.run = run

    def scalars(self, model: Circuit) -> dict[str, float]:
        """Numbers by TensorBoard tag. Those with the same `group/` share a plot in the summary."""
        return weight_per_cell(model)

    def kernels(self, model: Circuit) -> dict[str, Tensor]:
        """The [target, source, dy, dx] kernels to draw."""
        return {name: kernel for name, kernel in model.kernels().items() if kernel.dim() == 4}

    def maps(self, model: Circuit) -> dict[str, Tensor]:
        """Other pictures, as (3, height, width) RGB in [0, 1]."""
        return {}


MONITORS: Registry[type[Monitor]] = Registry("monitor")


def monitor_for(run: Run) -> Monitor:
    """The monitor registered under the model's name, or the plain one."""
    name = run.model.name
    return MONITORS[name](run) if name in MONITORS else Monitor(run)
