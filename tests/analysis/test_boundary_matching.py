import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from laminar_torch import analysis
from laminar_torch.errors import InputError
from laminar_torch.fused.cpu.matching import match


def line(*columns, rows=slice(20, 120)):
    mask = np.zeros((321, 481), bool)
    mask[rows, list(columns)] = True
    return mask


def scores(strength, *truths):
    return analysis.boundary_scores([analysis.boundary_counts(strength, truths, 9)])


@pytest.mark.parametrize("seed", range(8))
def test_matching_is_the_optimal_assignment(seed):
    random = np.random.default_rng(seed)
    found, truth = (random.random((25, 30)) < share for share in random.uniform(0.03, 0.3, 2))
    apart = cdist(np.argwhere(truth), np.argwhere(found))
    best = apart[linear_sum_assignment(np.where(apart <= 2.5, apart, 500))]
    partners = match(found, truth, 2.5)
    used = partners[partners >= 0]
    assert len(set(used)) == len(used) == (best <= 2.5).sum() and found.ravel()[used].all()
    moved = np.argwhere(truth)[partners >= 0] - np.column_stack(np.divmod(used, 30))
    assert np.linalg.norm(moved, axis=1).sum() == pytest.approx(best[best <= 2.5].sum())


def test_matching_agrees_with_the_berkeley_code_where_that_is_installed():
    berkeley = pytest.importorskip("pyEdgeEval._lib.correspond_pixels")
    found, truth = np.random.default_rng(0).random((2, 321, 481)) < 0.02
    theirs = (berkeley.correspond_pixels(found, truth)[0] > 0).sum()
    assert (match(found, truth, 0.0075 * np.hypot(321, 481)) >= 0).sum() == pytest.approx(
        theirs, 0.01
    )


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (line(100), 1),
        (line(104), 1),
        (line(105), 0),
        (line(98, 102), 2 / 3),
        (line(100, rows=slice(20, 70)), 2 / 3),
        (line(), 0),
    ],
    ids=["exact", "within tolerance", "beyond it", "doubled", "half", "empty"],
)
def test_known_answers(found, expected):
    assert scores(1.0 * found, line(100))[:2] == pytest.approx((expected, expected))


def test_a_thick_line_is_thinned_first():
    assert scores(1.0 * line(99, 100, 101), line(100)).ods > 0.98


def test_one_person_s_boundary_is_enough_for_precision_but_recall_counts_all():
    found = scores(1.0 * line(100), line(100), line(300))
    assert (found.precision[0], found.recall[0]) == (1, 0.5)


def test_each_picture_s_own_threshold_beats_a_shared_one():
    faint, strong = 0.35 * line(100) + 0.15 * line(200), 0.95 * line(100) + 0.55 * line(200)
    found = analysis.boundary_scores(
        [analysis.boundary_counts(each, [line(100)], 9) for each in (faint, strong)]
    )
    assert (found.ods, found.ois) == pytest.approx((0.8, 1))


def test_average_precision_is_the_area_under_the_curve():
    strength = np.zeros((321, 481))
    strength[20:120, 100] = np.linspace(0.005, 0.995, 100)
    counts = analysis.boundary_counts(strength, [line(100)])
    assert analysis.boundary_scores([counts]).ap == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("strength", "truths"), [(2.0 * line(9), [line(9)]), (line(9), [line(9).T]), (line(9), [])]
)
def test_bad_input_is_refused(strength, truths):
    with pytest.raises(InputError):
        analysis.boundary_counts(strength, truths)


def test_average_precision_falls_with_precision():
    # Recall runs from 0 to 1, while precision falls evenly from 1 to 0.5.
    matched = np.array([100, 50, 0])
    counts = np.column_stack([matched, [100] * 3, [50, 75, 100], [100] * 3])
    assert analysis.boundary_scores([counts]).ap == pytest.approx(0.75, abs=0.01)
