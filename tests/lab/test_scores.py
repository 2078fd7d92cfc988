"""The similarity measure, against the ceilings that its authors published."""

import numpy as np
import pytest
import xarray

import laminar_torch as lt
from laminar_torch.lab.scores import animal, macaque


def like_the_macaque(data):
    middles = (data.edges[1:] + data.edges[:-1]) / 2
    values = np.repeat(middles, data.counts)
    return np.append(values, [np.nan] * (data.cells - len(values)))


def table(**columns):
    count = len(next(iter(columns.values())))
    columns = {"silent": np.zeros(count, bool)} | columns
    return xarray.Dataset(
        {k: ("cell", v) for k, v in columns.items()}, {"layer": ("cell", ["a"] * count)}
    )


@pytest.mark.parametrize("name", macaque())
def test_the_macaque_reaches_its_published_ceiling(name):
    data = macaque()[name]
    assert data.similarity(data.counts, data.cells) == pytest.approx(data.ceiling, abs=0.003)
    assert lt.lab.score(table(**{data.column: like_the_macaque(data)}))["mean"] > 0.996


def test_flat_histograms_score_seven_tenths():
    floors = [each.floor for each in macaque().values()]
    assert len(floors) == 15 and np.mean(floors) == pytest.approx(0.700, abs=0.002)


def test_values_beyond_the_bins_count_in_the_outer_ones_but_angles_wrap():
    assert macaque()["sf_bandwidth"].binned([-5, np.nan, 1000]).tolist() == [1] + [0] * 8 + [1]
    assert macaque()["pref_or"].binned([170, 10, 150]).tolist() == [2, 0, 0, 1]


def test_your_own_recordings_stand_in_for_the_macaque():
    sharp, broad = (np.random.default_rng(0).uniform(*each, 100) for each in ((0, 0.3), (0.7, 1)))
    cells = table(circular_variance=sharp, modulation_ratio=sharp)
    same, other = (lt.lab.score(cells, {"circular_variance": each}) for each in (sharp, broad))
    assert same["properties"] == {"circular_variance": 1} and other["mean"] == 0
    assert list(animal({"orientation": [10, 50], "peak_sf": [2]})) == ["pref_or", "peak_sf"]
    with pytest.raises(lt.InputError, match="one of: peak_orientation"):
        animal({"depth": sharp, "surround_diameter": [2.0] + [np.nan] * 30})
