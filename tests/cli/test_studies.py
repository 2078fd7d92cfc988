"""Studies from the command line, and what their runs say of themselves."""

import csv
import json
import math
from pathlib import Path

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

import laminar_torch as lt
from laminar_torch.experiments import studies
from tests.helpers import same_weights, shown

QUIET = "trainer.enable_progress_bar=false", "reports=4", "checkpoints=2", "backend=torch"
SMALL = "stage=lissom_ocular", "model.size=12", "model.retina=10", "fraction=0.002", *QUIET
LESION = "interventions.lesion={silence:activity,radius:2,start:10}"


@pytest.fixture
def train(cli):
    def run(*arguments):
        code, said, errors = cli("train", *arguments, *QUIET)
        assert code == 0, errors
        return said + errors

    return run


def metrics(run):
    return json.loads(Path(run, "metrics.json").read_text())


def events(run):
    return EventAccumulator(f"{run}/tensorboard", {"tensors": 0, "images": 0}).Reload()


def texts(run, tag):
    found = events(run).Tensors(f"{tag}/text_summary")
    return [(each.step, each.tensor_proto.string_val[0].decode().strip()) for each in found]


def test_a_run_goes_on_in_its_parent_s_stage_with_its_parent_s_data(train):
    train(*SMALL, "data.spread=0.3", "images=30000", "out=whole")
    train(*SMALL, "data.spread=0.3", "out=adult")
    assert "Going on from" in train("init=adult", "fraction=0.002", "images=10000", "out=older")
    assert same_weights("older", "whole")
    train("init=adult", "fraction=0.002", "images=10000", "restart=true", "out=again")
    young, old = (lt.load(each).params.lower_threshold for each in ("again", "older"))
    assert young < old and metrics("again")["stimuli"] == metrics("adult")["stimuli"]


def test_no_key_is_dropped_in_silence_as_a_run_goes_on(train, refused):
    assert "takes data=" in refused("train", "init=binocular", "images=5", "data.right_eye=0")
    train(*SMALL, "data.right_eye=0.3", "interventions.drug.model.excitatory.gain=0.5", "out=adult")
    assert "intervention drug" in refused("train", "init=adult", "model.excitatory.gain=0.7")
    train("init=adult", "images=2", "data=noise", "out=older")
    assert metrics("older")["stimuli"]["organization"]["right_eye"] == 0.3


@pytest.mark.painted
def test_a_lesioned_run_resumes_repeats_from_its_config_and_says_what_it_is(train):
    train(*SMALL, "out=adult")
    later = "init=adult", "images=24", LESION
    train(*later, "out=whole", "figures=svg")
    train(*later, "out=cut", "trainer.max_steps=15")
    assert metrics("cut")["status"] == "stopped"
    train("resume=cut", LESION)
    train("--config-path", Path("whole").resolve(), "--config-name", "config", "out=again")
    assert same_weights("whole", "cut") and same_weights("whole", "again")
    about = metrics("whole")
    assert (about["status"], about["images_before"], len(about["init_sha256"])) == (
        "finished",
        40,
        64,
    )
    assert about["environments"][0]["torch"] in torch.__version__
    assert about["interventions"] == {"lesion": {"silence": "activity", "radius": 2, "start": 10}}
    assert "interventions.lesion.radius=2" in Path("whole/summary.svg").read_text()
    assert lt.analysis.orientation_map(lt.load("whole")).selectivity.isnan().sum() == 13

    history = lt.load_history("whole")
    assert list(history["age"] - history["images"]) == [40] * len(history["images"])
    assert history["selectivity/mean"].sel(images=24) == about["selectivity/mean"]
    # Only the cortex changed: its probe is the same before and after the lesion.
    assert len(set(history["activity/retina"].values)) == 1

    log = events("whole")
    holding = {each.step: each.value for each in log.Scalars("timetable/interventions")}
    assert all(value == (step > 10) for step, value in holding.items())
    assert "inputs/sample" in log.Tags()["images"]
    assert json.loads(texts("whole", "run/config")[0][1])["images"] == 24
    assert texts("whole", "run/phase_ends") == [(24, "organization ended")]
    content = log.SummaryMetadata(metadata.SESSION_START_INFO_TAG).plugin_data.content
    hparams = metadata.parse_session_start_info_plugin_data(content).hparams
    assert hparams["interventions.lesion.radius"].number_value == 2


