import math

import numpy as np
import pytest
import torch
import xarray
from matplotlib import pyplot
from matplotlib.figure import Figure

import laminar_torch as lt
from laminar_torch.analysis.maps import Tuning

SHIPPED = [
    "layer23",
    "attention",
    "photos",
    "lissom_ocular",
    "slissom",
    "synchrony",
    "columns",
    "gcal",
    "v1",
]


@pytest.fixture
def ax():
    yield Figure().subplots()
    assert not pyplot.get_fignums(), "it drew on a figure of its own"


def colour_at(image, y, x):
    return image.to_rgba(image.get_array())[y, x, :3]


@pytest.mark.parametrize("name", SHIPPED)
def test_every_model_is_drawn_with_labels_and_a_key(name):
    model = lt.load(name, backend="torch")
    state = model(torch.rand(1, *(model.input_shape or (1, 24, 24))), steps=2)
    drawn = [lt.plot.state(model, state), *(lt.plot.kernels(model) if model.kernels() else ())]
    assert [each.get_title() for each in drawn] == [model.main_sheet, *model.kernels()]
    for each in drawn:
        assert each.get_xlabel() and (each.lines or each.images[0].get_array().size)
        assert each.lines or each.child_axes[0].get_ylabel()


def test_an_edge_has_the_hue_that_the_key_gives_its_orientation(adult, ax):
    state = adult(lt.stimuli.boxes((20, 30), [(5, 5, 10, 20)])[None], steps=30)
    image, key = lt.plot.state(adult, state, ax=ax).images[0], ax.get_legend()
    assert [each.get_text() for each in key.get_texts()] == ["0°", "90°"]
    for line, (y, x) in zip(key.get_lines(), [(10, 4), (4, 15)], strict=True):
        assert colour_at(image, y, x).max() > 0.5
        assert np.corrcoef(colour_at(image, y, x), line.get_color())[0, 1] > 0.999
    assert ax.child_axes[0].get_ylim() == pytest.approx((0, float(state.layer23.max())))


def test_one_channel_of_one_sample_keeps_its_sign_around_white(adult, ax):
    state = adult(torch.rand(2, 1, 12, 14, requires_grad=True), steps=5)
    image = lt.plot.state(adult, state, "layer4", sample=1, channel=1, ax=ax).images[0]
    np.testing.assert_array_equal(image.get_array(), state.layer4[1, 1].detach())
    assert image.norm.vmin == -image.norm.vmax < 0


def test_a_shared_kernel_s_tiles_lie_at_their_labels(adult, ax):
    adult.layer4.inhibition.weight.zero_()[0, 1, 3, 3] = 1  # to vertical, from horizontal
    shown = lt.plot.kernels(adult, "W_plus", ax=ax).images[0].get_array()
    ((y, x),) = np.argwhere(shown == 1)
    assert (y, x) == (ax.get_yticks()[0], ax.get_xticks()[1])
    assert [each.get_text() for each in ax.get_xticklabels()] == ["0", "90"]


def test_a_cell_s_own_weights_lie_at_its_row_and_column(ax):
    model = lt.models.Lissom.build({"size": [10, 20]})
    shown = lt.plot.kernels(model, "afferent", ax=ax).images[0].get_array()
    row, column = int(ax.get_yticklabels()[1].get_text()), int(ax.get_xticklabels()[3].get_text())
    own = model.afferent.weight[row, column, 0]
    top, left = (int(t - (len(own) - 1) / 2) for t in (ax.get_yticks()[1], ax.get_xticks()[3]))
    np.testing.assert_array_equal(shown[top : top + len(own), left : left + len(own)], own)


def test_a_map_s_hues_are_those_of_its_bar_and_its_pinwheel_is_ringed(ax):
    y, x = torch.meshgrid(torch.arange(9) - 2.5, torch.arange(12) - 7.5, indexing="ij")
    found = lt.analysis.OrientationMap(torch.atan2(y, x) / 2 % math.pi, torch.ones(9, 12))
    image = lt.plot.feature_map(found, pinwheels=True, ax=ax).images[0]
    key = ax.child_axes[0].collections[-1]
    expected = key.to_rgba(found.preference.rad2deg().numpy())[..., :3]
    np.testing.assert_allclose(image.get_array(), expected, atol=0.03)
    assert ax.lines[0].get_xydata().tolist() == [[7.5, 2.5]]


