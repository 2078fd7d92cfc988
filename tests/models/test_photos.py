import math

import numpy as np
import pytest
import skimage.data
import torch
from PIL import Image

import laminar_torch as lt
from laminar_torch.errors import InputError
from laminar_torch.models import Grouping
from tests.helpers import assert_same_state

COFFEE = torch.from_numpy(skimage.data.coffee()).permute(2, 0, 1) / 255
PATCH = COFFEE[None, :, 60:110, 380:440]


@pytest.fixture(scope="module")
def photos():
    return lt.load("photos")


def test_the_backends_agree():
    states = [lt.load("photos", backend=each)(PATCH, steps=8) for each in ("torch", "fused")]
    assert states[0].layer6.max() > 0.1
    assert_same_state(*states, atol=1e-4)


def test_it_starts_from_zero_weights_with_eight_orientations():
    kernels = Grouping.build().kernels()
    assert len(kernels["H"]) == 8 and not any(each.any() for each in kernels.values())


def test_a_grey_image_and_its_rgb_copy_give_the_same_state(photos):
    grey = PATCH.mean(1, keepdim=True)
    assert_same_state(photos(grey, steps=3), photos(grey.expand(-1, 3, -1, -1), steps=3), 1e-3)


def test_an_edge_of_colour_alone_is_found_only_with_the_opponent_channels(photos):
    image = torch.full((1, 3, 40, 40), 0.4)
    image[:, 0, :, 20:], image[:, 1, :, 20:] = 0.4 + 0.587 / 2, 0.4 - 0.299 / 2
    readout = lt.analysis.Readout(photos, "boundaries")
    grey = torch.full_like(image, 0.4).index_fill(3, torch.arange(20, 40), 0.7)
    of_colour, of_light = (readout(x)[0, 0, :, 19:21].amax(1).min() for x in (image, grey))
    assert of_colour > of_light > 0.1
    with photos.cut("colour"):
        assert not readout(image).any()


@pytest.mark.parametrize("degrees", [0, 11, 45, 80, 124])
def test_boundaries_are_thin_and_on_the_edge_at_any_angle(photos, degrees):
    across = lt.stimuli.canvas.axes((90, 90), (44.3, 44.3), math.radians(degrees))[1]
    image = 0.3 + 0.4 * (across + 0.5).clamp(0, 1)
    found = lt.analysis.Readout(photos, "boundaries")(image[None])[0, 25:65, 25:65] > 0.2
    assert 38 <= found.sum() <= 85 and across[25:65, 25:65][found].abs().max() < 1.5


def test_simple_cells_favour_no_orientation(photos):
    angles = [math.pi * k / 8 for k in range(8)]
    edges = [(lt.stimuli.canvas.axes((200, 200), None, a)[1] / 2).sigmoid() for a in angles]
    peaks = photos.front_end(torch.stack(edges)[:, None])[:, :, 100, 100].diagonal()
    assert peaks.min() > 0.98 * peaks.max()


@pytest.mark.parametrize("level", [0, 0.5, 1])
@pytest.mark.parametrize("size", [(1, 1), (2, 70), (33, 31)])
def test_a_blank_image_has_no_boundaries(photos, level, size):
    found = lt.analysis.Readout(photos, "boundaries")(torch.full((1, *size), float(level)))
    assert found.shape == (1, *size) and not found.any()


def test_tiles_differ_little_from_the_whole_though_surfaces_spread_past_their_margins(photos):
    image = COFFEE[:, 100:160, 1:]
    whole = photos(image[None], steps=6).layer23[0]
    roomy, cramped = (
        lt.analysis.settle_in_tiles(photos, image, tile=400, margin=margin)["layer23"] - whole
        for margin in (None, 2)
    )
    assert roomy.abs().max() < 0.03 < 0.1 < cramped.abs().max()


@pytest.mark.parametrize("image", [PATCH, torch.zeros(1, 1, 20, 20)], ids=["photograph", "black"])
@pytest.mark.parametrize("layer", ["layer23", "boundaries"])
def test_gradients_reach_the_image_and_are_finite(photos, image, layer):
    pixels = image.clone().requires_grad_()
    lt.analysis.Readout(photos, layer, steps=3)(pixels).sum().backward()
    assert pixels.grad.isfinite().all() and pixels.grad.any() == image.any()


def test_a_readout_takes_pil_and_8_bit_images(photos):
    readout, pixels = lt.analysis.Readout(photos, steps=2), skimage.data.coffee()[60:110, 380:440]
    for given in (Image.fromarray(pixels), torch.from_numpy(pixels.copy()).permute(2, 0, 1)):
        torch.testing.assert_close(readout(given), readout(PATCH)[0], atol=1e-4, rtol=0)


def test_turned_patches_are_one_patch_at_even_angles():
    source = lt.stimuli.Photographs(height=32, width=32, colour=True, turns=2, gain=1)
    first, second, other = source.batch(0, range(3))
    turned = [first.rot90(k, (1, 2)) for k in (1, 3)]
    assert min((second - each).abs().max() for each in turned) < 1e-4 < (other - first).abs().max()


def test_colour_is_read_on_request(tmp_path):
    Image.fromarray(np.array([[[255, 0, 51, 255], [0, 0, 0, 0]]], np.uint8)).save(
        tmp_path / "a.png"
    )
    expected = torch.tensor([[[1.0, 1]], [[0, 1]], [[0.2, 1]]])
    torch.testing.assert_close(lt.read_image(tmp_path / "a.png", colour=True), expected)


def test_bad_images_are_refused(photos):
    with pytest.raises(InputError, match="1 or 3"):
        photos(torch.zeros(1, 4, 8, 8))
    with pytest.raises(InputError, match="layer23"):
        lt.analysis.Readout(photos, "layer32")(PATCH)
