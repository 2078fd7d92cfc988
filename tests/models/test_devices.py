"""CUDA: with fake tensors anywhere, and for real where there is a GPU."""

import pytest
import torch
from torch._subclasses import FakeTensorMode
from torch._subclasses.fake_tensor import DataDependentOutputException, unset_fake_temporarily

import laminar_torch as lt
from laminar_torch.models import Attention, Columns, Laminart, Lissom, Photos, Slissom, Synchrony
from laminar_torch.models.columns.anatomy import Sheets
from tests.helpers import assert_same_state, rectangles, same_weights
from tests.models.test_columns import WHOLE, learn, random_model

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
# Raised by torch's own modules as the compiler imports them.
compiler_warnings = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning"
)


@pytest.fixture
def fake_cuda():
    """Gives a function that builds a model whose tensors are fake, and on CUDA."""

    def build(overrides=None, kind=Laminart):
        with unset_fake_temporarily():
            model = kind.build(overrides)
        for module in model.modules():
            for store in (module._parameters, module._buffers):
                for name, real in store.items():
                    store[name] = torch.empty(real.shape, dtype=real.dtype, device="cuda")
        return model

    with FakeTensorMode():
        yield build


@pytest.mark.parametrize("boundary", ["wrap", "reflect"])
@pytest.mark.parametrize("method", ["euler", "exponential_euler", "rk4"])
@pytest.mark.parametrize("size", [(12, 9), (3, 2)])
def test_a_learning_step_stays_on_the_device(fake_cuda, boundary, method, size):
    model = fake_cuda({"integration.method": method})
    state = model(torch.empty(2, 1, *size, device="cuda"), steps=2, boundary=boundary)
    coactivities = model.coactivities(state, boundary)
    for name, (weight, law) in model.plasticity().items():
        law.accumulate(weight, coactivities[name])
        law.step()
    assert {field.device.type for field in state} == {"cuda"}


def test_the_attention_model_stays_on_the_device(fake_cuda):
    images = torch.empty(2, 1, 12, 9, device="cuda")
    state = fake_cuda(kind=Attention)(images, images, steps=2)
    assert {field.device.type for field in state} == {"cuda"}


def test_a_lissom_learning_step_stays_on_the_device(fake_cuda):
    model = fake_cuda({"size": 8, "on_off.enabled": True}, Lissom)
    state, plasticity = model(torch.empty(2, 1, 24, 24, device="cuda")), model.plasticity()
    for name, seen in model.coactivities(state).items():
        plasticity[name].law.accumulate(plasticity[name].weight, seen)
    plasticity["afferent"].law.step()
    assert {field.device.type for field in state} == {"cuda"}


def test_fake_tensors_would_catch_a_stray_tensor_or_a_host_read(fake_cuda):
    model, images = fake_cuda(), torch.empty(1, 1, 8, 8, device="cuda")
    stray = model.layer6.register_forward_hook(lambda m, i, out: out + torch.ones(out.shape))
    with pytest.raises(RuntimeError, match="device"):
        model(images, steps=1)
    stray.remove()
    model.layer6.register_forward_hook(lambda m, i, out: out * out.max().item())
    with pytest.raises(DataDependentOutputException):
        model(images, steps=1)


@compiler_warnings
def test_the_step_compiles_as_one_graph_and_agrees(adult):
    model = lt.load("layer23", {"integration.method": "euler"}, backend="torch")
    images, stop = rectangles(2, 12, 12), lt.StopRule(tolerance=1e-2)
    eager = model(images, stop=stop)
    model.compile_step = True
    torch._dynamo.reset()
    torch._dynamo.utils.counters.clear()
    assert_same_state(model(images, stop=stop), eager, atol=1e-4)
    model.layer4.inhibition.weight.mul_(0.5)
    assert not torch.allclose(model(images, stop=stop).layer4, eager.layer4, atol=1e-2)
    assert torch._dynamo.utils.counters["stats"]["unique_graphs"] == 1


@needs_gpu
@compiler_warnings
@pytest.mark.parametrize("compiled", [False, True])
def test_a_gpu_agrees_with_the_cpu(adult, compiled):
    expected = adult(rectangles(3), steps=12)
    adult.cuda().compile_step = compiled
    with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
        state = adult(rectangles(3).cuda(), steps=12)
    assert_same_state(type(state)(*(field.cpu() for field in state)), expected, atol=1e-3)


@needs_gpu
def test_a_gpu_run_resumes_exactly(cli):
    run = ("train", "fraction=0.002", "trainer.accelerator=cuda")
    assert "on cuda:0 with the torch backend" in cli(*run, "out=whole")[1]
    cli(*run, "out=cut", "trainer.max_steps=55")
    cli(*run, "resume=cut/last.ckpt")
    assert same_weights("whole/last.ckpt", "cut/last.ckpt")


def test_a_columns_learning_step_stays_on_the_device(fake_cuda):
    model = fake_cuda({"size": 6, **WHOLE}, Columns)
    state = learn(model, torch.empty(2, 2, 6, 6, device="cuda"))
    assert {field.device.type for field in state} == {"cuda"}


@compiler_warnings
def test_the_columns_step_compiles_as_one_graph():
    model, images = random_model(1)
    torch._dynamo.reset()
    step = torch.compile(model._step, fullgraph=True, backend="eager")
    state = model(images, steps=5)
    now = Sheets(*(getattr(state, name) for name in Sheets._fields))
    torch.testing.assert_close(step(now, state.retina), model._step(now, state.retina))


def test_the_ring_stays_on_the_device(fake_cuda):
    model = fake_cuda({"delays.axonal": 1.07}, Synchrony)
    state = model(torch.empty(2, 1, 1, 40, device="cuda"), steps=2)
    assert {field.device.type for field in state} == {"cuda"}


def test_a_slissom_learning_step_stays_on_the_device(fake_cuda):
    model = fake_cuda({"size": 5, "settling_steps": 2}, Slissom)
    state = learn(model, torch.empty(2, 1, 5, 5, device="cuda"))
    assert {field.device.type for field in state} == {"cuda"}


@pytest.mark.parametrize("boundary", ["wrap", "reflect"])
def test_the_photos_model_stays_on_the_device(fake_cuda, boundary):
    images = torch.empty(2, 3, 60, 60, device="cuda")
    state = fake_cuda(kind=Photos)(images, steps=2, boundary=boundary)
    assert {field.device.type for field in state} == {"cuda"}
