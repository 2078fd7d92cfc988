import json
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy.io import savemat
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from tests.helpers import same_weights

SMALL = ("data.height=40", "data.width=40", "reports=1", "trainer.enable_progress_bar=false")


def test_the_stage_grows_from_photographs_and_resumes_exactly(cli):
    run = ("train", "stage=photos", "fraction=0.01", *SMALL)
    code, _, warned = cli(*run, "out=whole")
    assert code == 0 and not warned
    cli(*run, "out=cut", "trainer.max_steps=13")
    assert cli("train", "resume=cut/last.ckpt", "reports=1")[0] == 0
    assert same_weights("whole", "cut") and lt.load("whole").kernels()["H"].any()
    images = EventAccumulator("whole/tensorboard").Reload().Tags()["images"]
    assert "association_field/learned_beside_co_occurrence" in images


def test_a_user_s_folder_is_shown_in_colour_and_turned(cli, refused):
    Path("mine").mkdir()
    Image.fromarray(skimage.data.coffee()).save("mine/a.jpg")
    Image.fromarray(skimage.data.camera()).save("mine/b.png")
    run = ("train", "stage=photos", "fraction=0.004", *SMALL, "data.path=mine")
    assert "Read 2 pictures" in cli(*run, "data=folder", "out=o")[1]
    stage = lt.checkpoint.read("o").training["development"]["stage"]
    assert stage["phases"]["growth"]["stimulus"]["name"] == "folder"
    assert "data=folder" in refused(*run)
    assert "colour" in refused("train", "data=photographs", "data.colour=true")


def test_a_photograph_gives_thin_graded_boundaries_by_default(cli):
    Image.fromarray(skimage.data.coffee()[:150, 300:500]).save("cup.png")
    assert cli("evaluate", "input=cup.png", "out=o", "layers=[layer23]")[0] == 0
    with np.load("o/cup.npz") as saved:
        found, layer23 = saved["boundaries"], saved["layer23"]
    assert found.shape == (150, 200) and layer23.shape == (8, 150, 200)
    strong = found > 0.3
    solid = strong[1:, 1:] & strong[:-1, 1:] & strong[1:, :-1] & strong[:-1, :-1]
    assert solid.sum() < 0.03 * strong.sum() and len(np.unique(found[strong])) > 100
    shown = np.asarray(Image.open("o/cup.png").convert("L"))[:300]
    front_end, grouped = (255 - shown[:, left : left + 400] for left in (406, 812))
    assert front_end.sum() == pytest.approx(grouped.sum(), rel=0.02)
    assert (front_end != grouped).mean() > 0.02
    cli("evaluate", "input=cup.png", "out=cut", "model.layer23_gain=0")
    with np.load("cut/cup.npz") as saved:
        assert not saved["boundaries"].any()


@pytest.fixture
def dataset(cli):
    picture, outline = np.full((200, 200, 3), 100, np.uint8), np.zeros((200, 200), np.uint8)
    picture[:, 100:], outline[:, 100] = (159, 70, 100), 1  # as bright as the other half
    people = np.empty((1, 2), object)
    people[0] = [{"Boundaries": outline}] * 2
    for folder in ("images", "groundTruth"):
        Path("bsds", folder, "val").mkdir(parents=True)
    Image.fromarray(picture).save("bsds/images/val/1.png")
    savemat("bsds/groundTruth/val/1.mat", {"groundTruth": people})
    return "evaluate", "bsds=bsds", "thresholds=5", "trainer.enable_progress_bar=false"


def test_every_method_goes_through_one_scorer(cli, dataset):
    code, said, _ = cli(*dataset, "out=o")
    rows = {row["method"]: row for row in json.loads(Path("o/scores.json").read_text())}
    assert code == 0 and len(rows) == 6 and all(name in said for name in rows)
    assert rows["+ learned grouping"]["ods"] > 0.95 and Path("o/precision_recall.svg").exists()
    assert "ods_gain" not in rows["Canny"] and len(rows["+ learned grouping"]["ap_gain"]) == 2
    cli(*dataset, "out=noisy", "condition=noise")
    noisy = json.loads(Path("noisy/scores.json").read_text())
    assert noisy[0]["ods"] < 0.1 and noisy[-1]["ods"] > 0.7


def test_a_bad_dataset_is_refused(refused, dataset):
    assert "val" in refused(*dataset, "split=test")
    assert "stage=photos" in refused(*dataset, "ckpt=layer23")
    assert "groundTruth" in refused("evaluate", "bsds=bsds/images")
    assert "bsds=" in refused("evaluate", "input=a.png", "split=val")
    Path("bsds/groundTruth/val/1.mat").write_text("damaged")
    assert "1.mat" in refused(*dataset) and not Path("runs").exists()
