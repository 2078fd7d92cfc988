"""Kernels that are too wide for conv2d to be quick."""

from torch import Tensor

from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.shared import Kernel
from laminar_torch.fused.tracing import Traced
from laminar_torch.fused.wiring import Wiring


class WideKernel(Kernel):
    """A `Kernel` that is applied by Fourier transform, which is the faster way for a wide one."""

    @property
    def radius(self) -> int:
        return max(self.shape[2:]) // 2

    def is_direct(self, source: Tensor, wiring: Wiring) -> bool:
        return isinstance(source, Traced)  # a compiled step holds no transform

    def sums(self, kernel: Tensor, source: Tensor, boundary: Boundary) -> Tensor:
        return self.transformed(kernel, source, boundary)
