import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf
from PIL import Image
from tensorboard.backend.event_processing import plugin_event_accumulator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from laminar_torch.training.folder import claim
from laminar_torch.training.run import Run
from tests.conftest import ROOT
from tests.helpers import same_weights, shown, wait_until

SHORT = ("train", "stage=layer23", "fraction=0.002", "trainer.accelerator=cpu")


@pytest.mark.painted
def test_a_run_writes_all_that_it_promises(cli, monkeypatch):
    saves, save = [], Run.save
    monkeypatch.setattr(
        Run, "save", lambda run, p: (saves.append((p.name, run.record.images)), save(run, p))
    )
    code, output, progress = cli(
        *SHORT, "out=a run [1], é=x", "model.layer23.threshold=0.11", "snapshots=2"
    )
    out = Path("a run [1], é=x")
    assert code == 0 and "fused backend" in output and "tensorboard --logdir" in output
    assert "after eye opening" in progress and "left" in progress
    assert len({images for name, images in saves if name == "last.ckpt"}) >= 10
    assert {path.stem: shown(path) for path in (out / "snapshots").iterdir()} == {
        "before_eye_opening": 40,
        "after_eye_opening": 100,
        "00000050": 50,
        "00000100": 100,
    }
    metrics = json.loads((out / "metrics.json").read_text())
    assert (metrics["images"], metrics["backend"]) == (100, "fused") and metrics["seconds"] > 0
    assert OmegaConf.load(out / "config.yaml").model.layer23.threshold == 0.11
    assert lt.load(out / "last.ckpt").params.layer23.threshold == 0.11
    with Image.open(out / "summary.png") as summary:
        assert np.ptp(np.asarray(summary)[..., :3], axis=2).any(), "axes alone are grey"
    events = EventAccumulator(str(out / "tensorboard")).Reload()
    assert {"kernels/H", "kernels/W_plus"} <= set(events.Tags()["images"])
    for tag in ("reach/farthest", "orientation_share/iso", "settle_steps/mean", "gap_probe/gap"):
        assert events.Scalars(tag)[-1].step == 100 and len(events.Scalars(tag)) >= 10
    assert [path.name for path in Path().iterdir()] == [out.name]


def test_a_new_run_never_overwrites_an_old_one(cli, refused):
    cli(*SHORT)
    cli(*SHORT, "seed=1")
    first, second = sorted(Path("runs/layer23").glob("*/last.ckpt"))
    assert not same_weights(first, second)
    before = first.read_bytes()
    assert "already holds last.ckpt" in refused(*SHORT, f"out={first.parent}")
    assert "already holds" in refused("train", f"resume={second}", f"out={first.parent}")
    with claim(first.parent, first):
        assert "a run is going on" in refused("train", f"resume={first}")
    assert first.read_bytes() == before


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("batch_size=3",),
        pytest.param(("backend=torch", "fraction=0.0004"), marks=pytest.mark.full),
        ("model.integration.method=semi_implicit_euler", "fraction=0.0004"),
    ],
)
def test_resume_is_exact(cli, options):
    cli(*SHORT, *options, "seed=5", "out=whole")
    code, output, _ = cli(*SHORT, *options, "seed=5", "out=cut", "trainer.max_steps=7")
    assert code == 0 and "resume=cut/last.ckpt" in output
    assert not same_weights("whole", "cut")
    assert cli("train", "resume=cut/last.ckpt", "trainer.accelerator=cpu")[0] == 0
    assert same_weights("whole", "cut")
    cli(*SHORT, *options, "resume=whole/snapshots/before_eye_opening.ckpt", "out=branch")
    assert same_weights("whole", "branch")


@pytest.mark.slow
def test_resume_is_exact_after_ctrl_c_and_kill(cli):
    run = (*SHORT, "fraction=0.03")
    cli(*run, "out=whole")
    arguments = [*run[1:], "out=cut"]
    for stop, code in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        already = shown("cut")
        command = [sys.executable, ROOT / "train.py", *arguments]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda least=already: shown("cut") > least, process)
            process.send_signal(stop)
            assert "Traceback" not in process.stderr.read()
        assert process.returncode == code and already < shown("cut") < 1500
        arguments = ["resume=cut/last.ckpt", "trainer.accelerator=cpu"]
    cli("train", *arguments)
    assert same_weights("whole", "cut")
    steps = [
        event.step for event in EventAccumulator("cut/tensorboard").Reload().Scalars("reach/mean")
    ]
    assert steps == sorted(set(steps)) and steps[-1] == 1500


def test_max_steps_counts_the_whole_run_and_a_run_may_have_a_shipped_name(cli):
    run = *SHORT, "batch_size=3", "checkpoints=2", "trainer.max_time=0:1:30:0"
    assert cli(*run, "out=layer23", "trainer.max_steps=15")[0] == 0
    assert shown("./layer23") == 40 + 3  # the first phase ends with a step of one image
    for steps, images in ((17, 49), (16, 49)):
        assert cli("train", "resume=layer23", f"trainer.max_steps={steps}")[0] == 0
        assert shown("./layer23") == images


