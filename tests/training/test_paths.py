"""The rule for `auto`, and what a checkpoint keeps of a run."""

import dataclasses
import logging

import pytest
import torch

import laminar_torch as lt
from laminar_torch.models import Laminart, Lissom
from laminar_torch.training import (
    Development,
    Execution,
    Phase,
    Run,
    Stage,
    TrainerOptions,
    read_training,
)
from laminar_torch.training.devices import suits_a_gpu
from laminar_torch.training.fit import fit
from laminar_torch.training.paths import _device, path_of, prepare
from tests.release.fixtures import FIXTURES

CPU = TrainerOptions("cpu", enable_progress_bar=False)


@pytest.fixture
def a_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)


def new_run(name, **changes):
    development = read_training(lt.checkpoint.read(name))[0]
    return Run.new(dataclasses.replace(development, **changes))


@pytest.mark.parametrize(
    ("name", "fraction", "execution", "device"),
    [
        *((name, 1, Execution(), "cuda") for name in ("layer23", "lissom_orientation", "columns")),
        ("photos", 1, Execution(), "cuda"),
        ("layer23", 1, Execution("fused"), "cuda"),
        ("slissom", 1, Execution(), "cpu"),
        ("layer23", 0.02, Execution(), "cpu"),
        ("layer23", 1, Execution("torch"), "cpu"),
        ("layer23", 1, Execution(trainer=CPU), "cpu"),
        ("slissom", 1, Execution(trainer=TrainerOptions("cuda")), "cuda"),
        ("slissom", 1, Execution(trainer=TrainerOptions(devices=[1])), "cuda"),
    ],
)
def test_auto_takes_a_gpu_only_for_work_that_repays_it(a_gpu, name, fraction, execution, device):
    assert _device(new_run(name, fraction=fraction), execution, 0, 1).type == device


def test_one_photograph_stays_on_the_cpu_and_a_folder_does_not():
    photos = lt.load("photos")
    assert [suits_a_gpu(photos, (321, 481), count) for count in (1, 3)] == [False, True]


def brief(images, model="laminart", stimulus="rectangles"):
    stage = Stage("brief", model, {"all": Phase(images, {"name": stimulus})})
    stage = dataclasses.replace(stage, stop=lt.StopRule(tolerance=0.01, max_steps=6))
    return Run.new(Development(stage, 0, 1.0, 1))


@pytest.mark.parametrize(
    ("images", "execution", "path"),
    [
        (500, Execution(trainer=CPU), (True, True)),
        (3, Execution(trainer=CPU), (False, False)),
        (3, Execution("fused", True, CPU), (True, True)),
        (500, Execution("fused", False, CPU), (True, False)),
        (500, Execution("torch", True, CPU), (False, False)),
    ],
)
def test_a_resume_keeps_the_device_and_the_path(images, execution, path, a_gpu, tmp_path, caplog):
    run = brief(images)
    prepare(run, execution)
    run.learn(next(run.curriculum.blocks(0, max_steps=1)))
    run.save(tmp_path / "a.ckpt")
    resumed = Run.resumed(lt.checkpoint.read(tmp_path / "a.ckpt"))
    with caplog.at_level(logging.WARNING):
        assert prepare(resumed, Execution()).type == "cpu"
        assert path_of(run) == path_of(resumed) == path and not caplog.text
        prepare(resumed, Execution("torch" if path[0] else "fused"))
    assert "rounding will differ" in caplog.text


class Erf(lt.layers.Layer6):
    def forward(self, bottom_up, feedback):
        return super().forward(bottom_up, feedback).erf()


class Tiring(Laminart):
    def coactivities(self, state, boundary="reflect"):
        self.layer6.params = lt.layers.Layer6Parameters(0.9 * self.layer6.params.input_gain)
        return super().coactivities(state, boundary)


def unusual_layer(run):
    run.model.layer6 = Erf(run.model.layer6.params)


def tiring(run):
    run.model.__class__ = Tiring


def hooked(run):
    run.model.register_forward_pre_hook(lambda model, given: given[0] / 2)


@pytest.mark.parametrize(
    ("change", "reason"),
    [(unusual_layer, "it uses erf"), (tiring, "changes itself"), (hooked, "hook")],
)
def test_a_step_that_cannot_be_compiled_learns_the_same_and_says_why(change, reason, caplog):
    kernels = []
    for backend in ("torch", "auto"):
        run = brief(600)
        change(run)
        with caplog.at_level(logging.INFO):
            fit(run, Execution(backend, trainer=dataclasses.replace(CPU, max_steps=12), reports=1))
        kernels.append(run.model.kernels())
        assert backend == "auto" or caplog.clear() is None
    torch.testing.assert_close(*kernels, atol=1e-4, rtol=1e-3)
    assert caplog.text.count(reason) == 1


def test_laws_are_restored_by_name_whatever_their_order(tmp_path, monkeypatch):
    run = brief(9, "lissom", "bars")
    run.laws[0].param_groups[0]["lr"] = 0.5
    run.laws[0].state[run.model.afferent.weight]["trace"] = torch.ones(2)
    run.save(tmp_path / "a.ckpt")
    plasticity = Lissom.plasticity

    def backwards(model):
        entries = plasticity(model)
        entries["afferent"].law.param_groups.reverse()
        return entries

    monkeypatch.setattr(Lissom, "plasticity", backwards)
    weight, law = Run.resumed(lt.checkpoint.read(tmp_path / "a.ckpt")).plasticity["afferent"]
    assert law.group_of(weight)["lr"] == 0.5 and law.state[weight]["trace"].equal(torch.ones(2))


@pytest.mark.parametrize("version", [1, 2])
def test_a_resumed_run_keeps_its_stimuli_when_their_defaults_change(version, monkeypatch):
    @lt.parameters.parameters
    class Sparser(lt.stimuli.Rectangles):
        count: int = 2

    saved = lt.checkpoint.read(FIXTURES / f"format{version}/laminart.ckpt")
    before = Run.resumed(saved).first_images()
    monkeypatch.setitem(lt.stimuli.SOURCES._entries, "rectangles", Sparser)
    assert Run.resumed(saved).first_images().equal(before)
    assert Run.new(read_training(saved)[0]).curriculum.spans[-1].source.count == 2
