import gc
import os
import sys
from pathlib import Path

import pytest
import torch

import laminar_torch as lt
from laminar_torch.cli import evaluate, train
from laminar_torch.experiments import EXPERIMENTS
from laminar_torch.system import plugins
from laminar_torch.system.processes import thread_limits

if not torch.cuda.is_available():  # Triton reads it as it is imported
    os.environ.setdefault("TRITON_INTERPRET", "1")

ROOT = Path(__file__).parents[1]


def pytest_configure():
    """Tests that run side by side get one thread each: OpenMP crawls when it must share a core."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        os.environ.update(thread_limits(1))
        torch.set_num_threads(1)


def pytest_collection_finish():
    """The collector need not walk torch's and Lightning's million objects again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def unpainted(monkeypatch, request):
    if not any(map(request.node.get_closest_marker, ("painted", "full"))):
        monkeypatch.setattr("laminar_torch.reporting.summary.save_figure", lambda *_: None)


@pytest.fixture
def brief_probe(monkeypatch):
    """For tests of something else: LAMINART's monitor takes far longer than a run of few images."""
    monkeypatch.setattr("laminar_torch.analysis.gap.PROBE_TIME", 2.0)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def adult():
    return lt.load("layer23")


@pytest.fixture
def image_formats():
    """Public test images, which are not part of the project."""
    folder = Path(os.environ.get("IMAGE_FORMATS", ROOT.parent / "shared/data/image_formats"))
    if not folder.is_dir():
        pytest.skip("the public image-format samples are not here")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder; gives (exit code, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(command, *arguments):
        capsys.readouterr()
        try:
            {"train": train, "evaluate": evaluate}[command].main([str(a) for a in arguments])
            code = 0
        except SystemExit as exit:
            code = exit.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def forgotten_plugins(monkeypatch):
    """What a plugin named `mine` registers lasts for one test."""
    for registry in (lt.models.MODELS, lt.stimuli.SOURCES, EXPERIMENTS):
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    monkeypatch.setattr(plugins, "_loaded", {})
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


@pytest.fixture
def refused(cli):
    """Runs a command that must fail with one line on stderr, and gives that line."""

    def run(command, *arguments):
        code, _, errors = cli(command, *arguments)
        assert code == 1
        assert errors.startswith("error: ") and errors.count("\n") == 1, errors
        return errors

    return run
