"""These need a GPU. With one, the tests in `tests/fused` run on it too."""

import json
from pathlib import Path

import pytest
import torch

import laminar_torch as lt
from tests.helpers import assert_same_state, same_weights

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")


@pytest.mark.parametrize("backend", ["torch", "auto", "fused"])
@pytest.mark.parametrize(
    "name", ["layer23", "attention", "photos", "lissom_size", "synchrony", "v1"]
)
def test_a_gpu_agrees_with_the_cpu(name, backend):
    model = lt.load(name, backend="torch")
    images = torch.rand(3, *(model.input_shape or (1, 37, 50)))
    expected, model.backend = model(images, steps=4), backend
    state = model.cuda()(images.cuda(), steps=4)
    assert_same_state(type(state)(*(field.cpu() for field in state)), expected, atol=1e-3)


@pytest.mark.parametrize("stage", ["layer23", "lissom_orientation", "subplate"])
def test_a_run_takes_the_compiled_path_and_resumes_exactly(cli, stage):
    run = ("train", f"stage={stage}", "fraction=0.02", "trainer.accelerator=cuda", "compile=true")
    said = cli(*run, "out=whole")[1]
    assert "on cuda:0 with the fused backend, compiled" in said and "as written" not in said
    cli(*run, "out=cut", "trainer.max_steps=155")
    cli("train", "resume=cut/last.ckpt")
    assert same_weights("whole/last.ckpt", "cut/last.ckpt")
    assert json.loads(Path("cut/metrics.json").read_text())["device"] == "cuda"


@pytest.mark.parametrize(
    "stage", ["layer23", "lissom_orientation", "subplate", "slissom", "gcal", "v1"]
)
def test_an_ensemble_agrees_with_its_members_alone_and_resumes_exactly(cli, stage):
    run = f"stage={stage}", "fraction=0.02", "trainer.accelerator=cuda", "compile=true"
    sweep = "train", "-m", *run, "seed=range(0,12)", "sweep.gpus=[0]"
    assert "take turns" not in cli(*sweep, "out=whole")[1]
    cli(*sweep, "out=cut", "trainer.max_steps=5")
    cli("train", *run, "seed=11", "out=alone", "trainer.max_steps=5")
    (member,) = Path("cut").glob("seed-11_*")
    found, expected = (lt.load(each).state_dict() for each in (member, "alone"))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-3)
    cli(*sweep, "out=cut")
    assert same_weights(Path("whole", member.name), member)
