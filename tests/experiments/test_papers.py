"""Each paper's verdicts on its shipped checkpoint, and that breaking a mechanism turns them."""

import dataclasses
import json

import pytest

import laminar_torch as lt
from laminar_torch import checkpoint
from laminar_torch.experiments import EXPERIMENTS, Subject
from laminar_torch.experiments.catalogue import select
from laminar_torch.experiments.outcomes import run_experiment
from laminar_torch.reporting.report import write_report
from tests.conftest import ROOT

DOCUMENTED = json.loads((ROOT / "docs/results.json").read_text())
HOLDS = ("reproduced", "fitted")


# These develop further models, or settle on hundreds of images.
SLOW = {
    "strabismus",
    "normal_vision",
    "size_columns",
    "size_threshold",
    "scotoma",
    "cortical_lesion",
    "early_adaptation",
    "association_field",
    "completion",
    "gabor_path",
    "degraded_outlines",
}


def case(name):
    paper, _, experiment = name.partition(".")
    return pytest.param(name, marks=[pytest.mark.full] * (paper == "columns" or experiment in SLOW))


def without_printed(experiment):
    return dataclasses.replace(
        experiment, paper=dataclasses.replace(experiment.paper, printed=None)
    )


@pytest.fixture(scope="module")
def shipped():
    names = {experiment.checkpoint for experiment in select("all")}
    return {name: Subject.of(checkpoint.read(name)) for name in names}


@pytest.mark.parametrize("name", [case(each.name) for each in select("all") if each.claims])
def test_documented_claims_hold_and_turn_without_their_mechanism(name, shipped):
    experiment = without_printed(EXPERIMENTS[name])
    subject = shipped[experiment.checkpoint]
    weights = checkpoint.weights_of(subject.model)
    verdicts = run_experiment(experiment, [subject]).verdicts
    documented = [row for row in DOCUMENTED if row["experiment"] == name]
    assert [row["claim"] for row in documented] == [each.claim.text for each in verdicts]
    for row, verdict in zip(documented, verdicts, strict=True):
        assert verdict.status in HOLDS or row["status"] not in HOLDS, row["claim"]
        assert row["status"] in HOLDS or row["note"], "a miss must say what was tried"
        if row["status"] != "not_reproduced":
            # A check that fails with the mechanism too says nothing about the mechanism.
            (intact,), (broken,) = verdict.measured, verdict.controls
            held = [c for c in verdict.claim.checks if not c.size and c.passes(intact.values)]
            assert not all(check.passes(broken.values) for check in held), row["claim"]
            assert verdict.control_failed
    assert all(value.equal(weights[key]) for key, value in subject.model.state_dict().items())


@pytest.mark.parametrize(
    ("name", "pathway", "claim"),
    [
        ("laminart.illusory_contour", "H", 2),
        ("laminart.illusory_contour", "W_plus", 1),
        ("laminart.gap_dynamics", "T_plus", 3),
        ("attention.contrast_gain", "lgn_to_cortex", 0),
        ("attention.real_contour", "H", 1),
        ("lissom.sparse_coding", "inhibitory", 0),
        ("slissom.two_objects", "inhibitory", 0),
    ],
)
def test_a_broken_checkpoint_turns_the_verdict(name, pathway, claim, tmp_path):
    experiment = without_printed(EXPERIMENTS[name])
    model = lt.load(experiment.checkpoint)
    with model.cut(pathway):
        lt.save(model, tmp_path / "broken.ckpt")
    outcome = run_experiment(experiment, [Subject.of(checkpoint.read(tmp_path / "broken.ckpt"))])
    assert outcome.verdicts[claim].status == "not_reproduced"


@pytest.mark.parametrize(
    ("name", "radius", "statuses"),
    [
        ("lissom.lateral_connections", 4, ["reproduced", "reproduced"]),
        ("slissom.ordered_map", 1, ["reproduced"]),
        ("laminart.flankers", 3, ["not_run"]),
    ],
)
def test_dead_cells_are_left_out_and_never_pass_for_a_miss(
    name, radius, statuses, shipped, tmp_path
):
    experiment = without_printed(EXPERIMENTS[name])
    subject = shipped[experiment.checkpoint]
    model = subject.model.with_intervention(silence=subject.model.main_sheet, radius=radius)
    outcome = run_experiment(experiment, [dataclasses.replace(subject, model=model)])
    assert [row["status"] for row in write_report([outcome], tmp_path)][: len(statuses)] == statuses


@pytest.mark.parametrize(
    ("paper", "figures"),
    [
        ("laminart", range(3, 14)),
        ("attention", range(1, 6)),
        ("lissom", [*range(2, 12), 13]),
        ("slissom", [15, 16]),
        ("synchrony", range(3, 8)),
        ("columns", range(2, 10)),
    ],
)
def test_every_figure_has_a_claim(paper, figures):
    assert {claim.figure for each in select(paper) for claim in each.claims} >= set(figures)


def test_the_results_page_is_generated_from_the_results():
    from laminar_torch.cli.results_page import tables

    assert tables(DOCUMENTED) in (ROOT / "docs/results.md").read_text()
