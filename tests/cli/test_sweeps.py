"""Sweeps, with real processes. The GPUs are only names: no job finds one."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from laminar_torch.cli.arguments import split_arguments
from laminar_torch.cli.sweep.folders import job_folder
from laminar_torch.cli.sweep.leases import lease
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.reporting.sweeps import write_sweep
from tests.conftest import ROOT
from tests.helpers import same_weights, shown, wait_until

LONG = ("stage=layer23", "fraction=0.06", "reports=2", "trainer.accelerator=cpu")


def table(folder):
    with Path(folder, "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def job_of(sweep, label):
    return next(Path(sweep).glob(f"{label}_*"), Path("not_yet"))


def descendants(process, module):
    return [each for each in psutil.Process(process.pid).children(True) if module in each.cmdline()]


def started(*arguments):
    command = [sys.executable, ROOT / "train.py", "-m", *LONG, *arguments]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)


def test_a_sweep_outlives_a_killed_job_and_ctrl_c_and_then_goes_on(cli, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(Path.cwd()))
    sweep = "seed=0,1", "trainer.accelerator=auto", "sweep.gpus=[7]", "hydra.launcher.n_jobs=2"
    with started(*sweep, "out=s") as process:
        wait_until(lambda: any(shown(job) for job in Path("s").glob("seed-*")), process)
        (first,) = descendants(process, "laminar_torch.cli.sweep.job")
        assert first.environ()["CUDA_VISIBLE_DEVICES"] == "7"
        first.kill()
        wait_until(lambda: all(shown(job_of("s", f"seed-{n}")) for n in (0, 1)), process)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    rows = sorted(table("s"), key=lambda row: row["status"])
    assert [(row["status"], row["lease"]) for row in rows] == [
        ("failed", "GPU 7"),
        ("stopped", "GPU 7"),
    ]
    assert "signal 9" in rows[0]["error"]

    again = "train", "-m", *LONG, "seed=0,1", "out=s"
    assert cli(*again)[0] == 0 and [row["images"] for row in table("s")] == ["3000"] * 2
    jobs = [job_of("s", f"seed-{n}") for n in (0, 1)]
    assert all((job / "log.txt").read_text().count("3,000 of 3,000") == 1 for job in jobs)
    cli("train", *LONG, "seed=1", "out=whole")
    assert same_weights("whole", jobs[1]) and not same_weights(*jobs)
    written, before = [(job / "log.txt").stat().st_mtime_ns for job in jobs], table("s")
    assert cli(*again)[0] == 0 and table("s") == before
    assert written == [(job / "log.txt").stat().st_mtime_ns for job in jobs]


def test_evaluation_sweeps_checkpoints_and_one_failure_spares_the_rest(cli):
    sweep = "ckpt=layer23,absent.ckpt", "experiment=laminart.projection_range"
    code, _, errors = cli("evaluate", "-m", *sweep)
    assert code == 1 and errors.count("\n") == 1 and "1 of 2 jobs failed" in errors
    (folder,) = Path("runs/sweeps").iterdir()
    good, bad = table(folder)
    assert "does not exist" in bad["error"] and good["status"] == "finished"
    row = json.loads((folder / good["folder"] / "results.json").read_text())[0]
    for name, value in row["measured"].items():
        assert float(good[f"{row['experiment']}/{name}"]) == pytest.approx(value)


def test_a_job_that_the_scheduler_requeues_goes_on_from_its_checkpoint(cli):
    pytest.importorskip("submitit")
    with started("hydra/launcher=submitit_local", "out=s") as process:
        wait_until(lambda: shown(job_of("s", "job")), process)
        *_, task = descendants(process, "submitit.core._submit")
        task.send_signal(signal.SIGUSR2)
        assert process.wait() == 0, process.stderr.read()
    log = (job_of("s", "job") / "log.txt").read_text()
    assert log.count("3,000 of 3,000") == 1 and log.count("to go") == 2 and "Stopped at" in log
    assert table("s")[0]["images"] == "3000"
    config = cli("train", "hydra/launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher")[1]
    assert "SlurmLauncher" in config and "max_num_timeout: 20" in config


def test_each_gpu_goes_to_as_many_jobs_as_it_may_hold(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def one_try(wanted=1):
        tries = iter([False, True])
        return lease(["0", "1"], wanted, 2, lambda: next(tries))

    with ExitStack() as held:
        assert [held.enter_context(one_try()) for _ in range(3)] == [["0"], ["1"], ["0"]]
        assert held.enter_context(one_try(2)) == []
        assert [held.enter_context(one_try()) for _ in range(2)] == [["1"], []]
    with one_try(2) as taken:
        assert taken == ["0", "1"]


def test_the_machine_is_shared_out(monkeypatch):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    monkeypatch.setattr("laminar_torch.cli.sweep.options.host_memory", lambda: 1e12)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    options = SweepOptions()
    assert options.gpus_for("auto") == ["3", "5"] and options.workers(["3", "5"]) == 2
    assert options.gpus_for("cpu") == []
    assert (options.workers([]), options.threads_among(2)) == (8, 4)


def test_a_job_s_folder_changes_with_whatever_decides_its_result(tmp_path, adult):
    def folder(**config):
        return job_folder(tmp_path, {"seed": 0, **config}, {"seed": 0}, ["reports"])

    assert folder() == folder(reports=3) != folder(fraction=0.5)
    lt.save(adult, tmp_path / "a.ckpt")
    before = folder(init=str(tmp_path / "a.ckpt"))
    lt.save(lt.load("synchrony"), tmp_path / "a.ckpt")
    assert folder(init=str(tmp_path / "a.ckpt")) != before
    (tmp_path / "pictures/cats").mkdir(parents=True)
    before = folder(data={"path": str(tmp_path / "pictures")})
    (tmp_path / "pictures/cats/a.png").touch()
    assert folder(data={"path": str(tmp_path / "pictures")}) != before
    assert job_folder(tmp_path, {}, {"ckpt": "../a/b"}, []).parent == tmp_path


def test_swept_paths_are_taken_literally():
    (override,), _ = split_arguments(["-m", "ckpt=~/a b=1,é/[x]"], ())
    parsed = OverridesParser.create().parse_override(override)
    assert [each.text for each in parsed.sweep_iterator()] == ["~/a b=1", "é/[x]"]


@pytest.mark.parametrize("gains", [[-1], [-1, 0.5]])
def test_a_sweep_s_table_keeps_text_as_text(tmp_path, gains):
    jobs = [
        {
            "settings": {"name": name, "gain": gain},
            "status": "finished",
            "folder": f"{number}_{gain}",
            "measures": {"margin": gain * number, "undefined": None},
        }
        for number, name in enumerate(["=1+1", "é, $x^$", 3])
        for gain in gains
    ]
    write_sweep(jobs, tmp_path, None)
    rows = table(tmp_path)[:: len(gains)]
    assert [row["name"] for row in rows] == ["'=1+1", "é, $x^$", "3"]
    assert [(row["gain"], row["margin"]) for row in rows] == [("-1", f"{-n}") for n in range(3)]
    events = EventAccumulator(str(tmp_path / "hparams/2_-1")).Reload()
    assert events.Scalars("margin")[0].value == -2 and events.PluginTagToContent("hparams")
    with Image.open(tmp_path / "sweep.png") as picture:
        assert len(picture.getcolors(10**6)) > 10
