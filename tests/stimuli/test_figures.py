import math

import pytest
import torch

import laminar_torch as lt
from laminar_torch import stimuli

SIZE, LEVEL = (21, 26), math.pi / 2


def test_upright_and_level_bars_cover_whole_pixels():
    assert torch.equal(stimuli.bar(SIZE, 5, 2), stimuli.boxes(SIZE, [(8, 12, 5, 2)]))
    dashes = stimuli.dashed_line(SIZE, 3, 4, 3, 1, angle=LEVEL, contrast=2, background=1)
    places = [(10, left, 1, 4) for left in (4, 11, 18)]
    assert torch.equal(dashes, stimuli.boxes(SIZE, places, contrast=2, background=1))


@pytest.mark.parametrize("k", range(8))
def test_an_angle_is_that_of_the_cells_and_keeps_the_area(k):
    image = stimuli.bar((31, 31), 20, 4, angle=math.pi * k / 8)
    assert float(image.sum()) == pytest.approx(80, rel=0.03)
    model = lt.models.Laminart.build({"orientations": 8})
    for shown in (image, stimuli.gabor((31, 31), 4, 5, angle=math.pi * k / 8)):
        energy = model(shown[None], steps=3).simple[0].square().sum((1, 2))
        mean = (energy * torch.exp(2j * math.pi * torch.arange(8) / 8)).sum().angle() / 2
        # The lobes are half a pixel wide, so the pixel grid pulls them by up to one orientation.
        assert math.cos(2 * (mean - math.pi * k / 8)) > math.cos(math.pi / 4)


def test_a_grating_has_its_period_and_drifts_right():
    movie = stimuli.drifting_grating(SIZE, 8, speed=0.5, contrast=0.5)
    first = movie(0)
    assert first[0, 0, 13] == 0.75 and first[0, 20, 17] == 0.25
    torch.testing.assert_close(movie(6)[..., 3:], first[..., :-3], atol=1e-5, rtol=0)


@pytest.mark.parametrize("draw", [stimuli.grating, stimuli.noise_mask])
@pytest.mark.parametrize(("contrast", "background"), [(1, 0.5), (0.3, 0.5), (0.3, 2)])
def test_contrast_is_michelson_s_about_the_background(draw, contrast, background):
    image = draw((64, 64), contrast=contrast, background=background)
    low, high = image.min(), image.max()
    assert (high - low) / (high + low) == pytest.approx(contrast, abs=0.01)
    assert image.mean() == pytest.approx(background, rel=0.02) and low >= 0


def test_flankers_lie_along_the_axis():
    image = stimuli.flanked_gabor(SIZE, 7, angle=LEVEL, flanker_contrast=0.8, contrast=0.2)[0]
    assert image[10, [6, 13, 20]].tolist() == pytest.approx([0.9, 0.6, 0.9], abs=1e-4)


def test_kanizsa_notches_face_in_or_out():
    inward, outward = (stimuli.kanizsa_square((40, 40), facing_in=f)[0] for f in (True, False))
    assert inward[12:28, 12:28].sum() == 0 and outward[:12, :12].sum() == 0
    assert float(inward.sum()) == pytest.approx(3 * math.pi * 36, rel=0.01)


def test_line_ends_face_each_other_with_an_offset():
    image = stimuli.line_ends(SIZE, 2, 4, 1, 3, gap=1, offset=2)
    places = [(6, 12, 4, 1), (6, 16, 4, 1), (11, 10, 4, 1), (11, 14, 4, 1)]
    assert torch.equal(image, stimuli.boxes(SIZE, places))


def test_a_texture_has_whole_bars_round_its_target():
    image = stimuli.texture((27, 27), spacing=(8, 8), angle=LEVEL, target_angle=0)
    assert image.sum() == 90 and image[0, 11:16, 12:14].all() and image[0, 4:6, 3:8].all()


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: stimuli.texture(SIZE, jitter=1, seed=seed),
        lambda s: stimuli.noise_mask(SIZE, s),
    ],
)
def test_the_seed_alone_decides(draw):
    assert torch.equal(draw(3), draw(3)) and not torch.equal(draw(3), draw(4))


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda: stimuli.bar((0, 5)), "bar: size"),
        (lambda: stimuli.grating(SIZE, contrast=2), "contrast .* less than or equal to 1"),
        (lambda: stimuli.gabor(SIZE, background=0), "background .* greater than 0"),
        (lambda: stimuli.gabor(SIZE, -1), "sigma .* greater than 0"),
        (lambda: stimuli.grating(SIZE, contrast=math.nan), "contrast .* finite"),
        (lambda: stimuli.boxes(SIZE, [(20, 0, 5, 5)]), "outside"),
        (lambda: stimuli.pulse(torch.ones(1), 5, 5), "later than"),
        (lambda: stimuli.sequence({0: torch.ones(1), 1: torch.ones(2)}), "one shape"),
    ],
)
def test_bad_arguments_are_named(draw, words):
    with pytest.raises(lt.InputError, match=words):
        draw()


def test_a_grating_s_disc_has_its_diameter():
    image = stimuli.grating(SIZE, 100, diameter=9)[0] - 0.5
    assert image[10].nonzero().flatten().tolist() == list(range(9, 18))
    assert image[:, 13].nonzero().flatten().tolist() == list(range(6, 15))


def test_a_frame_starts_on_time_although_a_step_s_time_is_rounded():
    movie = stimuli.pulse(torch.ones(1), onset=0.9)
    assert 3 * 0.3 < 0.9 and [movie(step * 0.3).item() for step in (2, 3)] == [0, 1]
