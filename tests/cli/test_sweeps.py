"""Sweeps, with real processes. The GPUs are only names: no job finds one."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from laminar_torch.cli.arguments import for_hydra
from laminar_torch.cli.sweep.cards import Card
from laminar_torch.cli.sweep.folders import JobFolders
from laminar_torch.cli.sweep.leases import lease
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.reporting.sweeps import write_sweep
from tests.helpers import same_weights, shown, wait_until

LONG = ("stage=layer23", "fraction=0.03", "reports=2", "trainer.accelerator=cpu")
WITH_TWO_GPUS = """
import torch
from laminar_torch.cli import train
torch.cuda.device_count = lambda: 2
train.main()
"""


def table(folder):
    with Path(folder, "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def job_of(sweep, label):
    return next(Path(sweep).glob(f"{label}_*"), Path("not_yet"))


def descendants(process, module):
    return [each for each in psutil.Process(process.pid).children(True) if module in each.cmdline()]


def started(*arguments):
    command = [sys.executable, "-c", WITH_TWO_GPUS, "-m", *LONG, *arguments]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)


@pytest.mark.slow
def test_a_sweep_outlives_a_killed_job_and_ctrl_c_and_then_goes_on(cli, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(Path.cwd()))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "6,7")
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
    assert cli(*again)[0] == 0 and [row["images"] for row in table("s")] == ["1500"] * 2
    jobs = [job_of("s", f"seed-{n}") for n in (0, 1)]
    assert all((job / "log.txt").read_text().count("1,500 of 1,500") == 1 for job in jobs)
    cli("train", *LONG, "seed=1", "out=whole")
    assert same_weights("whole", jobs[1]) and not same_weights(*jobs)
    written, before = [(job / "log.txt").stat().st_mtime_ns for job in jobs], table("s")
    assert cli(*again)[0] == 0 and table("s") == before
    assert written == [(job / "log.txt").stat().st_mtime_ns for job in jobs]


@pytest.mark.full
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


@pytest.mark.parametrize("preempted", [True, pytest.param(False, marks=pytest.mark.full)])
@pytest.mark.full
def test_a_job_that_the_scheduler_requeues_goes_on_from_its_checkpoint(cli, preempted):
    pytest.importorskip("submitit")
    with started("hydra/launcher=submitit_local", "out=s") as process:
        wait_until(lambda: shown(job_of("s", "job")), process)
        *_, task = descendants(process, "submitit.core._submit")
        if preempted:  # Slurm first sends SIGTERM to every process, and the job saves
            (job,) = descendants(process, "laminar_torch.cli.sweep.job")
            task.terminate(), job.terminate()
            job.wait(60)
        task.send_signal(signal.SIGUSR2)
        assert process.wait() == 0, process.stderr.read()
    log = (job_of("s", "job") / "log.txt").read_text()
    assert log.count("1,500 of 1,500") == 1 and log.count("to go") == 2 and "Stopped at" in log
    assert table("s")[0]["images"] == "1500"
    config = cli("train", "hydra/launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher")[1]
    assert "SlurmLauncher" in config and "max_num_timeout: 20" in config


def test_each_gpu_goes_to_as_many_jobs_as_it_may_hold(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    a, b = Card("0", "GPU-a"), Card("1", "GPU-b")

    def one_try(wanted=1):
        tries = iter([False, True])
        return lease([a, b], wanted, 2, lambda: next(tries))

    with ExitStack() as held:
        assert [held.enter_context(one_try()) for _ in range(3)] == [[a], [b], [a]]
        assert held.enter_context(one_try(2)) == []
        assert [held.enter_context(one_try()) for _ in range(2)] == [[b], []]
    with one_try(2) as taken:
        assert taken == [a, b]
        tries = iter([False, True])
        with lease([Card("GPU-a", "GPU-a")], 1, 1, lambda: next(tries)) as under_another_name:
            assert under_another_name == []


@pytest.mark.parametrize(
    ("visible", "asked", "given"),
    [
        (None, None, ["0", "1"]),
        (None, [1, "GPU-bbbb", "1"], ["1"]),
        (None, [2], None),
        ("3,5", None, ["3", "5"]),
        ("3,5", [5], ["5"]),
        ("3,5", [0], None),
        ("GPU-aaaa1,GPU-bbbb1", [1], ["GPU-bbbb1"]),
        ("GPU-aaaa1,GPU-bbbb1", ["GPU-aa", 0], ["GPU-aaaa1"]),
        ("GPU-aaaa1,GPU-bbbb1", ["GPU-cccc"], None),
        ("MIG-a,MIG-b,MIG-c", [2], ["MIG-c"]),
        ("MIG-a,MIG-b,MIG-c", [3], None),
    ],
)
def test_a_sweep_keeps_to_the_gpus_that_it_was_given(monkeypatch, visible, asked, given):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 1 if "MIG" in str(visible) else 2)
    cards = [SimpleNamespace(uuid=each) for each in ("aaaa1", "bbbb1")]
    monkeypatch.setattr("torch.cuda.get_device_properties", cards.__getitem__)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible or "")
    if visible is None:
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    if given is None:
        with pytest.raises(lt.InputError, match="not one GPU of this job; choose from"):
            SweepOptions(gpus=asked).cards()
    else:
        assert [card.name for card in SweepOptions(gpus=asked).cards()] == given


@pytest.mark.full
def test_sigterm_to_every_process_of_a_sweep_saves_its_jobs_and_starts_no_more(cli):
    many = "seed=range(0,3000)", "hydra.launcher.n_jobs=2", "checkpoints=1", "snapshots=100"
    many += ("sweep.members=2",)
    with started(*many, "out=s") as process:
        wait_until(lambda: len({p.parent for p in Path("s").glob("*/snapshots/0*")}) == 4, process)
        for each in (psutil.Process(process.pid), *psutil.Process(process.pid).children(True)):
            each.terminate()
        assert process.wait(60) == 143
    rows = sorted(table("s"), key=lambda row: row["status"])
    assert [row["status"] for row in rows] == ["stopped"] * 4 + ["waiting"] * 2996
    for job in (Path("s", row["folder"]) for row in rows[:4]):
        assert shown(job) >= max(map(shown, job.glob("snapshots/0*"))) > 0


def test_the_machine_is_shared_out(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    monkeypatch.setattr("laminar_torch.cli.sweep.options.host_memory", lambda: 1e12)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    options = SweepOptions()
    assert (options.workers(2), options.workers(0), options.threads_among(2)) == (2, 8, 4)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert (options.threads_among(2), options.threads_among(4)) == (3, 2)


def test_a_job_s_folder_changes_with_whatever_decides_its_result(tmp_path, adult):
    def folder(code="a", **config):
        return JobFolders(tmp_path, ["reports"], {"": code}).of({"seed": 0, **config}, {"seed": 0})

    assert folder() == folder(reports=3) != folder(fraction=0.5)
    assert folder() != folder(code="b")
    lt.save(adult, tmp_path / "a.ckpt")
    before = folder(init=str(tmp_path / "a.ckpt"))
    lt.save(lt.load("synchrony"), tmp_path / "a.ckpt")
    assert folder(init=str(tmp_path / "a.ckpt")) != before
    (tmp_path / "pictures/cats").mkdir(parents=True)
    before = folder(data={"path": str(tmp_path / "pictures")})
    (tmp_path / "pictures/cats/a.png").touch()
    assert folder(data={"path": str(tmp_path / "pictures")}) != before
    assert JobFolders(tmp_path, [], {}).of({}, {"ckpt": "../a/b"}).parent == tmp_path


def test_swept_paths_are_taken_literally():
    override = for_hydra("ckpt=~/a b=1,é/[x]", [], sweep=True)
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


def test_a_sweep_keeps_the_user_s_own_files(refused, tmp_path):
    own = tmp_path / "hparams/mine/events.out.tfevents.1"
    own.parent.mkdir(parents=True)
    own.touch()
    job = {"settings": {"seed": 0}, "status": "finished", "folder": "a", "measures": {"m": 1}}
    for _ in range(2):
        write_sweep([job], tmp_path, None)
    with Path("sweep.csv").open("a") as table:
        table.write("a remark")
    assert "sweep.csv is not a result" in refused("train", "-m", "seed=0,1", "out=.")
    assert own.exists() and not list(Path().glob("seed-*"))


@pytest.mark.full
def test_a_sweep_that_is_declared_in_a_file_runs_again_once_its_plugin_is_edited(cli):
    Path("conf").mkdir()
    Path("conf/grid.yaml").write_text(
        "defaults: [train, _self_]\nfraction: 0.0001\nplugins: mine.py\nsweep: {threads: 1}\n"
        "hydra: {mode: MULTIRUN, sweep: {dir: s}, launcher: {n_jobs: 1},\n"
        "  sweeper: {params: {model.layer23.threshold: 'choice(0.11)'}}}\n"
    )
    Path("mine.py").write_text("def later():\n    import beside\n")
    for edit, jobs in (("beside.py", 1), ("unrelated.py", 1), ("beside.py", 2)):
        Path(edit).write_text(f"gain = {jobs}")
        assert cli("train", "--config-dir", "conf", "--config-name", "grid")[0] == 0
        assert len(list(Path("s").glob("threshold-0.11_*/last.ckpt"))) == jobs
    assert lt.load(Path("s", table("s")[0]["folder"])).params.layer23.threshold == 0.11
