"""An intervention holds in calls and in learning, on every path, and lifts without a trace."""

import copy
import runpy

import pytest
import torch

import laminar_torch as lt
from laminar_torch.models import MODELS
from laminar_torch.models.learning import Course, Learner
from laminar_torch.system.registry import Registry
from tests.conftest import ROOT
from tests.helpers import assert_same_state

SHIPPED = "layer23", "photos", "attention", "lissom_ocular", "slissom", "columns", "synchrony"
SHEETS = [
    (name, sheet) for name in SHIPPED for sheet in MODELS[lt.checkpoint.read(name).model].sheets
]
RECTANGLES = lt.stimuli.Rectangles(height=16, width=16).batch(0, range(6))


def lit(model):
    shape = model.input_shape or (1, 16, 16)
    if model.name == "lissom":
        return lt.stimuli.spot(shape[1:], 3, 3).expand(1, *shape)
    return torch.rand(1, *shape).round() * (5 if model.name == "columns" else 1)


def teach(model, images=RECTANGLES):
    learner = Learner(model)
    learner.learn(images[:, None], Course(tuple(learner.plasticity)))


@pytest.mark.parametrize(("name", "sheet"), SHEETS)
def test_a_silenced_patch_of_any_sheet_is_silent_and_the_rest_is_not(name, sheet):
    model = lt.load(name, {"subplate.present": True} if name == "columns" else {}, backend="torch")
    images, steps = lit(model), 300 if name == "synchrony" else 12
    if name in ("attention", "photos"):  # a long edge, and time for it to reach the last layer
        images, steps = lt.stimuli.bar((24, 24), 20, 4)[None], 60 if name == "attention" else 4
    before = model(images, steps=steps)
    shown = sheet if sheet in before._fields else "simple" if name == "photos" else "lgn"
    activity = getattr(before, shown).abs().sum((0, 1))
    busiest = divmod(int(activity.argmax()), activity.shape[1])
    with model.intervention(silence=sheet, centre=busiest, radius=0):
        after = getattr(model(images, steps=steps), shown).abs().sum((0, 1))
    assert activity[busiest] > 0 and after.any()
    assert after[busiest] == 0 or (shown != sheet and after[busiest] < activity[busiest])
    assert_same_state(model(images, steps=steps), before, atol=0)


def test_dead_cells_send_nothing_even_within_a_step(adult):
    """With all of layer 2/3 dead, nothing may depend on what it would have sent."""
    adult.params = lt.parameters.overridden(adult.params, {"layer23.threshold": 0})
    dead = adult.with_intervention(silence="layer23")
    with adult.cut("layer23_to_layer6"):
        assert dead(RECTANGLES, steps=5).layer6.equal(adult(RECTANGLES, steps=5).layer6)


@pytest.mark.parametrize("name", ["layer23", "lissom_ocular", "slissom", "columns"])
def test_the_tuned_path_learns_the_same_under_interventions(name):
    results = []
    for backend in ("torch", "fused"):
        model = lt.load(name, backend=backend)
        torch.manual_seed(0)
        effects = {"silence": [model.main_sheet, "retina"], "radius": 1}
        model = model.with_intervention(scale={next(iter(model.pathways)): 0.7}, **effects)
        teach(model, torch.cat([lit(model), lit(model)]))
        assert name == "slissom" or backend == "torch" or model.programs.obstacle is None
        with model.intact():
            results.append(copy.deepcopy(model.state_dict()))
    torch.testing.assert_close(*results, atol=2e-5, rtol=1e-3)


def test_a_cut_pathway_stays_cut_and_comes_back_as_it_was(adult):
    before = adult.kernels()
    with adult.cut("H"):
        teach(adult)
        assert not adult(RECTANGLES).horizontal.any()
    after = adult.kernels()
    assert all(after[name].equal(before[name]) for name in "UVH")
    assert not after["W_plus"].equal(before["W_plus"])


