import itertools
import math

import numpy as np
from PIL import Image

from laminar_torch.reporting.sweeps import write_sweep


def jobs_over(measures, **swept):
    grid = [dict(zip(swept, each, strict=True)) for each in itertools.product(*swept.values())]
    return [
        {"settings": each, "measures": measures(**each), "status": "done", "folder": str(i)}
        for i, each in enumerate(grid)
    ]


def labelled(axis):
    return axis.get_label_text(), [tick.get_text() for tick in axis.get_ticklabels()]


def test_one_key_gives_a_curve_of_means_and_a_dot_for_each_job(saved_figures, tmp_path):
    jobs = jobs_over(
        lambda gain, seed: {"margin": gain + seed, "constant": 1}, gain=[30, 10, 20], seed=[0, 4]
    )
    write_sweep(jobs, tmp_path, None)
    (figure,) = saved_figures
    (axes,) = figure.axes
    assert axes.get_title() == "margin" and "95% intervals" in figure.get_suptitle()
    assert labelled(axes.xaxis) == ("gain", ["10\nn=2", "20\nn=2", "30\nn=2"])
    means, dots = (line.get_xydata() for line in axes.lines[:2])
    assert means.tolist() == [[0, 12], [1, 22], [2, 32]]
    assert dots.round().tolist() == [[0, 10], [0, 14], [1, 20], [1, 24], [2, 30], [2, 34]]
    # With one degree of freedom t is 12.706, and the standard error is 2.
    bars = [[[x, y - 25.412], [x, y + 25.412]] for x, y in means]
    np.testing.assert_allclose(axes.collections[0].get_segments(), bars, atol=1e-3)


def test_two_keys_give_a_map_of_means_with_a_gap_where_all_failed(saved_figures, tmp_path):
    def measures(seed, gain, rule):
        return {} if (gain, rule) == (3, "b") else {"margin": gain * {"a": 1, "b": -2}[rule] + seed}

    write_sweep(jobs_over(measures, seed=[0, 1], gain=[3, 1, 2], rule=["a", "b"]), tmp_path, None)
    axes = saved_figures[0].axes[0]
    assert labelled(axes.xaxis) == ("gain", ["1", "2", "3"])
    assert labelled(axes.yaxis) == ("rule", ["a", "b"])
    expected = [[1.5, 2.5, 3.5], [-1.5, -3.5, math.nan]]
    np.testing.assert_array_equal(axes.images[0].get_array().filled(math.nan), expected)
    written = {text.get_position(): float(text.get_text()) for text in axes.texts}
    assert written == {(x, y): v for (y, x), v in np.ndenumerate(expected) if not math.isnan(v)}
    (curves,) = (each for each in saved_figures[0].axes if each.get_legend())
    assert [text.get_text() for text in curves.get_legend().texts] == ["a", "b"]
    assert labelled(curves.xaxis)[1] == ["1\nn=2", "2\nn=2", "3\nn=0–2"]
    with Image.open(tmp_path / "sweep.png") as file:
        # Off each cell's centre, where its number is written.
        places = (axes.transData + axes.figure.transFigure.inverted()).transform(
            [(2.3, 0.3), (1.3, 1.3), (2.3, 1.3)]
        )
        high, low, gap = (file.getpixel((x * file.width, (1 - y) * file.height)) for x, y in places)
    assert high[2] > 2 * high[0] and low[0] > 2 * low[2] and gap[:3] == (204, 204, 204)
