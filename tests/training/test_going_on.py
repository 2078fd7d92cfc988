"""A run from a checkpoint changes only what its author changed."""

import dataclasses
import hashlib

import numpy as np
import pytest
import torch

import laminar_torch as lt
from laminar_torch.experiments import Subject
from laminar_torch.training import Development, Execution, Phase, Run, Stage
from laminar_torch.training.ensemble import develop
from laminar_torch.training.fit import fit, fit_ensemble
from laminar_torch.training.regrowth import NOW

STAGE = Stage(
    "small",
    "lissom",
    {
        "young": Phase(10, {"name": "spots", "spread": 0.2}),
        "old": Phase(10, {"name": "spots", "spread": 0.2}, parameters={"inhibitory.gain": 0.5}),
    },
    parameters={"size": 12, "retina": 10, "eyes": 2, "afferent.radius": 3},
    schedule={"afferent_rate": {0: 0.1, 5: 0.05, 15: 0.02}, "prune": {"end": 1e-5}},
    embed_snapshots=True,
)


def new(init=None, stage=STAGE, fraction=1.0, **keys):
    return Run.new(Development(stage, 3, fraction, 1, **keys), init)


def grown(init=None, **keys):
    develop([run := new(init, **keys)])
    return run


def saved(run):
    return lt.checkpoint.of(run.model, run.training())


def assert_alike(first, second):
    torch.testing.assert_close(saved(first).weights, saved(second).weights, atol=0, rtol=0)
    assert first.model.params == second.model.params


@pytest.mark.parametrize("lengths", [(3, 22), (5, 5, 15), (10, 10, 5), (12, 10, 3)])
def test_going_on_is_the_same_life_as_never_stopping(lengths):
    run = None
    for images in lengths:
        run = grown(run and saved(run), images=images)
    assert_alike(run, grown(images=25))
    assert run.record.images_before + run.record.images == 25


def test_by_default_it_finishes_the_stage_or_else_lives_its_last_phase_again():
    assert new(saved(grown(images=4))).curriculum.total == 16
    adult = saved(grown(fraction=0.37))
    assert new(adult).curriculum.total == 10 and not new(adult).curriculum.changes
    assert new(adult).model.params.afferent.rate == 0.02
    assert new(adult, restart=True).model.params.afferent.rate == 0.1


def test_a_scheduled_parameter_is_free_once_its_schedule_has_ended():
    faster = {"afferent.rate": 0.3}
    assert new(saved(grown()), model=faster).laws[0].param_groups[0]["lr"] == 0.3
    with pytest.raises(lt.InputError, match="follows a schedule"):
        new(saved(grown(images=12)), model=faster)


def test_a_model_saved_from_python_is_grown_unless_it_looks_newborn():
    assert new(lt.checkpoint.of(grown().model)).record.age == ("old", 10)
    assert new(lt.checkpoint.of(new().model)).record.age is None


def test_a_window_holds_from_its_first_image_to_its_last():
    window = {"start": 7, "end": 13}
    closed = new(interventions={"eye": {"data": {"left_eye": 0}, **window}})
    seen, usual = (torch.cat([b.images for b in run.blocks()]) for run in (closed, new()))
    usual[7:13, 0] = 0
    assert seen.equal(usual)
    frozen = {"f": {"freeze": "afferent", **window}}
    weights = [grown(images=n, interventions=frozen).model.afferent.weight for n in (6, 7, 13, 14)]
    assert [a.equal(b) for a, b in zip(weights, weights[1:], strict=False)] == [False, True, False]


EVERYTHING = {
    "lesion": {"silence": "activity", "radius": 2, "start": 3},
    "drug": {"scale": {"inhibitory": 0.5}, "model": {"afferent.rate": 0.2}, "start": 4, "end": 17},
    "squint": {"data": {"strabismus": True}, "start": 8, "end": 20},
}


@pytest.mark.parametrize("stop", [4, 6, 17])
def test_interventions_are_resumed_and_inherited(stop, tmp_path):
    whole, cut = grown(interventions=EVERYTHING), new(interventions=EVERYTHING)
    assert (
        list(whole.model.interventions) == ["lesion"] and whole.model.params.afferent.rate == 0.02
    )
    assert whole.laws[0].param_groups[0]["lr"] == 0.02
    fit(cut, Execution(reports=1, trainer=lt.training.TrainerOptions(max_steps=stop)), tmp_path)
    resumed = Run.resumed(lt.checkpoint.read(tmp_path))
    develop([resumed])
    assert_alike(resumed, whole)
    child = grown(lt.checkpoint.read(tmp_path))
    assert_alike(child, whole)
    assert (
        child.record.init_sha256
        == hashlib.sha256((tmp_path / "last.ckpt").read_bytes()).hexdigest()
    )
    assert not saved(whole).weights["afferent.weight"].equal(grown().model.afferent.weight)


