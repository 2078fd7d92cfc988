import json
from pathlib import Path

import pytest
import skimage.data
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from tests.helpers import same_weights

SMALL = ("model.size=[16,20]", "fraction=0.02", "trainer.enable_progress_bar=false")


@pytest.mark.parametrize("stage", ["lissom_orientation", "lissom_ocular", "lissom_size"])
def test_a_stage_follows_its_schedule_and_resumes_exactly(cli, stage):
    run = ("train", f"stage={stage}", *SMALL, "stage.schedule.excitatory_radius.0=60")
    assert cli(*run, "out=whole")[0] == 0
    cli(*run, "out=cut", "trainer.max_steps=3")
    young = lt.load("cut")
    cli("train", "resume=cut/last.ckpt", "trainer.max_steps=150")
    assert cli("train", "resume=cut/last.ckpt", "model.size=[16,20]")[0] == 0
    assert same_weights("whole", "cut")
    adult = lt.load("whole")
    assert adult.params.lower_threshold > young.params.lower_threshold
    assert adult.excitatory.radius == 1.5 < young.excitatory.radius
    assert adult.inhibitory.connections() < young.inhibitory.connections()
    assert lt.analysis.orientation_map(adult).preference.shape == (16, 20)
    images = EventAccumulator("whole/tensorboard").Reload().Tags()["images"]
    assert {"map/orientation", "weights/receptive_fields", "weights/inhibition_of_one_cell"} <= set(
        images
    )


def test_seeds_differ_from_the_start(cli):
    for seed in (0, 1):
        cli(
            "train",
            "stage=lissom_orientation",
            *SMALL,
            f"seed={seed}",
            f"out={seed}",
            "trainer.max_steps=0",
        )
    assert not same_weights("0", "1")


@pytest.mark.full
def test_photographs_pass_an_on_off_front_end_and_grow_oriented_fields(cli):
    Path("photos").mkdir()
    for name in ("camera", "brick", "astronaut"):
        Image.fromarray(getattr(skimage.data, name)()).save(f"photos/{name}.png")
    run = (
        "stage=lissom_orientation",
        "model.size=24",
        "fraction=0.3",
        "data=folder",
        "data.path=photos",
    )
    assert cli("train", *run, "out=o")[0] == 0
    assert lt.load("o").afferent.channels == 2
    history = lt.checkpoint.read("o").training["record"]["history"]
    assert (
        json.loads(Path("o/metrics.json").read_text())["selectivity/mean"]
        > 3 * history[0]["selectivity/mean"]
    )


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("model.size=3000", "GB is available"),
        ("model.size=2", "model.size"),
        ("model.lower_threshold=0.2", "stage.schedule.lower_threshold"),
        ("stage.schedule.lower_threshold.9000=0.95", "below upper_threshold"),
        ("stage.schedule.treshold.5=0.2", "adjustable parameter"),
        ("data.height=30", "must be 24"),
        ("init=layer23", "holds the model 'laminart'"),
    ],
)
def test_bad_requests_leave_nothing_behind(refused, argument, words):
    assert words in refused("train", "stage=lissom_orientation", argument)
    assert not Path("runs").exists()


def test_wrong_uses_of_a_map(refused):
    Image.new("L", (30, 30)).save("a.png")
    assert "experiment=" in refused("evaluate", "input=a.png", "ckpt=lissom_orientation")
    wrong = refused("evaluate", "experiment=lissom.strabismus", "ckpt=lissom_size")
    assert "stage=lissom_ocular" in wrong
