"""Verdicts over several models, and what the report says of them."""

import csv

import pytest
import torch

import laminar_torch as lt
from laminar_torch import experiments as e
from laminar_torch.cli.results_page import nearest, tables
from laminar_torch.errors import DivergenceError
from laminar_torch.experiments.outcomes import judge, run_experiment
from laminar_torch.experiments.trials import tried
from laminar_torch.reporting import results
from laminar_torch.reporting.report import write_report


def measure(subject):
    x = subject.seed
    return e.Measurement({"x": x}, {"line": e.Plot("t", "x", [e.Curve("x", [1], [x])])})


def experiment(*searches):
    """Each model measures its own value, and 5 less under the control."""
    control = e.replaced("less", lambda subject: e.Subject(None, subject.seed - 5))
    claim = e.Claim("It is positive.", [e.above("x", 0)], control)
    paper = e.Paper("own", "Own", "layer23", searches=searches)
    return e.Experiment("own.x", paper, measure, [claim], "layer23")


def outcome(*values, searches=(), perturbed=()):
    own = experiment(*searches)
    others = [judge(own, [e.Subject(None, value)]).verdicts for value in perturbed]
    return run_experiment(own, [e.Subject(None, value) for value in values], perturbed=others)


def test_each_model_is_judged_against_its_own_control():
    (verdict,) = outcome(1, 2, 9).verdicts
    assert verdict.statuses == ["reproduced", "reproduced", "not_reproduced"]
    assert verdict.status == "partial"
    assert verdict.control_failed is False and outcome(1, 2).verdicts[0].control_failed is True


def test_the_report_gives_the_models_and_their_controls_their_own_numbers(tmp_path):
    (row,) = write_report([outcome(1, 2, 9)], tmp_path)
    assert (row["measured"], row["control"]) == ({"x": 4}, {"x": -1})
    _, *points = csv.reader((tmp_path / "plots/own.x.line.csv").read_text().splitlines())
    assert [(point[0], float(point[4])) for point in points] == [
        *(("Model", x) for x in (1, 2, 9)),
        *(("Control: less", x) for x in (-4, -3, 4)),
    ]


@pytest.mark.parametrize(
    ("value", "search", "status"),
    [
        (1, e.Search("By eye.", ["x"]), "fitted"),
        (1, e.Search("By eye.", ["x: It is pos"], presets=["layer23"]), "fitted"),
        (1, e.Search("By eye.", ["x: It is neg", "y"]), "reproduced"),
        (1, e.Search("By eye.", ["x"], presets=["another"]), "reproduced"),
        (-1, e.Search("By eye.", ["x"]), "not_reproduced"),
    ],
)
def test_a_claim_that_holds_is_fitted_if_its_preset_was_searched_on_it(value, search, status):
    assert outcome(value, searches=[search]).verdicts[0].status == status


def test_a_claim_that_a_small_change_breaks_looks_fragile(tmp_path):
    firm, fragile = (
        write_report([outcome(1, 2, perturbed=others)], tmp_path / name)
        for name, others in (("firm", [1, 3]), ("fragile", [1, -1, 9]))
    )
    assert results.tally(firm) == results.tally(fragile) == "1 predicted, 0 fitted, 0 missed"
    assert "| Held, but fragile | Seeds" not in tables(firm)
    assert "|---|---|---|\n| It is positive. | 2/2 | 1/3 |" in tables(fragile)
    for name, count in (("firm", 0), ("fragile", 2)):
        assert (tmp_path / name / "report.html").read_text().count("status fragile") == count


def test_a_miss_is_shown_with_the_number_that_caused_it():
    weak, uncontrolled = (results.claim_rows(outcome(*each), "")[0] for each in ([-1, 2], [9]))
    assert nearest(weak) == "x: -1 to 2; needs above 0"
    assert nearest(uncontrolled) == "x: 9; but the control has 4"


def test_a_trial_is_measured_once_and_one_that_diverges_is_a_miss(tmp_path):
    def diverging():
        raise DivergenceError("it diverged")

    for make in (lambda: e.Subject(None, 1), diverging):
        assert tried(experiment(), make, tmp_path / "a")[0].status == "reproduced"
    assert tried(experiment(), diverging, tmp_path / "b")[0].status == "not_reproduced"


def test_the_untrained_control_has_the_first_weights():
    subject = e.Subject.of(lt.checkpoint.read("slissom"))
    with e.UNTRAINED.apply(subject) as untrained:
        first = lt.models.Slissom.build(seed=subject.developed()[0].seed)
        assert untrained.developed()[1].images == 0
        torch.testing.assert_close(untrained.model.afferent.weight, first.afferent.weight)