def test_a_scaled_pathway_learns_as_it_would_under_that_gain():
    model, twin = (
        lt.load("lissom_orientation"),
        lt.load("lissom_orientation", {"inhibitory.gain": 0.45}),
    )
    bars, before = lt.stimuli.Bars().batch(0, range(8)), model.kernels()["inhibitory"]
    with model.scaled(inhibitory=0.5):
        teach(model, bars)
    teach(twin, bars)
    torch.testing.assert_close(model.kernels(), twin.kernels(), atol=1e-7, rtol=1e-4)
    assert not model.kernels()["inhibitory"].allclose(before)


def test_a_frozen_kernel_alone_stays(adult):
    before, after = (
        adult.kernels(),
        adult.with_intervention(freeze="V").adapted(RECTANGLES).kernels(),
    )
    assert after["V"].equal(before["V"]) and not after["U"].equal(before["U"])


def test_they_are_saved_copied_and_can_be_lifted_afterwards(adult, tmp_path):
    effects = {"cut": "H", "scale": {"layer23_to_layer6": 0.5}, "model": {"layer23.threshold": 0.2}}
    treated = adult.with_intervention(silence="layer4", radius=2, **effects)
    lt.save(treated, tmp_path / "m.ckpt")
    for each in (lt.load(tmp_path / "m.ckpt"), treated.with_parameters({})):
        assert_same_state(each(RECTANGLES), treated(RECTANGLES), atol=0)
        each.intervene({})
        assert each.params == adult.params
        assert_same_state(each(RECTANGLES), adult(RECTANGLES), atol=0)


def test_a_circuit_of_one_s_own_needs_no_code_for_them(monkeypatch):
    for registry in (MODELS, lt.stimuli.SOURCES, lt.experiments.EXPERIMENTS):
        assert isinstance(registry, Registry)
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    model = runpy.run_path(str(ROOT / "examples/own_circuit/rivals.py"))["Rivals"].build()
    images = torch.rand(2, 1, 16, 16)
    lesioned = model.with_intervention(silence="activity", radius=1, shape="square")
    assert (lesioned(images).activity.sum((0, 1)) == 0).nonzero().tolist() == [
        [y, x] for y in (4, 5, 6) for x in (4, 5, 6)
    ]
    assert not model.with_intervention(silence="retina")(images).activity.any()
    assert (
        model.with_intervention(freeze="filters")
        .adapted(images)
        .filters.weight.equal(model.filters.weight)
    )


@pytest.mark.parametrize(
    ("effects", "words"),
    [
        ({"silence": "layer_4"}, "did you mean 'layer4'"),
        ({"freeze": "H"}, "kernel to freeze"),
        ({"radius": 2, "cut": "H"}, "add silence="),
        ({"model": {"simple.sigma": 0.7}}, "built into the model"),
        ({"model": {"layer23.threshold": -1}}, "greater than or equal to 0"),
        ({"cut": "H", "start": 5}, "is for a run"),
    ],
)
def test_a_refused_one_changes_nothing(adult, effects, words):
    with adult.scaled(W_plus=0.5):
        before = adult.kernels(), adult.params
        with pytest.raises(lt.InputError, match=words), adult.intervention(**effects):
            pass
        torch.testing.assert_close(adult.kernels(), before[0], atol=0, rtol=0)
        assert adult.params == before[1]


def test_dead_cells_are_nan_in_every_map():
    model, dead = lt.load("lissom_ocular"), torch.zeros(48, 48, dtype=torch.bool)
    dead[18:30, 20:24] = True
    model, analysis = model.with_lesion(dead), lt.analysis
    maps = [*analysis.orientation_map(model, angles=4, phases=1), analysis.ocular_dominance(model)]
    maps += [analysis.receptive_fields(model).radii, analysis.size_preference(model, widths=[2])]
    assert all(each.isnan().equal(dead) for each in maps)
    columns = lt.load("columns").with_intervention(silence="layer4", radius=1)
    assert analysis.ocular_dominance(columns).isnan().sum() == 5


def test_a_lesion_is_not_repeated_in_each_tile(adult):
    with pytest.raises(lt.InputError, match="own lesion"):
        lesioned = adult.with_intervention(silence="layer23", radius=1)
        lt.analysis.settle_in_tiles(lesioned, torch.rand(1, 30, 30), tile=20, margin=2)
