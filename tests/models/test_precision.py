"""True float32, within a program that allows itself less."""

import pytest
import torch

import laminar_torch as lt
from laminar_torch.training import Development, Execution, Phase, Run, Stage
from laminar_torch.training.fit import fit

BACKENDS = torch.backends
FLAGS = BACKENDS.cuda.matmul, BACKENDS.mkldnn.matmul, BACKENDS.mkldnn.conv


def flags():
    return [each.fp32_precision for each in FLAGS]


@pytest.fixture(autouse=True)
def flags_put_back():
    yield
    torch.set_float32_matmul_precision("highest")
    for each in (BACKENDS, *FLAGS):
        each.fp32_precision = "none"


@pytest.mark.parametrize(
    "allow",
    [
        lambda: torch.set_float32_matmul_precision("high"),
        lambda: torch.set_float32_matmul_precision("medium"),
        lambda: setattr(BACKENDS.cuda.matmul, "fp32_precision", "tf32"),
        lambda: setattr(BACKENDS, "fp32_precision", "tf32"),
    ],
)
def test_calls_and_training_take_no_shortcut_and_leave_the_flags(allow, monkeypatch, brief_probe):
    allow()
    before, seen = flags(), []
    phases = {"vision": Phase(2, {"name": "rectangles"})}
    stage = Stage("brief", "laminart", phases, stop=lt.StopRule(max_steps=3))
    run = Run.new(Development(stage, seed=0, fraction=1.0, batch_size=1))

    def note(*_):  # Lightning reads the older flag on a GPU, which raises if the two disagree
        seen.append({*flags(), torch.get_float32_matmul_precision()})

    run.model.register_forward_hook(note)
    monkeypatch.setattr("lightning.pytorch.accelerators.CPUAccelerator.setup_device", note)
    fit(run, Execution(reports=1))
    run.model(torch.ones(1, 1, 4, 4), steps=1)
    assert len(seen) > 3 and all(each == {"ieee", "highest"} for each in seen)
    assert flags() == before and "tf32" in before


def test_a_flag_goes_on_following_its_parent(adult):
    BACKENDS.fp32_precision = "tf32"
    adult(torch.ones(1, 1, 4, 4), steps=1)
    BACKENDS.fp32_precision = "ieee"
    assert flags() == ["ieee"] * 3


@pytest.mark.parametrize("half", [torch.float16, torch.bfloat16])
@pytest.mark.parametrize("name", ["photos", "slissom", "layer23"])
def test_a_half_model_is_refused_and_autocast_changes_nothing(name, half):
    model = lt.load(name)
    images = torch.rand(1, *(model.input_shape or (1, 16, 16))).round()
    with torch.autocast("cpu", half):
        found = model(images.to(half), steps=5)
    torch.testing.assert_close(found, model(images, steps=5), atol=0, rtol=0)
    with pytest.raises(lt.InputError, match="too coarse"):
        model.to(half)(images.to(half), steps=5)
