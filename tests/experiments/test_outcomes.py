"""Verdicts over several models, and what the report says of them."""

import csv

import torch

import laminar_torch as lt
from laminar_torch import experiments as e
from laminar_torch.experiments.outcomes import run_experiment
from laminar_torch.reporting.report import write_report


def measure(subject):
    x = subject.seed
    return e.Measurement({"x": x}, {"line": e.Plot("t", "x", [e.Curve("x", [1], [x])])})


def outcome(*values):
    """Each model measures its own value, and 5 less under the control."""
    control = e.replaced("less", lambda subject: e.Subject(None, subject.seed - 5))
    claim = e.Claim("It is positive.", [e.above("x", 0)], control)
    experiment = e.Experiment(
        "own.x", e.Paper("own", "Own", "layer23"), measure, [claim], "layer23"
    )
    return run_experiment(experiment, [e.Subject(None, value) for value in values])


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


def test_the_untrained_control_has_the_first_weights():
    subject = e.Subject.of(lt.checkpoint.read("slissom"))
    with e.UNTRAINED.apply(subject) as untrained:
        first = lt.models.Slissom.build(seed=subject.developed()[0].seed)
        assert untrained.developed()[1].images == 0
        torch.testing.assert_close(untrained.model.afferent.weight, first.afferent.weight)
