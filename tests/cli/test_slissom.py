import numpy as np
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from tests.helpers import same_weights


def test_the_stage_follows_its_schedule_and_resumes_exactly(cli):
    run = ("train", "stage=slissom", "fraction=0.04", "trainer.enable_progress_bar=false")
    assert cli(*run, "out=whole")[0] == 0
    cli(*run, "out=cut", "trainer.max_steps=30")
    young = lt.load("cut")
    assert cli("train", "resume=cut/last.ckpt")[0] == 0 and same_weights("whole", "cut")
    adult = lt.load("whole")
    assert adult.excitatory.radius == 1 < young.excitatory.radius
    assert adult.params.inhibitory.rate == 0.1 > young.params.inhibitory.rate
    assert EventAccumulator("whole/tensorboard").Reload().Tags()["images"]


def test_a_user_s_picture_gives_spikes_and_a_label_for_each_object(cli, refused):
    picture = np.full((110, 110), 40, np.uint8)
    picture[10:40, 10:40] = picture[70:100, 60:90] = 200
    Image.fromarray(picture).save("two.png")
    assert cli("evaluate", "input=two.png", "ckpt=slissom", "out=seen", "time=300")[0] == 0
    with np.load("seen/two.npz") as saved:
        assert saved["spikes"].shape == (300, 11, 11)
        assert (saved["labels"][1:4, 1:4] == 1).all() and (saved["labels"][7:10, 6:9] == 2).all()
        assert np.count_nonzero(saved["labels"]) == 18
    assert "one sheet" in refused("evaluate", "input=two.png", "ckpt=slissom", "layers=all")
    assert "fixed size" in refused("evaluate", "input=two.png", "ckpt=synchrony")
