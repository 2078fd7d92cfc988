"""What must hold of `photos` on any picture, and the figures that people group."""

import math

import numpy as np
import pytest
import skimage.data
import torch

import laminar_torch as lt
from laminar_torch import stimuli
from laminar_torch.experiments.photos import figures
from laminar_torch.experiments.photos.completion import FILLED
from laminar_torch.experiments.photos.detectors import counts, paired_gains
from laminar_torch.lab.preparation import prepared
from laminar_torch.lab.sampling import sample
from laminar_torch.layers.filling_in import filled_in
from laminar_torch.optim import RingCompetition

SIZE = 65, 65
KINDS = "photograph", "grating", "texture", "noise", "kanizsa"


@pytest.fixture(scope="module")
def photos():
    return lt.load("photos")


def drawn(kind, seed):
    random = np.random.default_rng(seed)
    angle, (top, left) = seed and random.uniform(0, math.pi), random.integers(50, 200, 2)
    match kind:
        case "photograph":
            whole = torch.from_numpy(skimage.data.astronaut()).permute(2, 0, 1) / 255
            return whole[None, :, top : top + SIZE[0], left : left + SIZE[1]]
        case "grating":
            return stimuli.grating(SIZE, 12 + 5 * seed, angle=angle)[None]
        case "texture":
            whole = torch.from_numpy(skimage.data.brick()) / 255
            return whole[None, None, top : top + SIZE[0], left : left + SIZE[1]]
        case "noise":
            checks = torch.from_numpy(random.random((1, 1, 16, 16))).float().round()
            return checks.repeat_interleave(4, 2).repeat_interleave(4, 3)
    return figures.kanizsa(32, angle).image[None]


@pytest.fixture(params=[(kind, seed) for kind in KINDS for seed in range(3)], ids=str)
def image(request):
    return drawn(*request.param)


def test_it_settles_and_stays_for_ten_times_as_long(photos, image):
    state = photos(image)
    assert state.converged.all() and state.steps.max() <= 12 and state.layer23.max() > 0.01
    later = photos(image, steps=10 * int(state.steps))
    assert (later.layer23 - state.layer23).abs().max() < 0.003


def test_its_response_rises_with_contrast(photos, image):
    mean = image.mean((2, 3), keepdim=True)
    shown = torch.cat([mean.lerp(image, contrast) for contrast in (0, 0.125, 0.25, 0.5, 1)])
    totals = photos(shown).layer23.sum((1, 2, 3))
    assert totals[0] < 1e-3 and (totals.diff() >= 0).all() and totals[-1] > 1.2 * totals[-2]


def test_it_dies_away_when_the_picture_goes(photos, image):
    state = photos(image, steps=30)
    after = photos(torch.full_like(image, 0.5), initial=state, steps=3)
    assert after.layer23.max() < 1e-6 < 0.01 < state.layer23.max()


def test_it_forgets_where_it_started(photos, image):
    """So it has one resting state, and cannot stay ignited."""
    state = photos(image, steps=30)
    ignited = state._replace(layer23=torch.ones_like(state.layer23))
    assert (photos(image, initial=ignited, steps=30).layer23 - state.layer23).abs().max() < 1e-3


def test_a_longer_look_costs_nothing_in_noise(photos):
    along, across = stimuli.canvas.axes((96, 96), None, 0)
    radius = along.hypot(across)
    image = (0.4 + 0.2 * (radius < 30) + 0.2 * torch.randn(1, 96, 96)).clamp(0, 1)
    truth = ((radius - 30).abs() < 0.5).numpy()
    brief, long = (
        lt.analysis.boundary_scores(counts([read(image)[0]], [[truth]], 40, 0.015)).ods
        for read in (lt.analysis.Readout(photos, "boundaries", steps) for steps in (None, 60))
    )
    assert brief > 0.7 and long > brief - 0.005


@pytest.mark.parametrize("seed", range(4))
def test_a_square_of_any_size_and_angle_completes_and_turned_inducers_do_not(photos, seed):
    random = np.random.default_rng(seed)
    side, angle = 24 * (128 / 24) ** ((seed + random.random()) / 4), random.uniform(0, math.pi)
    square, turned = (figures.kanizsa(side, angle, inducers=way) for way in ("in", "out"))
    found = figures.seen(photos, square)
    assert found.weakest > FILLED > max(found.false, figures.seen(photos, turned).false)
    with photos.cut("H"):
        assert figures.seen(photos, square).weakest < 0.02


