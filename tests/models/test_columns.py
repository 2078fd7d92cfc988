"""The subplate model on both backends, against its equations written out with dense matrices."""

import dataclasses
import math

import numpy as np
import pytest
import torch

import laminar_torch as lt
from laminar_torch.models import Columns
from laminar_torch.models.columns.anatomy import LAYERS, ROUTES
from tests.helpers import assert_same_state

WHOLE = {"eyes": 2, "on_cells": True, "interlaminar": True}
WHOLE |= {f"{layer}.present": True for layer in LAYERS}


def random_model(seed):
    """Random sizes, anatomy, gains and weights; the first few seeds have every part."""
    random = np.random.default_rng(seed)
    chosen = {
        "size": [int(n) for n in random.integers(3, 12, 2)] if seed else [7, 35],
        "lgn_radius": random.uniform(1, 4.9),
        "vertical_radius": random.uniform(0, 3),
        "horizontal_radius": random.uniform(2, 9),
        "presentation": 0.5,
        "transmitter_speed": random.uniform(0, 0.3),
        "bdnf": {"level": random.uniform(0.5, 2), "reading": ["gain", "inverse"][seed % 2]},
        "lgn.feedback_gain": random.uniform(0, 3),
        "layer6.habituation_exponent": 1 + seed % 2,
        "learning": {"step": 0.2, "horizontal_rate": 0.3, "vertical_rate": 0.5},
        **WHOLE,
    }
    for layer in LAYERS:
        for gain in ("excitation", "inhibition", "recurrent_gain", "link_gain", "vertical_gain"):
            chosen[f"{layer}.{gain}"] = random.uniform(0.5, 1.5) * (1 + (gain == "excitation"))
    if seed >= 3:
        chosen |= {key: bool(random.random() < 0.7) for key in WHOLE if key != "eyes"}
        chosen |= {"eyes": 1 + seed % 2, "closed_eye": [None, "ipsi"][seed % 3 == 0]}
        chosen["retina.off_inverts"] = seed % 4 != 0
    model = Columns.build(chosen, seed)
    for name in ROUTES:
        field = model.field(name)
        values = torch.from_numpy(random.random(field.weight.shape)).float() * field.window()
        field.weight.copy_(values * 3 / field.window()[0, 0].sum())
    images = 6 * (random.random((2, 2, *model.params.shape)) < 0.3)
    return model, torch.from_numpy(images).float()


def shifted(sheet, dy, dx):
    """At each cell, the value `dy` rows and `dx` columns on, round the torus."""
    return np.roll(sheet, (-dy, -dx), (-2, -1))


def taps(reach):
    return [(dy, dx) for dy in range(-reach, reach + 1) for dx in range(-reach, reach + 1)]


def blur(sheet, sigma):
    return sum(
        shifted(sheet, dy, dx) * math.exp(-(dy**2 + dx**2) / 2 / sigma**2) / 2 / math.pi / sigma**2
        for dy, dx in taps(math.ceil(3 * sigma))
    )


def window_taps(weight):
    """Each tap's offset, and its (C, H, W) weights."""
    r = weight.shape[-1] // 2
    return [(dy, dx, weight[..., dy + r, dx + r].transpose(2, 0, 1)) for dy, dx in taps(r)]


def gather(weight, source):
    return sum((w * shifted(source, dy, dx)).sum(0) for dy, dx, w in window_taps(weight))


def send(weight, cells):
    return sum(shifted(w * cells, -dy, -dx) for dy, dx, w in window_taps(weight))


def relax(x, drive, decay, time):
    return drive / decay + (x - drive / decay) * np.exp(-decay * time)


