import json
import re
import runpy
from pathlib import Path

import pytest
from PIL import Image

from laminar_torch.experiments import EXPERIMENTS
from laminar_torch.models import MODELS
from tests.conftest import ROOT


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["example"])


def test_instar_on_conv2d_learns_the_orientations_that_it_is_shown():
    result = runpy.run_path(str(ROOT / "examples/instar_conv2d.py"))
    assert result["before"] < 0.7 and result["after"] > 0.99


def test_a_user_s_experiment_gets_a_report(monkeypatch):
    monkeypatch.setattr(EXPERIMENTS, "_entries", dict(EXPERIMENTS._entries))
    monkeypatch.setattr("sys.argv", ["own_experiment.py", "out=mine"])
    runpy.run_path(str(ROOT / "examples/own_experiment.py"))
    (row,) = json.loads(Path("mine/results.json").read_text())
    assert row["status"] == "reproduced" and "own_experiment.py" in row["command"]
    assert "Kanizsa square" in Path("mine/report.html").read_text()


def test_the_cortex_is_a_torchvision_transform():
    found = runpy.run_path(str(ROOT / "examples/boundary_transform.py"))["boundaries"]
    assert found.shape == (1, 128, 128) and 0.02 < (found > 0.2).float().mean() < 0.2


def test_the_cortex_is_a_front_end_that_can_be_fine_tuned():
    result = runpy.run_path(str(ROOT / "examples/cortical_front_end.py"))
    assert result["tuned_loss"] < result["frozen_loss"] < 0.5
    assert result["images"].grad.any() and result["cortex"].bipoles.horizontal.weight.grad.any()


def test_demo_inputs():
    from laminar_torch.cli import samples

    samples.write_samples("inputs")
    for name, size in (("gap", (30, 30)), ("camera", (512, 512))):
        with Image.open(f"inputs/{name}.png") as picture:
            assert picture.size == size


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [p.name for p in PAGES if "```python" in p.read_text()])
def test_python_in_the_docs_runs(page, monkeypatch):
    monkeypatch.setattr(MODELS, "_entries", dict(MODELS._entries))
    Image.effect_noise((40, 30), 60).save("cat.jpg")
    Path("runs/sweeps/NAME").mkdir(parents=True)
    rows = "".join(f"{n // 2},0.{1 + n % 2},finished,{n},\n" for n in range(4))
    header = "seed,model.layer23.threshold,status,bipole/margin,error\n"
    Path("runs/sweeps/NAME/sweep.csv").write_text(header + rows)
    text = next(each for each in PAGES if each.name == page).read_text()
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
