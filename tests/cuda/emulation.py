"""Stand-ins for a GPU. The package's own CUDA code runs on them unchanged."""

import contextlib
from collections import Counter
from unittest import mock

import numpy as np
import torch
from torch._subclasses import FakeTensor, FakeTensorMode
from torch._subclasses.fake_tensor import unset_fake_temporarily
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from laminar_torch.fused import mode
from laminar_torch.fused.cuda import launching, target
from laminar_torch.members import PerMember


def _tensors(tree):
    return [each for each in tree_leaves(tree) if isinstance(each, torch.Tensor)]


class Graph(TorchDispatchMode):
    """Like a CUDA graph, it changes nothing while it captures, and replays into the same memory."""

    capturing = None

    def __init__(self):
        super().__init__()
        self.tape, self.launches, self.kernels = [], Counter(), []

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, func.overloadpacket.__name__
        assert name != "_local_scalar_dense", "the host read a value during capture"
        changes = func._schema.is_mutable and torch.Tag.inplace_view not in func.tags
        is_fake = any(isinstance(each, FakeTensor) for each in tree_leaves(args))
        result = args[0] if changes and not is_fake else func(*args, **kwargs)
        made = _tensors(result)
        if func.is_view or name == "_unsafe_view" or not made or "empty" in name:
            return result
        assert len({each.device for each in made + _tensors(args)}) == 1, f"{name} crosses devices"
        self.launches[name] += 1

        def again():
            for kept, new in zip(made, _tensors(func(*args, **kwargs)), strict=True):
                kept.copy_(new)

        self.tape.append((lambda: func(*args, **kwargs)) if changes else again)
        return result

    def replay(self):
        for each in self.tape:
            each()


@contextlib.contextmanager
def _capture(graph, *arguments, **options):
    with mock.patch.object(Graph, "capturing", graph), graph:
        yield


@contextlib.contextmanager
def emulated_graphs(run_kernels=True):
    """Graphs and events, for tensors on any device."""
    launch = launching.launch

    def launch_or_capture(kernel, programs, *arguments, **constants):
        if graph := Graph.capturing:
            graph.launches["triton"] += 1
            graph.kernels.append((kernel, programs, arguments, constants))
            graph.tape.append(lambda: launch(kernel, programs, *arguments, **constants))
        elif run_kernels:
            with torch.utils._python_dispatch._disable_current_modes():
                launch(kernel, programs, *arguments, **constants)

    idle = {
        name: mock.MagicMock() for name in ("Stream", "Event", "current_stream", "device", "stream")
    }
    with (
        mock.patch.multiple(torch.cuda, CUDAGraph=Graph, graph=_capture, **idle),
        mock.patch.object(torch.cuda, "graph_pool_handle", mock.Mock()),
        mock.patch.object(launching, "launch", launch_or_capture),
        mock.patch.multiple(mode, has_graphs=lambda _: True, triton_obstacle=lambda: None),
    ):
        yield


@contextlib.contextmanager
def interpreted():
    """Tensors on the CPU go through the GPU's kernels, in Triton's interpreter."""
    with mock.patch.object(mode, "target", lambda _: target), np.errstate(all="ignore"):
        yield


@contextlib.contextmanager
def fake_cuda():
    """Gives a function that makes a model's tensors fake, and on CUDA. They hold no data, and raise
    on a read or on mixed devices."""

    def move(model):
        for module in model.modules():
            for store in (module._parameters, module._buffers):
                for name, real in store.items():
                    with unset_fake_temporarily():
                        shape, dtype = real.shape, real.dtype
                    fake = torch.empty(shape, dtype=dtype, device="cuda")
                    is_weight = store is module._parameters
                    store[name] = torch.nn.Parameter(fake, False) if is_weight else fake
        return model

    with (
        mock.patch.object(mode, "PLAIN_TENSORS", (FakeTensor, PerMember)),
        mock.patch.object(FakeTensor, "data_ptr", lambda self: 0),
        emulated_graphs(run_kernels=False),
        FakeTensorMode(),
    ):
        yield move