def literal(model, image):
    """Eq. 1–26 for one image: the final activities, and the weights after one learning step."""
    p, dt = model.params, model.params.integration.dt
    w = {name: kernel.double().numpy() for name, kernel in model.kernels().items()}
    here = [name for name in LAYERS if getattr(p, name).present]
    e, i = (blur(image.double().numpy(), s) for s in (2**-0.5, 3 * 2**-0.5))
    on = 5 * (e - i) / (1 + e + i)
    retina = np.concatenate([-on if p.retina.off_inverts else on, on]).clip(0)
    ipsi = p.eyes == 2 and p.closed_eye != "ipsi"
    retina *= np.array([1, ipsi, p.on_cells, ipsi and p.on_cells])[:, None, None]
    lgn, x = 0 * retina, dict.fromkeys(LAYERS, 0 * retina[0])
    z = {name: 1 + x[name] for name in LAYERS}

    def outputs():
        above = {n: x[n] * (x[n] >= (0.01 if n == "layer23" else 0.001)) for n in LAYERS}
        return lgn * (lgn >= 0.3), {n: t**3 / (t**3 + 0.8**3) for n, t in above.items()}

    for _ in range(round(p.presentation / dt)):
        t, f = outputs()
        feedback = send(w["subplate_to_lgn"], f["subplate"])
        feedback += p.interlaminar * send(w["layer6_to_lgn"], f["layer6"])
        gated = (p.lgn.feedback_gain * feedback + 1) * retina
        e, i = blur(gated, 2**-0.5), blur(gated, 3 * 2**-0.5)
        lgn = relax(lgn, 5 * (e - i), 1 + e + i, dt)
        for name in here:
            q, speed, direct = getattr(p, name), p.transmitter_speed, 0
            linked = q.link_gain * f["layer4" if name == "subplate" else "subplate"]
            if name == "layer23":
                speed, signal = 1, q.recurrent_gain * gather(w["horizontal"], f[name][None])
                below = gather(w["layer4_to_layer23"], f["layer4"][None])
                direct = linked + p.interlaminar * q.vertical_gain * below
            else:
                signal = gather(w[f"lgn_to_{name}"], t) + q.recurrent_gain * f[name] + linked
            if name == "layer4" and p.interlaminar:
                signal += q.vertical_gain * gather(w["layer6_to_layer4"], f["layer6"][None])
            decay = q.recovery + q.habituation * signal**q.habituation_exponent
            midway = relax(z[name], q.recovery, decay, speed * dt / 2)
            z[name] = relax(z[name], q.recovery, decay, speed * dt)
            j = p.bdnf.level ** (1 if p.bdnf.reading == "gain" else -1) if name == "layer4" else 1
            e = j * q.excitation * blur(midway * signal + direct, q.centre_sigma)
            i = j * q.inhibition * blur(signal + direct, q.surround_sigma)
            x[name] = relax(x[name], q.ceiling * (e - i), 1 + e + i, dt)

    t, f = outputs()
    for name, (source, target) in ROUTES.items():
        if not {source, target} <= {"lgn", *here}:
            continue
        seen = t if "lgn" in (source, target) else f[source][None]
        window, side = model.field(name).window().numpy(), w[name].shape[-1]
        near = np.stack([shifted(seen, *tap) for tap in taps(side // 2)], -1).transpose(1, 2, 0, 3)
        near, old = near.reshape(w[name].shape) * window, w[name]
        gate = f[source if target == "lgn" else target][..., None, None, None]
        change = near - old
        if source == "lgn":
            total, activity = (each.sum((2, 3, 4), keepdims=True) for each in (old, near))
            change = near * (5 - total) - old * (activity - near)
        rate = 0.25 * 0.2 if "lgn" in (source, target) else 0.3 if source == target else 0.5
        w[name] = (old + rate * gate * change).clip(0)
    return {"lgn": lgn, **x, "transmitters": np.stack(list(z.values()))}, w


def learn(model, images):
    state, plasticity = model(images), model.plasticity()
    for name, seen in model.coactivities(state).items():
        plasticity[name].law.accumulate(plasticity[name].weight, seen)
    for law in {each.law for each in plasticity.values()}:
        law.step()
    return state


@pytest.mark.parametrize("backend", ["torch", "fused"])
@pytest.mark.parametrize("seed", range(8))
def test_a_learning_step_follows_the_equations(backend, seed):
    model, images = random_model(seed)
    model.backend = backend
    activities, weights = literal(model, images[0])
    state = learn(model, images[:1])
    for name, expected in activities.items():
        np.testing.assert_allclose(getattr(state, name)[0].squeeze(0), expected, atol=2e-4)
    for name, kernel in model.kernels().items():
        np.testing.assert_allclose(kernel, weights[name], atol=2e-5, err_msg=name)


def test_those_steps_move_every_connection_far_more_than_their_tolerance():
    moved = set()
    for model, images in map(random_model, range(3)):
        before = model.kernels()
        learn(model, images[:1])
        moved |= {k for k, w in model.kernels().items() if (w - before[k]).abs().max() > 0.01}
    assert moved == set(ROUTES)


@pytest.mark.parametrize("seed", range(4))
def test_the_backends_agree_on_batches_step_by_step(seed):
    (fused, images), (eager, _) = random_model(seed), random_model(seed)
    fused.backend, eager.backend = "fused", "torch"
    for shown in (images, images.flip(3), images[:, :1], 0 * images):
        assert_same_state(learn(fused, shown), learn(eager, shown), atol=1e-3)
    torch.testing.assert_close(fused.kernels(), eager.kernels(), atol=1e-4, rtol=0)


def test_runge_kutta_and_small_split_steps_solve_the_same_equations():
    model, images = random_model(1)
    exact = model.with_parameters({"integration": {"method": "rk4", "dt": 0.005}})(images)
    errors = [
        (model.with_parameters({"integration.dt": dt})(images).layer4 - exact.layer4).abs().mean()
        for dt in (0.001, 0.0005)
    ]
    assert errors[1] < 0.02 * exact.layer4.abs().mean()
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.25)


def test_it_goes_on_from_a_state_records_and_keeps_gradients():
    model, images = random_model(2)
    recorder = lt.Recorder("output", "lgn")
    whole = model(images, steps=8, recorder=recorder)
    resumed = model(images, steps=3, initial=model(images, steps=5))
    torch.testing.assert_close(resumed.layer23, whole.layer23, atol=1e-4, rtol=0)
    assert recorder.labelled("output").sel(layer="layer4").shape == (9, 2, *model.params.shape)
    images.requires_grad_()
    model(images).layer23.sum().backward()
    assert images.grad.isfinite().all() and images.grad.any()


def test_a_hook_or_a_subclassed_layer_is_not_ignored():
    model, images = random_model(1)
    plain = model(images)
    model.layer4.register_forward_hook(lambda m, i, rate: rate._replace(drive=0 * rate.drive))
    assert plain.layer4.any() and not model(images).layer4.any()


def test_pathways_get_first_weights_once_as_they_are_connected():
    young = Columns.build({"size": 9}, seed=3)
    grown = young.with_parameters({"eyes": 2, "layer4.present": True})
    old, new = young.kernels(), grown.kernels()
    assert not old["lgn_to_subplate"][:, :, 1:].any() and not new["lgn_to_layer4"].any()
    assert new["lgn_to_subplate"][:, :, 0].equal(old["lgn_to_subplate"][:, :, 0])
    assert 0.019 < new["lgn_to_subplate"][:, :, 1].max() < 0.02
    ablated = young.with_parameters({"subplate.present": False, "layer4.present": True})
    assert 0.049 < ablated.kernels()["lgn_to_layer4"].max() < 0.05
    assert not grown.with_parameters({"subplate.present": False}).kernels()["lgn_to_layer4"].any()


def patches(subject, count):
    config = subject.training["development"]["stage"]["presets"]["patches"]["stimuli"]
    return lt.stimuli.Spontaneous(**config["spontaneous"]).batch(1, range(count))


def test_closing_an_eye_shifts_weight_to_the_other():
    model = lt.load("binocular", {"closed_eye": "contra", "learning.step": 0.1})
    images = patches(lt.checkpoint.read("binocular"), 2000)
    deprived = model.adapted(images)
    both = lt.load("binocular", {"learning.step": 0.1}).adapted(images)
    closed, control = (lt.analysis.ocular_dominance(m).mean() for m in (deprived, both))
    assert closed < control - 0.1


def test_each_shipped_stage_has_its_own_anatomy_and_oriented_fields():
    anatomy = {"subplate": ["subplate"], "clusters": ["subplate", "layer4", "layer23"]}
    anatomy["eye_opening"] = ["layer4", "layer6", "layer23"]
    for name, layers in anatomy.items():
        assert lt.load(name).present == layers
    first, untrained = lt.load("subplate"), Columns.build()
    index = [lt.analysis.orientation_index(lt.analysis.bar_tuning(m)) for m in (first, untrained)]
    assert index[0].median() > 0.25 and index[1].median() < 0.1
    assert first.params == dataclasses.replace(first.params, eyes=1, on_cells=False)


@pytest.mark.parametrize(
    ("images", "words"),
    [
        (torch.zeros(1, 2, 9, 8), r"\(batch, 2, 9, 9\)"),
        (torch.full((1, 2, 9, 9), math.nan), "finite"),
        (torch.full((1, 1, 9, 9), -1.0), "at least 0"),
    ],
)
def test_bad_images_are_refused(images, words):
    with pytest.raises(lt.InputError, match=words):
        Columns.build({"size": 9})(images)