def test_imaging_arrays_and_complex_maps_are_orientation_maps():
    angles, strength = np.random.default_rng(0).uniform(0.1, 3, (2, 5, 6))
    given = lt.analysis.OrientationMap(angles, strength), strength * np.exp(2j * angles)
    first, second = (lt.plot.feature_map(each).images[0].get_array() for each in given)
    assert first.shape == (5, 6, 3)
    np.testing.assert_allclose(first, second, atol=1e-5)


def test_dead_cells_are_grey_and_set_no_scale(ax):
    image = lt.plot.feature_map([[1.0, math.nan], [2.0, 3.0]], "size", ax=ax).images[0]
    assert colour_at(image, 0, 1) == pytest.approx([0.7] * 3) and image.norm.vmax == 3
    assert ax.child_axes[0].get_ylabel() == "size"


def test_a_sheet_s_tuning_is_in_degrees_or_pixels(ax):
    responses = torch.rand(4, 3, 5)
    lt.plot.tuning(Tuning(torch.arange(4) * math.pi / 4, responses), (2, 4), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_data(), [[0, 45, 90, 135], responses[:, 2, 4]], 1e-6)
    assert "degrees" in ax.get_xlabel()
    lt.plot.tuning(Tuning(torch.tensor([1.0, 2, 3, 4]), responses), ax=ax, label="mine")
    assert "pixels" in ax.get_xlabel() and ax.get_legend().get_texts()[-1].get_text() == "mine"


SIZES = xarray.DataArray(
    np.arange(6.0).reshape(2, 3), {"cell": [4, 7], "diameter": [1, 2, 4]}, name="size_tuning"
)


@pytest.mark.parametrize(("curves", "cell"), [(SIZES, 7), (SIZES.T, [7]), (SIZES[1], None)])
def test_a_cell_of_the_lab_is_chosen_by_its_number(curves, cell, ax):
    (line,) = lt.plot.tuning(curves, cell, ax=ax).lines
    assert line.get_xydata().tolist() == [[1, 3], [2, 4], [4, 5]] and line.get_label() == "cell 7"
    assert (ax.get_xscale(), ax.get_ylabel()) == ("log", "spikes/s")


def test_a_label_and_a_style_stand_for_all_of_the_cells(ax):
    lt.plot.tuning(SIZES, ax=ax, label="mine", linestyle="--")
    assert [each.get_text() for each in ax.get_legend().get_texts()] == ["mine"]
    assert [each.get_linestyle() for each in ax.lines] == ["--", "--"]


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda model, state: lt.plot.state(state, model), "a model and its state"),
        (lambda model, state: lt.plot.state(model, state, "layer32"), "did you mean"),
        (lambda model, state: lt.plot.state(model, state, sample=1), "no sample 1"),
        (lambda model, state: lt.plot.state(model, state, channel=2), "no channel 2"),
        (
            lambda model, state: lt.plot.state(model, state._replace(steps=torch.ones(2, 1))),
            "ensem",
        ),
        (lambda model, state: lt.plot.kernels(model, "W+"), "unknown kernel"),
        (lambda model, state: lt.plot.kernels(model, ax=Figure().subplots()), "7 Matplotlib axes"),
        (lambda model, state: lt.plot.kernels(lt.load("synchrony")), "no kernel"),
        (lambda model, state: lt.plot.feature_map(state.layer23), r"shape \(H, W\)"),
        (lambda model, state: lt.plot.tuning(state.layer23), "curves=True"),
        (lambda model, state: lt.plot.tuning(SIZES, 5), "no cell 5"),
        (lambda model, state: lt.plot.tuning(Tuning(torch.ones(1), state.layer23[0]), 3), "row"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_figure(adult, draw, words, ax):
    with pytest.raises(lt.InputError, match=words):
        draw(adult, adult(torch.rand(1, 1, 8, 8), steps=1))
