"""Locks, memory and disks, as clusters have them."""

import errno
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import torch
from filelock import Timeout

import laminar_torch as lt
from laminar_torch.system import locks, memory

HOLDER = """
import errno, fcntl, os, socket, sys
socket.gethostname = lambda: "another-node"
def flock(*_): raise OSError(errno.ENOSYS, "")
fcntl.flock = flock
import runpy
locks = runpy.run_path(sys.argv[1])
with locks["locked"](sys.argv[2], wait=True):
    os._exit(0)
"""


def test_without_flock_a_lock_excludes_and_does_not_outlive_its_holder(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "")

    source = tmp_path / "locks.py"
    source.write_text(Path(locks.__file__).read_text().replace("= 20.0", "= 1.0"))
    subprocess.run([sys.executable, "-c", HOLDER, source, tmp_path / "a"], check=True)
    assert (tmp_path / "a.lease").exists()
    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.0)
    with locks.locked(tmp_path / "a", wait=False), pytest.raises(Timeout):
        locks.locked(tmp_path / "a", wait=False).__enter__()


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        ("0::/job/step/task", "job/memory.max"),
        ("5:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_is_the_least_of_the_nested_cgroups(tmp_path, monkeypatch, line, limit):
    (tmp_path / "own").write_text(f"3:cpu,cpuacct:/other\n{line}\n")
    (tmp_path / limit).with_name("step").mkdir(parents=True)
    (tmp_path / limit).write_text("123456\n")
    ((tmp_path / limit).with_name("step") / Path(limit).name).write_text("max\n")
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "CGROUP_ROOT", tmp_path)
    assert memory.host_memory() == 123456


def test_torch_s_want_of_memory_gets_one_line(refused, monkeypatch):
    monkeypatch.setattr("laminar_torch.cli.train.prepare", lambda *_: torch.empty(2**50))
    assert "out of this machine's memory" in refused("train")


@contextmanager
def files_of_at_most(size):
    limits, usual = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, usual)


def test_a_full_disk_is_named(refused):
    np.save("a.npy", np.zeros((40, 40, 40), np.uint8))
    with files_of_at_most(10_000):
        assert "set TMPDIR" in refused("train", "data=folder", "data.path=a.npy")
        assert "a/last.ckpt: File too large; make room" in refused("train", "out=a")


def test_a_damaged_or_full_compile_cache_ends_no_run(tmp_path, monkeypatch, caplog):
    from laminar_torch.fused.cpu import compilation

    def doubled(value):
        return 2 * value

    def hits():
        compiled = compilation.entry_point(doubled)
        assert compiled(2) == 4
        return sum(compiled.stats.cache_hits.values())

    monkeypatch.setattr(compilation, "cache_folder", lambda: tmp_path)
    with files_of_at_most(10):
        assert hits() == 0
    assert f"cannot write to {tmp_path}" in caplog.text
    assert [hits(), hits()] == [0, 1]
    for kind in ("nbi", "nbc"):
        (path,) = tmp_path.rglob(f"*.{kind}")
        os.truncate(path, path.stat().st_size // 2)
        assert [hits(), hits()] == [0, 1]


def test_a_recording_is_held_once_and_refused_if_it_cannot_fit(adult, monkeypatch):
    recorder, image = lt.Recorder("layer23"), torch.rand(1, 1, 64, 64)
    adult(image, steps=5, recorder=recorder)
    frames = [recorder["layer23"][time] for time in range(6)]
    assert len({each.untyped_storage().data_ptr() for each in frames}) == 1
    assert frames[3].equal(adult(image, steps=3, recorder=recorder).layer23)
    assert len(recorder["layer23"]) == 4
    with pytest.raises(lt.InputError, match="1,000,000,001 frames.*every="):
        adult(image, steps=10**9, recorder=recorder)
    monkeypatch.setattr(memory, "host_memory", lambda: 1e9)
    with pytest.raises(lt.InputError, match="a recording of 256 frames"):
        adult(image, stop=lt.StopRule(tolerance=1e-30, max_steps=10**9), recorder=lt.Recorder())
