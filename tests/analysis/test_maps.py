import math

import numpy as np
import pytest
import torch

import laminar_torch as lt
from laminar_torch import analysis
from laminar_torch.analysis.map_layout import turn
from laminar_torch.analysis.map_pictures import orientation_hues
from laminar_torch.experiments.lissom.weights import afferent_fields, eye_preference


def random_map(shape, spacing, seed):
    random = np.random.default_rng(seed)
    frequency = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1]))
    ring = abs(frequency * spacing - 1) < 0.05
    field = np.fft.ifft2(ring * (random.normal(size=shape) + 1j * random.normal(size=shape)))
    return np.angle(field) / 2 % np.pi, abs(field)


@pytest.mark.parametrize(("shape", "spacing"), [((256, 400), 16), ((300, 200), 10)])
def test_a_band_limited_random_map_has_pi_pinwheels_per_squared_spacing(shape, spacing):
    preference, selectivity = random_map(shape, spacing, 0)
    whole = analysis.OrientationMap(torch.tensor(preference), torch.tensor(selectivity))
    masked = np.where(np.hypot(*np.mgrid[: shape[0], : shape[1]]) < 250, preference, np.nan)
    for each in (whole, preference, masked):
        assert analysis.column_spacing(each) == pytest.approx(spacing, rel=0.02)
        assert analysis.pinwheel_density(each) == pytest.approx(math.pi, rel=0.07)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pinwheel_s_place_and_sign(sign):
    y, x = np.mgrid[:8, :13]
    places, signs = analysis.pinwheels(sign * np.arctan2(y - 2.5, x - 9.5) / 2 % np.pi)
    assert places.tolist() == [[2.5, 9.5]] and signs.tolist() == [sign]
    assert math.isnan(analysis.column_spacing(np.ones((5, 5))))


def filters(fields):
    return lambda images: torch.einsum("bcij,yxcij->byx", images, fields)


def test_angles_sizes_and_centres_of_known_fields_on_a_sheet_that_is_not_square():
    size, angles = (25, 33), torch.arange(6.0).view(2, 3) * math.pi / 6
    assert lt.stimuli.spot((9, 9), angle=math.pi / 4)[0, 1, 7] > 0.5  # up and to the right
    bars = [[lt.stimuli.spot(size, 5, 1.5, angle=a) for a in row] for row in angles.tolist()]
    measured = analysis.orientation_map(filters(torch.stack([torch.stack(r) for r in bars])), size)
    assert (
        turn(measured.preference - angles).abs().max() < 0.01
        and measured.preference.max() < math.pi
    )
    spots = [lt.stimuli.spot(size, a, a, centre=(10, 20)) for a in (1.5, 3)]
    model = filters(torch.stack(spots)[None])
    assert analysis.size_preference(model, size).tolist() == [[1.5, 3]]
    assert (
        analysis.orientation_map(model, size).selectivity.max() < 0.01 * measured.selectivity.min()
    )
    centres, radii = analysis.receptive_fields(model, size)
    assert centres.flatten().tolist() == pytest.approx([10, 20, 10, 20], abs=1e-3)
    assert radii.flatten().tolist() == pytest.approx([1.5, 3], rel=0.01)


def test_imaging_arrays_with_uneven_angles():
    angles = np.radians([0, 20, 45, 100, 170])
    responses = 7 + 2 * np.cos(2 * (angles[:, None, None] - np.array([[0.3, 2.0]])))
    preference, selectivity = analysis.orientation_map_from(responses, angles)
    assert [*preference[0], *selectivity[0]] == pytest.approx([0.3, 2.0, 2, 2], abs=1e-5)
    with pytest.raises(lt.InputError, match="radians"):
        analysis.orientation_map_from(responses, np.degrees(angles))
    assert analysis.ocular_dominance_from([[3, 0]], [[1, 0]]).tolist() == [[0.5, 0]]


def test_stimuli_and_weights_give_the_same_maps(adult):
    model = lt.load("lissom_ocular")
    torch.testing.assert_close(analysis.ocular_dominance(model), eye_preference(model))
    torch.testing.assert_close(
        analysis.receptive_fields(model), afferent_fields(model), atol=1e-3, rtol=0
    )
    vertical = analysis.orientation_map(
        lambda x: adult(x, steps=5).simple[:, 0], (12, 12), period=4
    )
    assert turn(vertical.preference).abs().median() < 0.1
    with pytest.raises(lt.InputError, match="one sheet"):
        analysis.orientation_map(adult, (12, 12))


def test_hues_are_cyclic():
    hues = orientation_hues(torch.tensor([0, math.pi / 2, math.pi])).T
    torch.testing.assert_close(hues[0], hues[2], atol=1e-5, rtol=0)
    assert hues[:2].argmax(1).tolist() == [0, 2]


def test_bars_at_their_best_place_tell_an_oriented_field_from_one_that_is_only_off_centre():
    blob = lt.stimuli.spot((15, 15), 1.5, 1.5, centre=(7, 10))
    ridge = lt.stimuli.spot((15, 15), 5, 1, angle=math.pi / 4, centre=(8, 8))
    fields = torch.cat([blob, ridge, 0 * blob])[None]
    tuning = lt.analysis.bar_tuning(
        lambda bars: torch.einsum("bcij,yxij->byx", bars, fields), (15, 15)
    )
    index = lt.analysis.orientation_index(tuning)[0]
    # A bar takes 1 / √(1 + a²) of a Gaussian field whose extent across it is a.
    assert index[0] < 0.02 and index[2] == 0
    assert index[1] == pytest.approx((26**0.5 - 2**0.5) / (26**0.5 + 2**0.5), abs=0.03)
    assert tuning.values[tuning.responses[:, 0, 1].argmax()] == pytest.approx(math.pi / 4)


def test_a_resting_response_does_not_widen_a_field():
    model = filters(lt.stimuli.spot((15, 19), 2, 2, centre=(6, 12))[None, None])
    centres, radii = analysis.receptive_fields(lambda images: model(images) + 1, (15, 19))
    assert [*centres.flatten(), radii.item()] == pytest.approx([6, 12, 2], abs=0.02)


def test_tuning_is_read_at_the_best_phase_even_between_those_shown():
    # A single receptor sees each grating swing up to 1.
    tuning = analysis.orientation_tuning(lambda images: images[:, 0], (5, 6), angles=3, phases=3)
    torch.testing.assert_close(tuning.responses, torch.ones(3, 5, 6))


def test_the_centre_is_that_share_of_each_side():
    sheet = torch.rand(2, 8, 16)
    assert analysis.central(sheet).equal(sheet[:, 1:7, 2:14])
    assert analysis.central(sheet, 0.5).equal(sheet[:, 2:6, 4:12])
