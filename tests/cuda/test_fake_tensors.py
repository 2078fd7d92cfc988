"""CUDA without a GPU. Fake tensors raise on mixed devices, and when the host reads one."""

import os
import subprocess
import sys

import pytest
import torch

import laminar_torch as lt
from tests.conftest import ROOT

pytest.importorskip("triton")

from tests.cuda.emulation import fake_cuda  # noqa: E402
from tests.cuda.stages import STAGES, captured  # noqa: E402

# The most launches of each graph. `layer23` has three: 5 steps, 3 more, and the learning.
LAUNCHES = {"layer23": [51, 33, 52], "layer23_printed": [51, 33, 166], "photos": [3450]}
LAUNCHES |= {"slissom": [1050], "gcal": [48], "v1": [119]}
LAUNCHES |= {name: [38] for name in STAGES if name.startswith("lissom")}


@pytest.mark.parametrize("name", STAGES)
def test_a_stages_whole_learning_step_is_captured_in_few_launches(name):
    graphs, obstacle = captured(name)
    assert obstacle is None or name in ("slissom", "photos")
    for graph, most in zip(graphs, LAUNCHES.get(name, [77]), strict=True):
        assert graph.launches["triton"] and graph.launches.total() <= most


@pytest.mark.parametrize("name", ["layer23", "lissom_orientation", "eye_opening", "photos"])
@pytest.mark.full
def test_a_thousand_members_take_as_many_launches_as_forty(name):
    few, many = (captured(name, members=count)[0] for count in (40, 1000))
    assert [each.launches for each in few] == [each.launches for each in many]
    for forty, thousand in zip(few[0].kernels, many[0].kernels, strict=True):
        assert thousand[1] == 25 * forty[1]


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("name", ["layer23", "lissom_ocular", "eye_opening", "photos"])
def test_the_slower_paths_are_captured_too(name, fused):
    graphs, _ = captured(name, fused, compiled=not fused)
    assert any(graph.launches["triton"] for graph in graphs) == fused


@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda out: out + torch.ones(out.shape), "device"), (lambda out: out * out.max().item(), "")],
)
def test_they_would_catch_a_stray_tensor_or_a_read(fault, message):
    def spoil(model):
        model.layer6.register_forward_hook(lambda module, inputs, out: fault(out))

    with pytest.raises(RuntimeError, match=message or "_local_scalar_dense"):
        captured("layer23", change=spoil)


@pytest.mark.parametrize("boundary", ["wrap", "reflect"])
@pytest.mark.parametrize("name", ["attention", "synchrony", "photos"])
def test_a_call_stays_on_the_device(name, boundary, monkeypatch):
    model = lt.load(name)
    for module in ("inputs", "laminart.attention"):  # a call reads its input once, to check it
        monkeypatch.setattr(f"laminar_torch.models.{module}.check_values", lambda *_, **__: None)
    with fake_cuda() as move:
        images = torch.empty(2, *(model.input_shape or (1, 60, 50)), device="cuda")
        state = move(model)(images, steps=2, boundary=boundary)
    assert {field.device.type for field in state} == {"cuda"}


def compile_stages(*stages, members=0):
    environment = {key: value for key, value in os.environ.items() if key != "TRITON_INTERPRET"}
    command = [sys.executable, "-m", "tests.cuda.stages", *stages, "--compile", "80", "90"]
    command += ["--members", str(members)]
    said = subprocess.check_output(command, env=environment, cwd=ROOT, text=True)
    assert said.count("sm_80") == said.count("sm_90") == len(stages) and ": 0 kernels" not in said


def test_the_kernels_compile_for_ampere_and_hopper():
    compile_stages("layer23", "lissom_ocular", "subplate")


@pytest.mark.full
@pytest.mark.parametrize("members", [0, 256])
def test_every_stages_kernels_compile(members):
    compile_stages(*STAGES, members=members)


@pytest.mark.parametrize("asked", [False, True])
def test_convolutions_never_round_to_tf32(asked, monkeypatch, request):
    seen, conv2d = [], torch.nn.functional.conv2d

    def noted(*arguments):
        seen.append(torch.backends.cudnn.conv.fp32_precision)
        return conv2d(*arguments)

    before, model = torch.backends.cudnn.conv.fp32_precision, lt.load("layer23")
    monkeypatch.setattr(torch.nn.functional, "conv2d", noted)
    request.addfinalizer(lambda: torch.set_float32_matmul_precision("highest"))
    torch.set_float32_matmul_precision("high" if asked else "highest")
    with fake_cuda() as move:
        move(model).retina(torch.empty(1, 1, 8, 8, device="cuda"), "wrap")
    assert seen == ["ieee"] and torch.backends.cudnn.conv.fp32_precision == before