def test_an_inherited_intervention_can_be_ended():
    parent = saved(grown(interventions={"lesion": EVERYTHING["lesion"]}))
    assert new(parent).model.interventions
    for change in (None, {"end": 0}):
        assert not new(parent, interventions={"lesion": change}).model.interventions


@pytest.mark.parametrize(
    "effect",
    [{"freeze": "inhibitory"}, {"cut": "inhibitory"}, {"silence": "activity", "radius": 1}],
)
def test_a_schedule_prunes_no_weight_that_an_intervention_holds(effect):
    stage = dataclasses.replace(STAGE, schedule={"prune": {"end": 0.00015}})
    first, sham, treated = (
        saved(run).weights["inhibitory.weight"]
        for run in (
            new(stage=stage),
            grown(stage=stage),
            grown(stage=stage, interventions={"x": effect}),
        )
    )
    assert treated[6, 6].equal(first[6, 6])
    assert sham[6, 6].count_nonzero() < first[6, 6].count_nonzero()


def test_a_restart_undoes_what_the_phases_had_set():
    again = new(saved(grown()), restart=True)
    assert again.model.params.inhibitory.gain == new().model.params.inhibitory.gain != 0.5


def test_a_run_that_ends_before_its_stage_is_named_young():
    assert "young" in saved(grown(images=19)).caveat
    assert saved(grown(images=20)).caveat is saved(grown(images=21)).caveat is None


def test_a_parameter_that_an_intervention_overrules_is_refused():
    treated = grown(interventions={"drug": {"model": {"excitatory.gain": 0.5}}})
    for change in (saved(treated).build, treated.model.with_parameters):
        with pytest.raises(lt.InputError, match="intervention drug"):
            change({"excitatory.gain": 0.7})


def test_a_sham_changes_nothing():
    sham = {"sham": {"scale": {"afferent": 1.0}, "data": {"left_eye": 1}, "start": 3, "end": 12}}
    assert_alike(grown(interventions=sham), grown())


def test_members_may_differ_in_their_interventions():
    plans = [{}, EVERYTHING, {"lesion": EVERYTHING["lesion"] | {"radius": 3}}]
    runs = [new(interventions=each) for each in plans]
    assert not fit_ensemble(runs, Execution(reports=1)).failures
    for run, plan in zip(runs, plans, strict=True):
        assert_alike(run, grown(interventions=plan))


def test_a_law_follows_a_changed_gain():
    stage = Stage("brief", "laminart", {"vision": Phase(4, {"name": "rectangles"})})
    gain, adult = {"learning.layer4_inhibition_gain": 3.0}, lt.checkpoint.read("layer23")
    treated = grown(adult, stage=stage, interventions={"gain": {"model": gain}})
    assert_same = torch.testing.assert_close
    assert_same(treated.model.kernels(), grown(adult, stage=stage, model=gain).model.kernels())
    assert not treated.model.kernels()["W_plus"].allclose(
        grown(adult, stage=stage).model.kernels()["W_plus"]
    )


def test_a_subject_regrows_from_birth_from_a_phase_and_from_now():
    run = grown()
    subject = Subject(run.model, 0, (run.development, run.record))
    branch = subject.regrown(after="young", learns=False)
    assert branch.model.afferent.weight.equal(subject.snapshot("young").afferent.weight)
    assert subject.regrown().model.afferent.weight.equal(run.model.afferent.weight)
    later = subject.regrown(after=NOW, images=5).model
    assert later.afferent.weight.equal(grown(images=25).model.afferent.weight)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"silence": "activity", "centre": [20, 3], "radius": 1}, "misses activity"),
        ({"cut": "H", "start": 15}, "interventions.x: unknown pathway"),
        ({"start": 3}, "does nothing"),
        ({"cut": "afferent", "start": 3, "end": 2}, "before start"),
        ({"data": {"left_ey": 0}, "start": 15}, "left_eye"),
    ],
)
def test_what_cannot_be_done_is_refused_before_the_first_image(settings, words):
    with pytest.raises(lt.InputError, match=words):
        new(interventions={"x": settings})


def test_numpy_s_numbers_are_saved_and_what_could_not_be_opened_is_refused(tmp_path):
    run = new(model={"lower_threshold": np.linspace(0, 0.2, 3)[1], "settling_steps": np.int64(3)})
    run.record.history.append({"images": 0, "a": np.float32(0.5)})
    run.save(tmp_path / "last.ckpt")
    assert lt.load(tmp_path).params.settling_steps == 3 and lt.load_history(tmp_path).a == 0.5
    run.laws[0].state[run.model.afferent.weight]["own"] = dataclasses.field()
    with pytest.raises(lt.InputError, match="state.own is a Field"):
        run.save(tmp_path / "last.ckpt")
    assert lt.load(tmp_path)
