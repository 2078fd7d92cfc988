import time

import torch

import laminar_torch as lt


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