def test_the_measure_of_false_contours_sees_a_square_that_should_not_be_there(photos):
    square = figures.kanizsa(96, 0.3)
    assert figures.seen(photos, square._replace(outline=square.outline[:0])).false > FILLED


def test_a_paired_interval_sees_a_small_gain_among_pictures_that_differ_much():
    found = np.random.default_rng(0).integers(200, 800, 40)
    plain, better = ([np.array([[n, 1000, n, 1000]] * 2) for n in found + more] for more in (0, 10))
    assert paired_gains(better, plain)["ods_gain"] == pytest.approx([0.01, 0.01])
    low, high = paired_gains(better[::-1], plain)["ods_gain"]
    assert low < 0 < 0.02 < high


def test_a_path_and_its_foil_differ_only_at_the_path():
    pair = stimuli.path_in_noise(math.radians(30), seed=3)
    differing = ((pair.path - pair.foil).abs()[0] > 1e-3).nonzero().float()
    nearest = torch.cdist(differing, pair.places).min(1)
    assert nearest.values.max() < 16 and len(nearest.indices.unique()) == 12
    steps = pair.places.diff(dim=0).norm(dim=1)
    assert 20 < steps.min() <= steps.max() < 60


def test_salience_is_the_mean_of_the_strongest_places_wherever_they_lie(photos):
    images = torch.cat([drawn(kind, 1)[..., :40, :50] for kind in ("texture", "noise")])
    strongest = photos(images).layer23.amax(1).flatten(1).sort().values[:, -10:]
    torch.testing.assert_close(lt.analysis.contour_salience(photos, images), strongest.mean(1))
    with pytest.raises(lt.errors.InputError, match=r"image\[None\]"):
        lt.analysis.contour_salience(photos, images[0])


def test_a_straight_path_stands_out_through_the_horizontal_connections(photos):
    pair = torch.stack(stimuli.path_in_noise(seed=0)[:2])
    whole = lt.analysis.contour_salience(photos, pair)
    with photos.cut("H"):
        cut = lt.analysis.contour_salience(photos, pair)
    assert whole[0] - whole[1] > 5 * (cut[0] - cut[1]).abs()


@pytest.mark.parametrize("length", [1, 2, 7, 16])
def test_one_sweep_of_filling_in_is_an_implicit_step_of_diffusion(length):
    values, openness = torch.rand(2, length, dtype=torch.float64)
    gates = 30 * openness[1:].minimum(openness[:-1])
    exchange = gates.diag(1) + gates.diag(-1)
    expected = torch.linalg.solve((1 + exchange.sum(0)).diag() - exchange, values)
    for shape in ((1, 1, -1, 1), (1, 1, 1, -1)):
        found = filled_in(values.view(shape), openness.view(shape), 30, sweeps=1)
        torch.testing.assert_close(found.flatten(), expected)


def test_a_closed_wall_holds_a_surface_and_a_broken_one_leaks():
    colour, closed = torch.zeros(1, 1, 24, 24), torch.ones(1, 1, 24, 24)
    colour[..., 8:16, 8:16], closed[..., 7:17, 7:17] = 1, 0
    closed[..., 8:16, 8:16] = 1
    broken = closed.clone()
    broken[..., 7, 10:14] = 1
    held, leaked = (filled_in(colour, walls, 3000) for walls in (closed, broken))
    assert held[0, 0, 12, 12] > 0.999 > 0.5 > leaked[0, 0, 12, 12]
    assert float(leaked.sum()) == pytest.approx(64, rel=1e-4)


def test_ring_competition_keeps_what_stands_out_of_its_ring_and_no_more():
    weight, seen = torch.zeros(1, 1, 7, 7), torch.ones(1, 1, 7, 7)
    seen[0, 0, :, 3] = 4
    law = RingCompetition([weight], 1.0, trace_rate=1.0, ratio=1.5, length=2.0)
    law.accumulate(weight, lt.connections.Coactivity(seen, seen, seen))
    law.step()
    expected = torch.zeros(7, 7)
    expected[:, 3] = (-torch.arange(-3, 4).abs() / 2).exp() * (torch.arange(7) != 3)
    torch.testing.assert_close(weight[0, 0], expected)


def test_the_lab_records_one_cell_for_all_of_its_copies(photos):
    """Otherwise each of 200 cells would need pictures of its own."""
    with prepared(photos, None, None, None) as preparation:
        chosen = sample(preparation, preparation.blank(), 200, 0, 0.5)
    assert len(chosen.recorded) == photos.params.orientations
