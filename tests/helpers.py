import os
import subprocess
import sys
import time

import torch

import laminar_torch as lt
from tests.conftest import ROOT

GIGABYTE = 1e9
# A child's peak starts at its parent's, so the parent must be a small process and not pytest.
_SMALL_PARENT = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_memory(script, *arguments, threads=None):
    """The most bytes that a run of the script held."""
    environment = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})
    command = [sys.executable, "-c", _SMALL_PARENT, sys.executable, ROOT / script, *arguments]
    peak = int(subprocess.check_output(command, env=environment))
    return peak * (1 if sys.platform == "darwin" else 1024)


def shown(path):
    """How many images the run in a checkpoint has seen; 0 before it is written."""
    try:
        return lt.checkpoint.read(path).training["record"]["images"]
    except FileNotFoundError:
        return 0


def wait_until(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, "the process ended first"
        assert time.monotonic() < deadline
        time.sleep(0.03)


def same_weights(first, second):
    a, b = lt.load(first).state_dict(), lt.load(second).state_dict()
    return all(torch.equal(a[name], b[name]) for name in a)


def assert_same_state(first, second, atol=1e-5):
    for name, a, b in zip(first._fields, first, second, strict=True):
        torch.testing.assert_close(a, b, atol=atol, rtol=0, msg=lambda text, n=name: f"{n}: {text}")


def rectangles(count, height=30, width=30):
    return lt.stimuli.Rectangles(height=height, width=width).batch(1, range(count))


def dense(field):
    """A `LocalField`'s weights as a (target, source) matrix of float64."""
    rows, columns = field.target
    cells = [field.field(y, x).flatten() for y in range(rows) for x in range(columns)]
    return torch.stack(cells).double().numpy()