def test_a_resume_keeps_the_user_s_files_beside_a_copied_checkpoint(cli, refused):
    cli(*SHORT, "out=a", "trainer.max_steps=1")
    Path("a/last.ckpt").rename("last.ckpt")
    Path("metrics.json").write_text("mine")
    assert "already holds metrics.json" in refused("train", "resume=last.ckpt")
    Path("metrics.json").unlink()
    assert cli("train", "resume=last.ckpt")[0] == 0


@pytest.mark.parametrize(
    ("launcher", "is_one_of_several"),
    [
        ({"WORLD_SIZE": "2", "RANK": "0"}, True),
        ({"SLURM_NTASKS": "2", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}, True),
        ({"SLURM_NTASKS": "2", "SLURM_PROCID": "0"}, False),
    ],
)
@pytest.mark.full
def test_one_of_a_launcher_s_tasks_is_refused(
    cli, refused, monkeypatch, launcher, is_one_of_several
):
    for name, value in launcher.items():
        monkeypatch.setenv(name, value)
    commands = [("train",), ("train", "-m", "seed=0,1"), ("evaluate", "experiment=laminart")]
    for command in commands if is_one_of_several else ():
        assert "each would do the whole job" in refused(*command)
    assert cli(*SHORT, "fraction=0.0001", f"trainer.alone={is_one_of_several}")[0] == 0


def test_a_second_ctrl_c_ends_the_run_as_ctrl_c_does(cli, monkeypatch):
    monkeypatch.setattr(Run, "learn", lambda *_: [signal.raise_signal(signal.SIGINT) for _ in "12"])
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    assert cli(*SHORT)[0] == 130
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler


def test_tensorboard_drops_what_a_killed_run_logged_after_its_checkpoint(cli):
    cli(*SHORT, "out=a")
    (first,) = Path("a/tensorboard").iterdir()
    first.rename(first.with_name("events.out.tfevents.0"))  # files are read in the order of names
    Path("a/snapshots/before_eye_opening.ckpt").replace("a/last.ckpt")
    cli("train", "resume=a/last.ckpt")
    loader = plugin_event_accumulator.EventAccumulator("a/tensorboard", {"tensors": 0})
    assert [each.step for each in loader.Reload().Tensors("reach/mean")] == [*range(0, 101, 10)]


def test_resume_refuses_other_settings_and_leaves_a_finished_run_alone(cli, refused):
    cli(*SHORT, "out=a")
    for change in ("seed=1", "model.layer23.threshold=0.2", "data=noise", "fraction=1"):
        assert "resume= cannot change" in refused("train", "resume=a/last.ckpt", change)
    before = lt.load("a").kernels()["U"]
    assert cli(*SHORT, "resume=a/last.ckpt", "data=rectangles", "model.orientations=2")[0] == 0
    assert torch.equal(lt.load("a").kernels()["U"], before)


def test_init_starts_anew_from_saved_weights_and_only_plastic_kernels_learn(cli, adult):
    phases = (
        "stage.phases.before_eye_opening.images=0",
        "stage.phases.after_eye_opening.plastic=[U]",
    )
    assert cli(*SHORT, "init=layer23", "out=a", *phases)[0] == 0
    before, after = adult.kernels(), lt.load("a").kernels()
    assert [name for name in before if not torch.equal(before[name], after[name])] == ["U", "H"]
    assert shown("a") == 60
    cli("train", "resume=a/last.ckpt")
    assert OmegaConf.load("a/config.yaml").init == "shipped:layer23"


@pytest.mark.parametrize("backend", ["fused", "torch"])
@pytest.mark.parametrize(
    ("override", "layer"),
    [
        ("model.lgn.speed=20", "lgn"),
        ("model.layer4_interneurons.speed=20", "layer4_interneurons"),
        ("model.learning.axon_rate=1e9", "layer23"),
    ],
)
def test_divergence_names_the_layer_and_keeps_a_good_checkpoint(refused, override, layer, backend):
    quiet = "trainer.enable_progress_bar=false", "stage.stop.max_steps=20"
    message = refused(*SHORT, override, f"backend={backend}", "out=a", *quiet)
    assert message.startswith(f"error: {layer} diverged") and "a/last.ckpt" in message
    assert all(kernel.abs().max() < 1e6 for kernel in lt.load("a").kernels().values())


def test_learning_nothing_is_a_warning(cli):
    blank = "stage.phases.before_eye_opening.stimulus.amplitude=0", "data.count=0"
    code, _, errors = cli(*SHORT, *blank)
    assert code == 0 and "warning: this run learned nothing in U, V" in errors
    assert "learned nothing" not in cli(*SHORT)[2]


