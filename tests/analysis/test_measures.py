import itertools

import pytest
import torch

import laminar_torch as lt
from laminar_torch import analysis
from laminar_torch.analysis.kernel_shape import axis_profile, mean_distance
from laminar_torch.analysis.map_pictures import orientation_picture, with_orientation_key
from laminar_torch.analysis.maps import OrientationMap
from laminar_torch.analysis.pictures import (
    activity_picture,
    kernel_picture,
    segment_picture,
    with_activity_key,
)
from laminar_torch.analysis.tiles import _spans
from tests.helpers import rectangles


def test_kernel_shape():
    kernel = torch.zeros(2, 2, 7, 7)
    assert analysis.reach(kernel) == analysis.iso_orientation_share(kernel) == 0
    kernel[0, 0, 1:6, 3] = kernel[1, 1, 3, 1:6] = torch.tensor([1.0, 2, 3, 2, 1])
    kernel[0, 1, 3, 3] = 2
    assert analysis.reach(kernel) == 2
    assert mean_distance(kernel) == pytest.approx(4 / 3)
    assert analysis.iso_orientation_share(kernel) == pytest.approx(0.9)
    assert axis_profile(kernel).tolist() == [3, 2, 1, 0]
    assert axis_profile(kernel, across=True).tolist() == [3, 0, 0, 0]


@pytest.mark.parametrize("size", [(1, 1), (3, 260), (150, 201)])
def test_tiles_meet_without_seams(adult, size):
    image = lt.stimuli.Rectangles(height=size[0], width=size[1], count=150)(0, 0)
    whole = adult(image[None], steps=60).layer23[0]
    tiled = analysis.settle_in_tiles(adult, image, tile=120)["layer23"]
    assert (tiled - whole).abs().max() < 1e-3


def test_tiles_without_a_margin_would_show_seams(adult):
    image = rectangles(1, 40, 40)
    tiled = analysis.settle_in_tiles(adult, image[0], tile=20, margin=0)["layer23"]
    assert (tiled - adult(image, steps=60).layer23[0]).abs().max() > 0.05


def test_pictures_put_each_value_in_its_place():
    kernel = torch.zeros(2, 2, 3, 3)
    kernel[1, 0, 0, 2] = 1
    assert (kernel_picture(kernel)[1] < 0.5).nonzero().tolist() == [[5, 3]]
    red, _, blue = activity_picture(torch.eye(2).view(2, 1, 2))[:, 0]
    assert red[0] > blue[0] and blue[1] > red[1]


@pytest.mark.parametrize("k", range(8))
def test_a_key_s_bar_has_the_hue_and_the_angle_of_its_orientation(k):
    angle, ones = torch.pi * k / 8, torch.ones(384, 384)
    activity = activity_picture(torch.eye(8)[k].view(8, 1, 1) * ones)
    preferences = orientation_picture(OrientationMap(angle * ones, ones))
    for picture in (with_activity_key(activity, 8), with_orientation_key(preferences)):
        y, x = (picture[..., 386:] - picture[:, :1, :1]).abs().amax(0).lt(1e-3).nonzero().T
        spread = torch.complex(y.float().mean() - y, x - x.float().mean()).square().sum()
        assert (spread.angle() - 2 * angle).cos() > 0.99


def test_a_segment_lies_along_its_cell_s_orientation():
    cells = segment_picture(torch.eye(4).view(4, 1, 4), 9).amax(0).split(9, 1)
    ends = [(1, 4), (2, 6), (4, 7), (6, 6)]  # of  |  /  —  \
    assert [[bool(cell[end] > 0.5) for end in ends] for cell in cells] == torch.eye(4).tolist()


@pytest.mark.parametrize("grain", [1, 16])
def test_tiles_cover_every_size_once_and_start_on_the_grain(grain):
    for size, (tile, margin) in itertools.product(range(1, 400), [(70, 32), (100, 8), (20, 0)]):
        spans, cells = _spans(size, tile, margin, grain), list(range(size))
        assert [cell for each in spans for cell in cells[each.window][each.within]] == cells
        assert all(cells[each.kept] == cells[each.window][each.within] for each in spans)
        assert not any(each.window.start % grain for each in spans)
        (length,) = {len(cells[each.window]) for each in spans}
        assert length <= tile + 2 * (grain - 1)


def test_a_readout_takes_the_steps_of_a_model_that_has_a_fixed_number():
    model = lt.models.Gcal.build({"size": 8, "settling_steps": 3})
    image = torch.rand(model.input_shape)
    assert lt.analysis.Readout(model, "activity")(image).equal(model(image[None]).activity[0])