@pytest.mark.full
def test_a_sweep_over_a_dose_has_a_sham_that_equals_no_treatment(train):
    train(*SMALL, "out=adult")
    later = "init=adult", "images=10"
    train(*later, "out=untouched")
    train("-m", *later, "interventions.drug.scale.inhibitory=1,0.3", "out=doses")
    with Path("doses/sweep.csv").open() as file:
        rows = {row["interventions.drug.scale.inhibitory"]: row for row in csv.DictReader(file)}
    untouched = lt.load("untouched").afferent.weight
    sham, drugged = (lt.load(f"doses/{rows[n]['folder']}").afferent.weight for n in ("1", "0.3"))
    torch.testing.assert_close(sham, untouched)
    assert not drugged.allclose(untouched)


@pytest.mark.parametrize("sweep", [(), ("-m", "seed=0,1")], ids=["lone", "member"])
@pytest.mark.painted
@pytest.mark.slow
def test_a_run_that_diverged_keeps_its_measures_and_is_named_so(cli, sweep):
    unchecked = "model.learning.layer4_inhibition_gain=0", "fraction=0.002"
    assert cli("train", *sweep, *unchecked, "reports=100", "checkpoints=2", "out=bad")[0] == 1
    run = min(Path("bad").rglob("last.ckpt")).parent
    about, history = metrics(run), lt.load_history(run)
    assert about["status"] == history.attrs["status"] == "diverged" and about["error"]
    assert history["images"].max() > shown(run), "those since the last checkpoint too"
    steps = texts(run, "run/peak_activity_as_it_diverged")[0][1].splitlines()
    assert "layer23" in steps[0] and max(map(float, steps[-1].split())) > 1e6
    assert Path(run, "summary.png").exists() and texts(run, "run/diverged")
    assert all(each.isfinite().all() for each in lt.load(run).parameters())
    if not sweep:
        _, said, errors = cli(
            "evaluate", "experiment=laminart.illusory_contour", "ckpt=bad", "out=r"
        )
        assert "diverged" in said + errors
        assert "diverged" in Path("r/report.html").read_text().partition("<h2>")[0]
        row = json.loads(Path("r/results.json").read_text())[0]
        assert row["measured_on"]["status"] == "diverged"


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("interventions.a.cut=Q", "unknown pathway 'Q'"),
        ("interventions.a={silence:activity,radius:1,centre:[40,40]}", "misses activity"),
        ("interventions.a.start=5", "it does nothing"),
        ("interventions.a={cut:afferent,start:9,end:3}", "before start"),
        ("interventions.a.model.size=5", "model.size"),
        ("interventions.a.data.spred=5", "data.spread"),
        ("restart=true", "add init="),
        ("figures=jpg", "figures"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(refused, argument, words):
    assert words in refused("train", *SMALL, argument, "out=run")
    assert not Path("run").exists()


@pytest.mark.parametrize("name", studies.STUDIES)
def test_a_study_sets_each_treated_animal_beside_its_own_sham(cli, name, monkeypatch):
    monkeypatch.setattr(studies, "AGES", (0, 8000))
    small = "model.size=18", "seeds=2", "fraction=0.004", "figures=pdf", QUIET[0]
    assert cli("evaluate", f"study={name}", *small, "out=s")[0] == 0
    assert Path("s/study.pdf").read_bytes().startswith(b"%PDF") and Path("s/study.png").exists()
    with Path("s/groups.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert all(row["n"] == "2" and math.isfinite(float(row["mean"])) for row in rows)
    first = [row for row in rows if row["measure"] == rows[0]["measure"]]
    treated, sham, paired = ({row["group"]: float(row["mean"]) for row in first}).values()
    assert paired == pytest.approx(treated - sham, abs=1e-5) and paired != 0
