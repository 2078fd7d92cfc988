"""Pathways, movies and labelled recordings, on both laminar models."""

import pytest
import torch

import laminar_torch as lt
from laminar_torch.models import Attention, Laminart
from laminar_torch.stimuli.figures import gap_figure
from tests.helpers import assert_same_state

IMAGE = 0.3 * gap_figure().image[None, :, 8:20, 4:24]
MODELS = {"layer23": Laminart, "attention": Attention}


def settle(model):
    focus = [torch.full(IMAGE.shape[2:], 0.01)] if model.name == "attention" else []
    return model(IMAGE, *focus, steps=30)


@pytest.mark.parametrize(
    ("name", "pathway"), [(name, each) for name, kind in MODELS.items() for each in kind.pathways]
)
def test_every_pathway_matters_and_is_restored(name, pathway):
    model = lt.load(name)
    before, parameters = settle(model), model.params
    with pytest.raises(KeyError), model.cut(pathway):
        changed = settle(model)
        raise KeyError
    assert any(not torch.equal(a, b) for a, b in zip(before[:-2], changed, strict=False))
    assert_same_state(settle(model), before, atol=0)
    assert model.params == parameters


def test_scaling_nests_and_equals_the_same_parameters(adult, tmp_path):
    other = lt.load("layer23", {"layer6.feedback_gain": 0.5})
    other.layer4.inhibition.weight.mul_(0.5)
    with adult.scaled(layer23_to_layer6=0.5, W_plus=0.5), adult.scaled(layer23_to_layer6=0.5):
        assert_same_state(settle(adult), settle(other), atol=0)
        lt.save(adult, tmp_path / "m.ckpt")
    assert_same_state(settle(lt.load(tmp_path / "m.ckpt")), settle(other), atol=0)


@pytest.mark.parametrize(
    ("factors", "words"), [({"W_pls": 1}, "W_plus"), ({"H": -1}, "greater than or equal to 0")]
)
def test_bad_pathways(adult, factors, words):
    with pytest.raises(lt.InputError, match=words), adult.scaled(**factors):
        pass


@pytest.mark.parametrize("name", MODELS)
def test_a_movie_is_its_frames_one_after_another(name):
    model, mask = lt.load(name), lt.stimuli.noise_mask(IMAGE.shape[2:], 1)[None]
    dt, state = model.params.integration.dt, None
    movie = lt.stimuli.sequence({2 * dt: IMAGE, 7 * dt: lt.stimuli.pulse(mask, 0, 3 * dt)})
    for frame, steps in ((0 * IMAGE, 2), (IMAGE, 5), (mask, 3), (0 * IMAGE, 2)):
        state = model(frame, steps=steps, initial=state)
    played = model(movie, steps=12)
    assert_same_state(played._replace(steps=state.steps), state, atol=1e-4)
    with pytest.raises(lt.InputError, match="steps="):
        model(movie)
    with pytest.raises(lt.InputError, match="every frame"):
        model(lambda time: IMAGE[..., int(time) :], steps=2)


def test_a_delayed_cue_acts_only_from_its_onset():
    model, courses = lt.load("attention"), []
    focus = lt.stimuli.spotlight(IMAGE.shape[2:])
    for attention in (None, lt.stimuli.pulse(focus, onset=40)):
        recorder = lt.Recorder("layer6")
        model(IMAGE, attention, steps=15, recorder=recorder)
        courses.append(recorder.labelled("layer6").sel(y=6, x=10, orientation=90, sample=0))
    change = courses[1] - courses[0]
    assert (change.sel(time=slice(0, 40)) == 0).all() and (change.sel(time=slice(44, 60)) > 0).all()


def test_recordings_have_labelled_axes(adult):
    recorder = lt.Recorder(every=2)
    state = adult(IMAGE, steps=4, recorder=recorder)
    layer4 = recorder.labelled("layer4")
    assert layer4.dims == ("time", "sample", "orientation", "y", "x")
    assert (layer4.sel(time=4, orientation=90).values == state.layer4[:, 1].numpy()).all()
    assert list(recorder.labelled("lgn").polarity) == ["on", "off"]
