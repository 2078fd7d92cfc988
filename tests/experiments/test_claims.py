import math

import pytest

import laminar_torch as lt
from laminar_torch.experiments import Claim, above, below, cut, near
from laminar_torch.experiments.measures import least_rise, peak_time, ratio
from laminar_torch.experiments.published import published
from laminar_torch.lab.curves import first_crossing
from laminar_torch.system.resources import PUBLISHED


@pytest.mark.parametrize(
    ("measured", "controls", "status"),
    [
        ([2, 2.4], [0, 1], "reproduced"),
        ([2, 3], [0, 0], "partial"),
        ([2, 2, 0], [0, 0, 0], "partial"),
        ([2, 0], [0, 0], "not_reproduced"),
        ([2], [9], "not_reproduced"),
        ([math.nan], [0], "not_reproduced"),
        ([], [], "not_run"),
    ],
)
def test_status(measured, controls, status):
    claim = Claim("It doubles.", [above("x", 1), near("x", 2)], cut("H"))
    assert claim.status(*([{"x": x} for x in side] for side in (measured, controls))) == status


@pytest.mark.parametrize(
    ("x", "y", "counts"),
    [(0, 2, True), (0, math.nan, True), (2, 0, False), (math.nan, 0, False), (-math.inf, 0, False)],
)
def test_a_control_must_give_a_number_that_misses_the_mechanism_s_check(x, y, counts):
    claim = Claim("It is so.", [near("y", 2), above("x", 1), above("y", 1)], cut("H"))
    assert (claim.status_of_one({"x": 2, "y": 2}, {"x": x, "y": y}) == "reproduced") is counts


def test_a_control_s_ratio_to_nothing_is_no_number():
    claim = Claim("It is small.", [below("x", 1)], cut("H"))
    assert claim.is_missed_by({"x": 2}) and not claim.is_missed_by({"x": ratio(1, 0)})


def test_a_claim_needs_an_effect():
    with pytest.raises(lt.InputError, match="effect exists"):
        Claim("It is 2.", [near("x", 2)], cut("H"))


def test_measures():
    assert first_crossing([0, 2, 4], [0, 1, 3], 2) == 3
    assert peak_time(range(6), [-((t - 2.3) ** 2) for t in range(6)]) == pytest.approx(2.3)
    undefined = ratio(0, 0), first_crossing([0, 1], [0, 1], 2)
    assert all(map(math.isnan, undefined)) and peak_time(range(4), range(4)) == 3


@pytest.mark.parametrize("path", list(PUBLISHED.glob("*.toml")), ids=lambda path: path.stem)
def test_each_published_value_has_its_source_or_its_figure_and_method(path):
    for entry in published(path.stem).values():
        assert entry.get("source") or ("figure" in entry and entry["method"] and len(entry) > 2)


def test_a_measure_on_its_bound_fails():
    # A silenced model measures exactly 0, which must not count as an effect.
    assert not above("x", 0).passes({"x": 0}) and not below("x", 0).passes({"x": 0})


def test_a_published_value_may_be_negative():
    passed = [near("x", -2).passes({"x": x}) for x in (-2.6, -2.4, -1.6, -1.4)]
    assert passed == [False, True, True, False]


def test_one_fall_among_rises_is_the_least_rise():
    assert least_rise([0, 5, 4, 9]) == -1
