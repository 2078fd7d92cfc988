"""The images that the self-organizing maps develop on."""

import pytest
import torch

from laminar_torch.stimuli import Spots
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
