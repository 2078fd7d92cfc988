"""The images that the self-organizing maps develop on."""

import pickle

import pytest
import torch

from laminar_torch.stimuli import Spots
from laminar_torch.stimuli.folder import Photographs
from laminar_torch.stimuli.retinal_waves import Waves
from laminar_torch.stimuli.squares import Squares


def test_the_two_eyes_spots_lie_within_the_spread_of_each_other():
    source = Spots(height=60, width=60, eyes=2, spread=0.2, smallest=1, largest=1)
    peaks = source.batch(0, range(300)).flatten(2).argmax(2)
    left, right = torch.complex(1.0 * (peaks // 60), 1.0 * (peaks % 60)).T
    # Each peak is rounded to a pixel.
    assert 11 < (left - right).abs().max() < 12 + 2**0.5


def test_neither_eye_has_more_of_the_middle():
    def left_over_right(**settings):
        seen = Spots(eyes=2, spread=0.6, **settings).batch(0, range(4000))[..., 6:18, 6:18]
        return float(seen[:, 0].sum() / seen[:, 1].sum())

    assert left_over_right() == pytest.approx(1, abs=0.05)
    assert left_over_right(either_eye_leads=False) < 0.85


def test_squares_favour_no_border():
    covered = Squares(height=5, width=5).batch(0, range(2000)).mean((0, 1))
    # A border's pixel lies under 2 of the 5 places along that axis, and any other under 3.
    along = torch.tensor([2, 3, 3, 3, 2]) / 5
    assert covered.numpy() == pytest.approx(along.outer(along).numpy(), abs=0.04)


def test_a_wave_s_front_moves_at_its_speed_with_either_polarity():
    source = Waves(height=101, width=101, count=1, frames=4, speed=2, radius=5, contrast=0.4)
    waves = source.batch(0, range(160)).view(40, 4, 101, 101) - 0.5
    whole = waves[(waves[:, -1, [0, -1]].std((1, 2)) + waves[:, -1, :, [0, -1]].std((1, 2))) < 1e-4]
    outside = whole[:, :, :1, :1]
    radii = ((whole * outside < 0).sum((2, 3)) / torch.pi).sqrt()
    assert radii.mean(0).tolist() == pytest.approx([2, 4, 6, 8], abs=0.1)
    assert {round(each, 3) for each in outside.flatten().tolist()} == {-0.2, 0.2}


def test_the_eye_drifts_over_one_place_and_then_moves_on():
    source = Photographs(height=20, width=20, glances=3, drift=2)
    images = source.batch(0, range(4))[:, 0]

    def shows_the_middle_of(other, first):
        windows = other.unfold(0, 12, 1).unfold(1, 12, 1)
        return bool((windows == first[4:16, 4:16]).all(-1).all(-1).any())

    assert [shows_the_middle_of(each, images[0]) for each in images[1:]] == [True, True, False]
    assert not images[0].equal(images[1])
    assert pickle.loads(pickle.dumps(source)).batch(0, [2, 0])[:, 0].equal(images[[2, 0]])
