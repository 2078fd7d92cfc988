"""The wheel, used from outside the checkout, on the tutorial's circuit and on ours."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder
from PIL import Image

import laminar_torch as lt
from tests.conftest import ROOT


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (path,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    return folder / path


@pytest.fixture(scope="module")
def installed(wheel):
    """The environment in which the wheel's copy, and not the checkout, is the package."""
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(wheel.parent / "site")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return os.environ | {"PYTHONPATH": str(wheel.parent / "site"), "PATH": path}


def test_the_wheel_is_whole_and_small(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    bundled = [path for top in ("conf", "data") for path in (ROOT / top).rglob("*.*")]
    assert {f"laminar_torch/bundled/{path.relative_to(ROOT)}" for path in bundled} <= names
    assert {"laminar_torch/py.typed", "laminar_torch/reporting/report.html"} <= names
    assert "hydra_plugins/laminar_torch_sweeper.py" in names
    assert wheel.stat().st_size < 30e6


def test_importing_and_loading_pay_only_for_torch(installed, tmp_path):
    script = "import sys, laminar_torch as lt; lt.load('layer23'); print(lt.__file__, *sys.modules)"
    origin, *modules = run(sys.executable, "-c", script, env=installed, cwd=tmp_path).split()
    assert origin.startswith(installed["PYTHONPATH"])
    assert {"lightning", "hydra", "numba", "matplotlib"}.isdisjoint(modules)


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_version(cli, command):
    assert cli(command, "--version")[:2] == (0, f"laminar-torch {lt.__version__}\n")
    assert f"version: {lt.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.slow
def test_the_tutorial(installed, tmp_path):
    folder = shutil.copytree(ROOT / "examples/own_circuit", tmp_path / "mine")
    page = (ROOT / "docs/extending.md").read_text()
    for line in re.findall(r"^(?:laminar-\w+|python) .*", page, re.MULTILINE):
        run(*shlex.split(line), env=installed, cwd=folder)
    (row,) = json.loads((folder / "grown/report/results.json").read_text())
    assert row["status"] == "reproduced" and "plugins=" in row["command"]
    assert "My laboratory" in (folder / "grown/report/report.html").read_text()
    with (folder / "rivalry/sweep.csv").open() as file:
        assert [row["reproduced"] for row in csv.DictReader(file)] == ["0", "1"]
    with pytest.raises(lt.CheckpointError, match="not registered.*plugins="):
        lt.load(folder / "grown")


@pytest.mark.full
def test_a_new_environment_installs_from_a_wheel_and_from_git(wheel, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    scripts = tmp_path / "venv/bin"
    options = {"cwd": tmp_path, "env": {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}}
    Image.effect_noise((40, 30), 60).save(tmp_path / "cat.jpg")
    for out, source in {"a": wheel, "b": f"git+{ROOT.as_uri()}"}.items():
        run(scripts / "pip", "install", source, **options)
        assert "stage=layer23" in run(scripts / "laminar-train", "--help", **options)
        run(scripts / "laminar-train", "stage=layer23", "fraction=0.02", f"out={out}", **options)
        run(scripts / "laminar-evaluate", "input=cat.jpg", f"out={out}/pictures", **options)
        assert (tmp_path / out / "pictures/cat.npz").exists() and lt.load(tmp_path / out)
        run(scripts / "pip", "uninstall", "--yes", "laminar-torch", **options)
