"""Each paper's verdicts on its shipped checkpoint, and that breaking a mechanism turns them."""

import copy
import dataclasses
import json
import re

import pytest
import torch

import laminar_torch as lt
from laminar_torch import checkpoint
from laminar_torch.cli.results_page import tables
from laminar_torch.experiments import EXPERIMENTS, Subject
from laminar_torch.experiments.catalogue import select
from laminar_torch.experiments.outcomes import run_experiment
from laminar_torch.experiments.searches import declared
from laminar_torch.reporting.report import write_report
from laminar_torch.reporting.results import HOLDS, counted
from laminar_torch.system.resources import SEARCHED
from tests.conftest import ROOT

DOCUMENTED = json.loads((ROOT / "docs/results.json").read_text())

# Their measurement takes seconds, and their control minutes. CI checks the measurement alone.
SLOW_CONTROL = [
    "columns.orientation",
    "columns.feedback",
    "columns.ocular_dominance",
    "columns.layer4",
    "columns.layer6",
    "columns.removal",
    "lissom.strabismus",
    "lissom.size_columns",
]
# The measurement itself develops further models, or settles on hundreds of images.
SLOW = {
    *(each.name for each in select("columns")),
    "lissom.pinwheel_density",
    "lissom.normal_vision",
    "lissom.size_threshold",
    "lissom.scotoma",
    "lissom.cortical_lesion",
    "slissom.early_adaptation",
    *(each.name for each in select("gcal")),
    "v1.cells",
    "laminart.projection_range",
    "lissom.oriented_fields",
    "lissom.tilt_aftereffect",
    "photos.kanizsa",
    "photos.completion",
    "photos.gabor_path",
    "photos.degraded_outlines",
}
# They pass on the documented seeds, but not on the shipped one, as docs/results.md says.
MISSED_AS_SHIPPED = {"p of a trough"}


def case(name):
    return pytest.param(name, marks=[pytest.mark.full] * (name in {*SLOW, *SLOW_CONTROL}))


def documented(experiment):
    rows = [row for row in DOCUMENTED if row["experiment"] == experiment.name]
    assert [row["claim"] for row in rows] == [claim.text for claim in experiment.claims]
    return rows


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
    weights = copy.deepcopy(subject.model.state_dict())
    verdicts = run_experiment(experiment, [subject]).verdicts
    for row, verdict in zip(documented(experiment), verdicts, strict=True):
        if any(each["measure"] in MISSED_AS_SHIPPED for each in row["checks"]):
            assert verdict.status not in HOLDS
        elif row["status"] in HOLDS:
            assert verdict.status == row["status"], row["claim"]
    assert all(value.equal(weights[key]) for key, value in subject.model.state_dict().items())


def scrambled(subject):
    """Each tensor of weights in a random order, in the snapshots too."""

    def shuffle(weights):
        return {
            key: each.flatten()[torch.randperm(each.numel())].view_as(each)
            if key.endswith("weight")
            else each
            for key, each in weights.items()
        }

    (development, record), model = subject.developed(), subject.model.with_parameters({})
    model.load_state_dict(shuffle(model.state_dict()))
    snapshots = {phase: shuffle(each) for phase, each in record.snapshots.items()}
    return Subject(model, 0, (development, dataclasses.replace(record, snapshots=snapshots)))


@pytest.mark.parametrize("name", SLOW_CONTROL)
def test_shipped_weights_pass_the_checks_that_scrambled_ones_miss(name, shipped):
    experiment = EXPERIMENTS[name]
    subject = shipped[experiment.checkpoint]
    with torch.no_grad():
        intact, broken = (experiment.measure(each).values for each in (subject, scrambled(subject)))
    for row, claim in zip(documented(experiment), experiment.claims, strict=True):
        checks = [c for c in claim.checks if not c.size or row["status"] in HOLDS]
        if row["status"] != "not_reproduced":
            missed = [check for check in checks if not check.passes(intact)]
            assert missed == [c for c in checks if c.size and c.measure in MISSED_AS_SHIPPED]
            assert not claim.effect_exists(broken), claim.text


@pytest.mark.parametrize("experiment", select("all"), ids=lambda each: each.name)
def test_the_results_are_those_of_the_present_claims(experiment):
    for row, claim in zip(documented(experiment), experiment.claims, strict=True):
        checks = [(each["measure"], each["accepted"]) for each in row["checks"]]
        assert checks == [(each.measure, each.accepted) for each in claim.checks]
        assert (row["note"], row["control_description"]) == (claim.note, claim.control.text)
        assert bool(row["fitted_by"]) is bool(experiment.fitted_by(claim))
        assert row["status"] in HOLDS or claim.note, "a miss must give its reason"
        assert len(re.findall(r"(?<!Fig)(?<!eq)\.( |$)", claim.note)) <= 2, claim.note


def test_a_columns_claim_is_predicted_only_if_it_holds_where_nothing_was_searched():
    rows = [row for each in select("columns") for row in documented(each)]
    predicted = [row for row in rows if row["status"] == "reproduced"]
    assert {row["printed"]["status"] for row in predicted} == {"reproduced"}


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
        ("slissom.ordered_map", 1, ["fitted"]),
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
    assert tables(DOCUMENTED) in (ROOT / "docs/results.md").read_text()


@pytest.mark.parametrize("paper", {each.paper.name: None for each in select("all")})
def test_the_readme_has_each_model_s_counts(paper):
    counts = counted(row for each in select(paper) for row in documented(each))
    line = rf"\(docs/{paper}\.md\)[^|\n]*" + "".join(rf"\| {count} " for count in counts)
    assert re.search(line, (ROOT / "README.md").read_text())


@pytest.mark.parametrize("path", sorted(SEARCHED.glob("*.toml")), ids=lambda path: path.stem)
def test_what_was_searched_is_known_to_its_paper(path):
    assert {each.paper.searches == declared(path.stem) for each in select(path.stem)} == {True}
