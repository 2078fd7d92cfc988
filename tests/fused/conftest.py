import contextlib

import pytest
import torch

from laminar_torch.fused import mode

HAS_GPU = torch.cuda.is_available()


@pytest.fixture(params=["numba", "triton"])
def tuned(request):
    """Gives (a context of the tuned path, its device). Without a GPU, Triton is interpreted."""
    if request.param == "triton":
        pytest.importorskip("triton")

    @contextlib.contextmanager
    def context():
        with contextlib.ExitStack() as stack:
            if request.param == "triton" and not HAS_GPU:
                from tests.cuda.emulation import interpreted

                stack.enter_context(interpreted())
            stack.enter_context(mode.tuned(lasting=True))
            yield

    return context, "cuda" if request.param == "triton" and HAS_GPU else "cpu"
