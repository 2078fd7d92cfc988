import json
import re
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from tests.helpers import same_weights

STAGES = ["subplate", "binocular", "layer4", "clusters", "layer6", "interlaminar", "eye_opening"]
SHORT = ("fraction=0.003", "reports=2", "trainer.enable_progress_bar=false")
CHAIN = ("train", "stage=columns", "model.size=[14,18]", *SHORT)


@pytest.mark.full
def test_the_chain_resumes_exactly_and_equals_its_stages_run_one_by_one(cli):
    assert cli(*CHAIN, "out=whole")[0] == 0
    boundary = lt.checkpoint.read("whole").training["record"]["phase_ends"]["binocular"]
    cli(*CHAIN, "out=cut", f"trainer.max_steps={boundary}")
    assert lt.load("cut").present == ["subplate"]
    cli("train", "resume=cut/last.ckpt", "trainer.max_steps=100", "reports=2")
    assert cli("train", "resume=cut/last.ckpt", "preset=patches", "reports=2")[0] == 0
    assert same_weights("whole", "cut")
    start = "model.size=[14,18]"
    for stage in STAGES:
        assert cli("train", f"stage={stage}", *SHORT, start, f"out={stage}")[0] == 0
        assert same_weights(f"./{stage}", f"whole/snapshots/{stage}.ckpt")
        assert lt.load(f"./{stage}").params == lt.checkpoint.read("whole").at(stage).build().params
        start = f"init={stage}/last.ckpt"
    tags = EventAccumulator("whole/tensorboard").Reload().Tags()
    assert {"orientation/subplate_4_6", "ocular_dominance/subplate_4_6"} <= set(tags["images"])
    assert "agreement_with_subplate/layer6_weights" in tags["scalars"]


def test_a_stage_alone_starts_from_the_shipped_one_and_says_so(cli):
    code, said, warned = cli(
        "train", "stage=layer4", *SHORT, "model.subplate.present=false", "out=o"
    )
    assert code == 0 and "shipped checkpoint binocular" in said and not warned
    ablated, start = lt.load("o").kernels(), lt.load("binocular").kernels()
    assert ablated["lgn_to_subplate"].equal(start["lgn_to_subplate"])
    assert ablated["lgn_to_layer4"].sum((2, 3, 4)).min() > 1


def test_the_subplate_can_be_ablated_within_the_chain(cli):
    cli(*CHAIN, "stage.phases.clusters.parameters.subplate.present=false", "out=o")
    saved = lt.checkpoint.read("o")
    before, after = (saved.at(name).build() for name in ("layer4", "interlaminar"))
    assert "subplate" in before.present and "subplate" not in after.present
    assert after.lgn_to_subplate.weight.equal(before.lgn_to_subplate.weight)


def test_a_preset_is_labelled_inherited_and_overridden(cli, refused):
    said = cli("train", "stage=subplate", "preset=printed", "data.gain=0.7", *SHORT, "out=a")[1]
    assert "preset printed" in said
    params, paper = lt.load("a").params, lt.models.ColumnsParameters()
    assert (params.subplate, params.lgn, params.learning) == (
        paper.subplate,
        paper.lgn,
        paper.learning,
    )
    assert "preset printed" in cli("train", "stage=binocular", "init=a", *SHORT, "out=b")[1]
    assert cli("train", "resume=a/last.ckpt", "data.gain=0.7")[0] == 0
    assert "cannot change stage.preset" in refused("train", "resume=a/last.ckpt", "preset=patches")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("stage=layer4 init=subplate", "from subplate, but stage=layer4 starts from binocular"),
        ("stage=binocular init=columns", "a checkpoint of stage=subplate"),
        ("stage=layer4 init=layer23", "stage=binocular"),
        ("stage=layer4 preset=printed", "preset=printed"),
        ("stage=columns preset=slow", "patches, printed"),
        ("stage=slissom preset=printed", "no preset"),
        ("stage=layer4 model.size=30", "new training run"),
        ("stage=columns model.size=1024", "GB is available"),
        ("stage=columns model.closed_eye=left", "contra"),
        ("stage=columns stage.phases.layer6.parameters.size=9", "cannot change"),
        ("stage=columns stage.phases.layer6.parameters.bdnf.levl=2", "bdnf.level"),
        ("stage=columns stage.until=layer5", "no phase"),
        ("stage=columns stage.until=layer4 data=noise", "takes data="),
    ],
)
def test_bad_requests_leave_nothing_behind(refused, arguments, words):
    assert words in refused("train", *arguments.split())
    assert not Path("runs").exists()


@pytest.mark.full
def test_new_seeds_are_reported_beside_the_printed_preset(cli):
    arguments = "experiment=columns.layer4", "seeds=1", "fraction=0.002", "model.size=12", "out=o"
    assert cli("evaluate", *arguments, "trainer.enable_progress_bar=false")[0] == 0
    assert all(row["printed"]["measured"] for row in json.loads(Path("o/results.json").read_text()))
    assert re.search("Measured on .*preset patches", Path("o/report.html").read_text())
    folders = Path("o/seeds").glob("columns_*")
    grown = [lt.checkpoint.read(folder).at("subplate").build() for folder in folders]
    assert sorted(model.params.lgn.feedback_gain for model in grown) == [0.3, 10]
    assert all(model.params.eyes == 1 and model.present == ["subplate"] for model in grown)