def test_training_on_a_folder(cli, refused):
    Path("my pictures").mkdir()
    np.save("my pictures/a.npy", np.random.default_rng(0).random((3, 40, 40)))
    folder = "data=folder", "data.path=my pictures"
    cli(*SHORT, "out=rectangles")
    cli(*SHORT, *folder, "out=whole")
    cli(*SHORT, *folder, "out=cut", "trainer.max_steps=60")
    np.save("my pictures/b.npy", np.zeros((40, 40)))
    assert "have changed" in refused("train", "resume=cut/last.ckpt")
    Path("my pictures/b.npy").unlink()
    cli(*SHORT, *folder, "resume=cut/last.ckpt")
    assert same_weights("whole", "cut") and not same_weights("whole", "rectangles")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["stage=layer32"], "unknown stage 'layer32'; did you mean 'layer23'?"),
        (["data=foldr"], "did you mean 'folder'?"),
        (["sed=1"], "unknown key 'sed'; did you mean 'seed'?"),
        (["model.layer23.treshold=1"], "did you mean 'model.layer23.threshold'?"),
        (["model.layr23.threshold=1"], "did you mean 'model.layer23.threshold'?"),
        (["trainer.acelerator=cpu"], "did you mean 'trainer.accelerator'?"),
        (["stage.phases.after_eye_opening.imags=1"], "after_eye_opening.images'?"),
        (["stage.phases.after_eye_opening.plastic=[W_plu]"], "did you mean 'W_plus'?"),
        (["data.cont=3"], "did you mean 'data.count'?"),
        (["fraction=0"], "fraction=0 should be greater than 0"),
        (["seed=-1"], "seed=-1 should be greater than or equal to 0"),
        (["batch_size=two"], "batch_size='two' should be a valid integer"),
        (["backend=fast"], "should be 'auto', 'torch' or 'fused'"),
        (["compile=often"], "compile="),
        (["model.orientations=0"], "model.orientations=0 should be"),
        (["model=3"], "model=3 should be"),
        (["trainer.devices=2"], "use a multiple of 2"),
        (["trainer.devices=[0,0]"], "a list of different GPUs"),
        (["sweep.threads=1"], "add -m"),
        (["experiment=lissom"], "choose another experiment"),
        (["experiment=laminrt"], "did you mean 'laminart'"),
        (["plugins=absent.py"], "no file and no installed module"),
        (["plugins=absent.module"], "no file and no installed module"),
        (["-m", "stage=layer32", "seed=0,1", "out=s"], "did you mean 'layer23'"),
        (["-m", "seed=0,1", "sweep.thread=1"], "did you mean 'sweep.threads'"),
        (["-m", "seed=0,1", "out=${seed}"], "each job gets its own"),
        (["-m", "stage=glob(absent*)"], "has no values"),
        (["-m", "seed=range(5,0)"], "seed=range(5,0) has no values"),
        (["-m", "seed=range(0,10001)"], "10,001 jobs, and a sweep may have 10,000"),
        (["-m", "seed=range(0,1000000000000)"], "1,000,000,000,000 jobs"),
        (["-m", "seed=range(0,101)", "fraction=range(1,101)"], "10,100 jobs"),
        (["-m", "seed=0,1", "sweep.gpus=[99]"], "not one GPU of this job"),
        (["-m", "seed=0,1", "hydra.sweep.subdir=x"], "drop hydra.sweep.subdir"),
        (["batch_size=100000000"], "batch_size=100000000 is more than this run's 50,000"),
        (["batch_size=100000000", "fraction=1e6"], "batch_size=100000000 needs about"),
        (["trainer.max_time=1:30:00"], "days:hours:minutes:seconds"),
        (["resume=layer23"], "the shipped model of that name is finished"),
        (["data=folder", "data.path=empty", "data.levels=[0]"], "too few values"),
        (["-m", "seed=interval(0,1)"], "needs values such as"),
        (["trainer.accelerator=cuda", "trainer.devices=[99]"], "no cuda device 99"),
        (["seed=0,1"], "add -m to sweep"),
        (["layer23"], "cannot parse 'layer23'; write key=value"),
        (["resume=absent.ckpt"], "does not exist"),
        (["resume=file"], "truncated"),
        (["init=layer23", "resume=layer23"], "give only one"),
        (["data=folder"], "data.path is required"),
        (["data.path=empty"], "add data=folder"),
        (["data=folder", "data.path=empty"], "no readable picture"),
        (["data=folder", "data.path=absent"], "does not exist"),
        (["out=file"], "cannot write to file"),
        (["out=file/below"], "cannot write to file/below"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(refused, arguments, message):
    Path("file").touch()
    Path("empty").mkdir()
    assert message in refused("train", *arguments)
    assert sorted(path.name for path in Path().rglob("*")) == ["empty", "file"]


def test_help(cli):
    code, output, _ = cli("train", "--help")
    stages = next(line for line in output.splitlines() if line.startswith("stage: "))
    assert code == 0 and "resume=CKPT" in output and "layer23," in stages
