import csv

import numpy as np
import pytest
from scipy import stats

import laminar_torch as lt
from laminar_torch.reporting.sweeps import write_sweep

GAINS, RULES = [0.1, 0.100000001], ["=a", "b"]
MARGINS = np.random.default_rng(0).normal(size=(5, 2, 2))  # seed, gain, rule
MARGINS[1:3, 0, 1] = np.nan


@pytest.fixture
def sweep(tmp_path):
    jobs = [
        {
            "settings": {"stage": "own", "seed": seed, "gain": GAINS[g], "rule": RULES[r]},
            "measures": {} if np.isnan(margin) else {"a/margin": margin, "device": "cpu"},
            "status": "failed" if np.isnan(margin) else "finished",
            "folder": f"{seed}{g}{r}",
        }
        for (seed, g, r), margin in np.ndenumerate(MARGINS)
    ]
    write_sweep(jobs, tmp_path, None)
    return tmp_path


def test_each_condition_has_its_mean_its_interval_and_the_seeds_that_count(sweep):
    with (sweep / "conditions.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["gain"], row["rule"], row["n"], row["jobs"]) for row in rows] == [
        ("0.1", "'=a", "5", "5"),
        ("0.1", "b", "3", "5"),
        ("0.100000001", "'=a", "5", "5"),
        ("0.100000001", "b", "5", "5"),
    ]
    for row, values in zip(rows, MARGINS.reshape(5, 4).T, strict=True):
        expected = (
            np.nanmean(values),
            *stats.ttest_1samp(values[~np.isnan(values)], 0).confidence_interval(),
        )
        assert [float(row[k]) for k in ("mean", "low_95", "high_95")] == pytest.approx(expected)


def test_one_value_has_no_interval():
    mean, low, high, _, count = lt.analysis.estimate([3.0, np.nan])
    assert (mean, count) == (3, 1) and np.isnan([low, high]).all()


def test_a_sweep_loads_as_a_labelled_array(sweep):
    results = lt.load_sweep(sweep)
    assert results["a/margin"].dims == ("seed", "gain", "rule") and results.stage == "own"
    assert (results.gain.values.tolist(), results.rule.values.tolist()) == (GAINS, RULES)
    np.testing.assert_allclose(results["a/margin"], MARGINS, rtol=1e-6)
    job = results.sel(seed=1, gain=0.1, rule="b")
    assert (job.status, job.folder) == ("failed", "101")


def test_a_sweep_with_no_results_leaves_no_earlier_plot(sweep):
    job = {"settings": {"seed": 0}, "measures": {}, "status": "failed", "folder": "0"}
    assert (sweep / "sweep.png").exists()
    write_sweep([job | {"ensemble": "69033e51"}], sweep, None)
    assert not (sweep / "sweep.png").exists() and lt.load_sweep(sweep).ensemble == "69033e51"


def test_what_is_no_sweep_is_refused(sweep):
    with pytest.raises(lt.InputError, match="not a sweep's table"):
        lt.load_sweep(sweep / "conditions.csv")
    with pytest.raises(lt.MissingFileError, match="a sweep that has ended"):
        lt.load_sweep(sweep / "hparams")
