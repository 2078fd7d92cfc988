"""One run on several ranks, with real processes."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import torch

import laminar_torch as lt
from tests.conftest import ROOT
from tests.helpers import shown, wait_until

LIGHTNING_S_CHOICES = "lightning.pytorch.trainer.connectors.accelerator_connector"
QUIET = "reports=2", "trainer.accelerator=cpu", "trainer.enable_progress_bar=false"


def largest_difference(first, second):
    """As a share of each kernel's largest weight."""
    a, b = lt.load(first).kernels(), lt.load(second).kernels()
    assert any(each.any() for each in a.values())
    return max(float((a[k] - b[k]).abs().max() / a[k].abs().max().clamp(min=1e-30)) for k in a)


# Each has a phase whose last batch is short, so that one rank has less, or nothing.
@pytest.mark.parametrize(
    ("ranks", "run"),
    [
        (2, ["stage=layer23", "fraction=0.0021", "batch_size=2"]),
        (2, ["stage=lissom_orientation", "model.size=16", "fraction=0.0033", "batch_size=2"]),
        (2, ["stage=lissom_orientation", "model.size=16", "fraction=0.0033", "batch_size=4"]),
        pytest.param(
            3,
            ["stage=columns", "model.size=14", "fraction=0.0004", "batch_size=3"],
            marks=pytest.mark.full,
        ),
    ],
)
@pytest.mark.slow
def test_ranks_learn_what_one_process_learns(cli, ranks, run, monkeypatch):
    monkeypatch.setattr(f"{LIGHTNING_S_CHOICES}._IS_INTERACTIVE", True)  # as in a notebook
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    code, said, _ = cli("train", *run, *QUIET, f"trainer.devices={ranks}", "out=many")
    assert code == 0 and f"{ranks} cpu ranks" in said and not torch.distributed.is_initialized()
    assert "OMP_NUM_THREADS" not in os.environ, "Lightning chose the threads"
    cli("train", *run, *QUIET, "out=one")
    cli("train", *run, *QUIET, "batch_size=1", "out=control")
    print(largest_difference("one", "many"), largest_difference("one", "control"))
    assert largest_difference("one", "many") < 1e-4 < 0.01 < largest_difference("one", "control")
    assert shown("many") == shown("one")
    files = [len(list(Path(out).rglob("*"))) for out in ("many", "one")]
    assert files[0] == files[1]


@pytest.mark.parametrize("victim", [1, pytest.param(0, marks=pytest.mark.full)])
@pytest.mark.full
def test_a_killed_rank_ends_the_run_with_a_checkpoint_that_resumes(cli, victim):
    run = "stage=lissom_orientation", "model.size=16", "fraction=0.1", "batch_size=2", *QUIET
    command = [sys.executable, ROOT / "train.py", *run, "trainer.devices=2", "out=cut"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: shown("cut"), process)
        ranks = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
        ranks[victim].kill()
        errors = process.stderr.read()
    wait_until(lambda: not ranks[1].is_running() or ranks[1].status() == psutil.STATUS_ZOMBIE)
    if victim:
        assert process.returncode == 1 and errors.count("\n") == 1
        assert "rank 1 ended: killed by signal 9" in errors and "cut/last.ckpt" in errors
    assert 0 < shown("cut") < 3000
    assert cli("train", "resume=cut/last.ckpt", *QUIET)[0] == 0
    cli("train", *run, "out=whole")
    assert largest_difference("whole", "cut") < 1e-4


@pytest.mark.full
def test_sigterm_to_every_rank_saves_the_run(cli):
    run = "stage=lissom_orientation", "model.size=16", "batch_size=2", "checkpoints=1", *QUIET
    command = [
        sys.executable,
        ROOT / "train.py",
        *run,
        "snapshots=999",
        "trainer.devices=2",
        "out=a",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: any(Path("a").glob("snapshots/0*.ckpt")), process)
        for rank in (*psutil.Process(process.pid).children(), process):
            rank.terminate()
        assert not process.stderr.read()
    assert process.returncode == 143
    assert shown("a") >= max(map(shown, Path("a").glob("snapshots/0*.ckpt"))) > 0
