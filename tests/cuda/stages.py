"""Every stage's learning step, captured on fake CUDA tensors.

`python -m tests.cuda.stages [STAGE ...] [--members N] [--compile 80 90]` counts its launches, and
compiles it.
"""

import argparse
import time

import torch

import laminar_torch as lt
from laminar_torch.members import PerMember
from laminar_torch.models.learning import Course, Learner
from laminar_torch.models.replay import Graphs
from laminar_torch.stimuli import make_source
from laminar_torch.training import read_training
from tests.cuda.emulation import fake_cuda

STAGES = [name for name in lt.checkpoint.shipped() if lt.checkpoint.read(name).training]


def captured(name, fused=True, compiled=True, change=lambda model: None, members=0):
    """The graphs of the stage's last phase, in the order of their replay."""
    saved = lt.checkpoint.read(name)
    model, (development, record) = saved.build(), read_training(saved)
    phase = development.stage.phase(record.phase)
    source = make_source(phase.stimulus, shape=model.input_shape)
    shape = source(0, 0).shape
    change(model)
    with fake_cuda() as move, torch.no_grad():
        learner, images = Learner(move(model)), torch.empty(1, *shape, device="cuda")
        learner.take(fused, compiled)
        plastic = tuple(phase.plastic or learner.plasticity)
        course = Course(plastic, source.boundary, development.stage.stop)
        if members:  # they differ in all that they store
            for module in model.modules():
                for name in module.state_dict().keys() & {*module._parameters, *module._buffers}:
                    store = module._parameters if name in module._parameters else module._buffers
                    store[name] = PerMember(store[name].new_empty(members, *store[name].shape))
                    store[name]._is_param = store is module._parameters
            learner, images = Learner(model), PerMember(images.new_empty(members, *images.shape))
            learner.take(fused, compiled)
        with model.running(images, lasting=True):
            assert learner.look_at_the_model() is None
            start = learner.start(images, course)[0]
            learner.teach(_without_waiting(learner, images, course, start), course)
            graphs = Graphs(learner, images, course, alone=True)
    return [each for each in (graphs.first, graphs.middle, graphs.last) if each], learner.obstacle


def _without_waiting(learner, images, course, start):
    """A rehearsal's state. A fake mask cannot say when to stop."""
    _, drive, viewing, compiled = learner.start(images, course)
    return learner.model.settled(start, drive, viewing._replace(steps=1), compiled)


def compile_for(architecture, kernel, arguments, constants):
    import triton
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource

    values = dict(zip(kernel.arg_names, arguments, strict=False)) | constants
    pointers = {torch.float32: "*fp32", torch.int64: "*i64", torch.bool: "*u1"}
    signature = {}
    for each in kernel.params:
        value = values[each.name]
        if each.is_constexpr or (type(value) is int and value == 1 and not each.do_not_specialize):
            signature[each.name] = "constexpr"
        elif isinstance(value, torch.Tensor):
            signature[each.name] = pointers[value.dtype]
        else:
            signature[each.name] = (
                "fp32" if isinstance(value, float) else "i32" if value < 2**31 else "i64"
            )
    fixed = {name: values[name] for name, kind in signature.items() if kind == "constexpr"}
    return triton.compile(ASTSource(kernel, signature, fixed), GPUTarget("cuda", architecture, 32))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("stages", nargs="*", default=STAGES)
    parser.add_argument("--compile", nargs="*", type=int, default=[])
    parser.add_argument("--members", type=int, default=0)
    options = parser.parse_args()
    for name in options.stages:
        graphs, obstacle = captured(name, members=options.members)
        counts = [f"{g.launches.total()} ({g.launches['triton']} of Triton)" for g in graphs]
        print(f"{name}: {', '.join(counts)} launches", obstacle or "", flush=True)
        for architecture in options.compile:
            began, launches = time.perf_counter(), [each for g in graphs for each in g.kernels]
            built = {compile_for(architecture, k, *rest).hash for k, _, *rest in launches}
            seconds = time.perf_counter() - began
            print(f"  sm_{architecture}: {len(built)} kernels in {seconds:.0f} s", flush=True)
