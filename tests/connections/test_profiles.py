import pytest
import torch

from laminar_torch.connections.profiles import oriented_gaussians


def test_an_oriented_gaussian_is_shifted_across_its_axis():
    blobs, side = oriented_gaussians(4, 1.5, 3, shift=4), torch.arange(-9.0, 10)
    centres = [(float(b.sum(1).float() @ side), float(b.sum(0).float() @ side)) for b in blobs]
    # As (dy, dx): a vertical one moves right, and the rest turn clockwise from there.
    expected = [(0, 4), (8**0.5, 8**0.5), (4, 0), (8**0.5, -(8**0.5))]
    assert centres == [pytest.approx(each, abs=0.02) for each in expected]
