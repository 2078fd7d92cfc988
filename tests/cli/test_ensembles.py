"""Sweeps that pack their jobs, with real processes."""

import signal
from pathlib import Path

import psutil
import pytest
from omegaconf import OmegaConf

import laminar_torch as lt
from laminar_torch.cli.arguments import for_hydra
from laminar_torch.cli.command import Command
from laminar_torch.cli.sweep.grid import Grid
from laminar_torch.cli.sweep.launch import _cluster
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.cli.sweep.packing import Packing
from laminar_torch.system.resources import CONF
from laminar_torch.training import TrainerOptions
from tests.cli.test_sweeps import job_of, started, table
from tests.helpers import same_weights, shown, wait_until

SHORT = "fraction=0.002", "reports=1"
CRASHES = """
import os
from laminar_torch.stimuli import Rectangles
draw = Rectangles.image
Rectangles.image = lambda own, seed, i: os._exit(7) if (seed, i) == (1, 70) else draw(own, seed, i)
"""


def packing(line, places=2, members=None, on_gpus=False, ranks=1):
    grid = Grid([for_hydra(each, [CONF], sweep=True) for each in line.split()], None)
    command = Command("train", print, (), print)
    return Packing(grid, command, TrainerOptions(devices=ranks), members, places, on_gpus)


@pytest.mark.parametrize(
    ("line", "options", "sizes", "note"),
    [
        ("seed=range(16)", {}, [8, 8], ""),
        ("seed=range(16)", {"members": 3}, [3, 3, 3, 3, 2, 2], ""),
        ("seed=range(3)", {"members": 1}, [1, 1, 1], ""),
        ("seed=range(100)", {}, [25] * 4, ""),
        ("seed=range(100) model.a=0.1,2 data.b=1,2", {"on_gpus": True}, [200, 200], ""),
        ("seed=range(4) stage=layer23,photos", {}, [2] * 4, "differ in stage run apart"),
        ("seed=range(4) model.a=true,false", {"places": 1}, [4, 4], "differ in model.a run"),
        ("seed=range(3)", {"ranks": 2}, [1] * 3, "several devices"),
        ("seed=0,1,1 model.a=2,2.0,3", {}, [2, 2], ""),
        ("seed=0,1", {}, [1, 1], "a worker for each"),
    ],
)
def test_jobs_are_spread_evenly_and_the_log_says_what_parts_them(line, options, sizes, note):
    found = packing(line, **options)
    assert [len(pack) for pack in found.packs] == sizes
    assert sorted(sum(found.packs, [])) == list(range(sum(sizes)))
    assert len(found.notes) == bool(note) and note in "".join(found.notes)


def test_each_pack_has_its_share_of_every_condition():
    assert packing("seed=range(4) model.size=24,96").packs == [[0, 4, 1, 5], [2, 6, 3, 7]]


def test_the_same_command_packs_alike_on_other_gpus(tmp_path):
    first, again, capped = (
        packing("seed=range(8)", places, members, True)
        for places, members in ((2, None), (4, None), (1, 8))
    )
    for each in (first, again, capped):
        each.keep_in(tmp_path)
    assert again.packs == first.packs and len(first.packs) == 2 and len(capped.packs) == 1


@pytest.mark.parametrize(
    ("asked", "members", "expected"),
    [
        ({"gpus_per_node": 1}, None, (1, True)),
        ({"gres": "gpu:h100:1"}, None, (1, True)),
        ({"additional_parameters": {"gpus": 1}}, None, (1, True)),
        ({"gpus_per_node": None, "partition": "gpu"}, None, (50, False)),
        ({}, 4, (1, False)),
    ],
)
def test_a_cluster_s_gpus_are_filled_and_its_cores_are_spread_over(asked, members, expected):
    launcher = OmegaConf.create({"array_parallelism": 50, **asked})
    assert _cluster(launcher, SweepOptions(members=members)) == expected


@pytest.mark.slow
def test_a_member_is_an_ordinary_run_and_one_that_diverges_fails_alone(cli):
    sweep = "seed=0,1", "model.integration.dt=1,50,-1", "model.layer23.threshold=0.12"
    code, said, errors = cli("train", "-m", *sweep, *SHORT, "hydra.launcher.n_jobs=1", "out=s")
    assert "6 job(s) as 1 ensemble(s) of up to 6 members" in said
    assert code == 1 and "4 of 6 jobs failed" in errors and errors.count("\n") == 1
    results = lt.load_sweep("s").rename({"model.integration.dt": "dt"})
    assert results.status.values.tolist() == [["finished", "failed", "failed"]] * 2
    good, wild, wrong = (results.sel(seed=1, dt=dt) for dt in (1, 50, -1))
    assert "diverged" in wild.error.item() and "should be greater than 0" in wrong.error.item()
    assert "error: " in Path("s", wild.folder.item(), "log.txt").read_text()
    member = Path("s", good.folder.item())
    cli("train", "--config-path", member, "--config-name", "config", "out=alone")
    assert same_weights(member, "alone") and lt.load(member).params.layer23.threshold == 0.12
    histories = [
        lt.checkpoint.read(each).training["record"]["history"] for each in (member, "alone")
    ]
    assert histories[0] == histories[1] and good["reach/mean"] == pytest.approx(
        histories[1][-1]["reach/mean"]
    )
    assert all((member / each.name).exists() for each in Path("alone").iterdir())


@pytest.mark.full
def test_a_member_that_kills_its_process_is_found_and_spares_the_rest(cli):
    Path("crashes.py").write_text(CRASHES)
    sweep = "seed=0,1,2", "plugins=crashes.py", "hydra.launcher.n_jobs=1", "out=s"
    assert cli("train", "-m", *sweep, *SHORT)[0] == 1
    assert [row["status"] for row in table("s")] == ["finished", "failed", "finished"]


@pytest.mark.parametrize(
    "launcher", ["joblib", pytest.param("submitit_local", marks=pytest.mark.full)]
)
@pytest.mark.full
def test_after_kill_9_the_same_command_ends_with_the_same_bits(cli, launcher):
    sweep = "seed=0,1,2", "fraction=0.02", f"hydra/launcher={launcher}", "sweep.members=3", "out=s"
    sweep += ("hydra.launcher.n_jobs=1",) * (launcher == "joblib")
    with started(*sweep) as process:
        wait_until(lambda: shown(job_of("s", "seed-2")), process)
        for each in (psutil.Process(process.pid), *psutil.Process(process.pid).children(True)):
            each.send_signal(signal.SIGKILL)
    assert 0 < shown(job_of("s", "seed-0")) < 1000
    cli("train", f"resume={job_of('s', 'seed-0')}", "trainer.max_steps=990")
    with started(*sweep) as process:
        assert process.wait() == 0
    assert len({row["ensemble"] for row in table("s")} - {""}) == 1
    for seed in (0, 2):
        cli("train", "fraction=0.02", "reports=1", f"seed={seed}", f"out={seed}")
        assert same_weights(str(seed), job_of("s", f"seed-{seed}"))
