"""Hands the whole settle of a `Laminart` to the compiled loop."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch.connections import Boundary
from laminar_torch.dynamics import StopRule
from laminar_torch.errors import InputError, unknown

_INTEGRATED = ("lgn", "layer4_interneurons", "layer23", "layer23_interneurons")


def settle_fused(
    model: Any, images: Tensor, start: Sequence[Tensor] | None, stop: StopRule, boundary: Boundary
) -> list[Tensor]:
    """The fields of a `LaminartState`, in order."""
    from laminar_torch.fused import laminart, relay, stepping, threads
    from laminar_torch.fused.sheets import room_for

    if stop.watch is not None and stop.watch not in _INTEGRATED:
        raise unknown("population", stop.watch, _INTEGRATED)
    integration, count = model.params.integration, model.params.orientations
    schedule = stepping.Schedule(
        stepping.METHODS[integration.method],
        integration.dt,
        stop.tolerance,
        stop.norm == "mean",
        -1 if stop.watch is None else _INTEGRATED.index(stop.watch),
        stop.min_steps,
        stop.max_steps,
    )
    kernels = laminart.Kernels(*_kernels(model, count))
    gains = laminart.Gains(*_gains(model))
    batch, _, height, width = images.shape
    channels = [2] + 7 * [count]
    sheets = np.zeros((batch, sum(channels), height, width), np.float32)
    if start is not None:
        sheets[:, : 2 + 3 * count] = _array(torch.cat(list(start), 1))
    pixels, wrap = _array(images), boundary == "wrap"
    converged, steps = np.empty(batch, np.bool_), np.empty(batch, np.int64)
    cores = torch.get_num_threads()

    def settle_sample(i: int) -> None:
        shared = relay.new_counters(), room_for(3 * count, height, width)
        try:
            if batch == 1 and cores > 1:
                surround = kernels.w_plus, kernels.w_minus
                threads.in_background(laminart.assist, *surround, height, width, wrap, *shared)
            job = pixels[i, 0], sheets[i], kernels, gains, schedule, wrap
            converged[i], steps[i] = laminart.settle(*job, *shared)
        finally:
            relay.dismiss(shared[0])

    threads.for_each_sample(settle_sample, batch, cores)
    edges = itertools.pairwise(itertools.accumulate(channels, initial=0))
    activities = [np.ascontiguousarray(sheets[:, first:last]) for first, last in edges]
    return [torch.from_numpy(array) for array in (*activities, converged, steps)]


def _array(tensor: Tensor) -> Any:
    return (tensor.detach() if tensor.requires_grad else tensor).contiguous().numpy()


def _kernels(model: Any, count: int) -> list[Any]:
    kernels = [
        (model.retina.surround.weight, (1, 1)),
        (model.lgn.surround.weight, (1, 1)),
        (model.simple.filters.weight, (2 * count, 1)),
        (model.layer4.inhibition.kernel(), (count, count)),
        (model.layer4_interneurons.inhibition.kernel(), (count, count)),
        (model.layer23.horizontal.kernel(), (count, count)),
        (model.layer23.inhibition.kernel(), (count, count, 1, 1)),
        (model.layer23_interneurons.inhibition.kernel(), (count, count, 1, 1)),
    ]
    arrays = []
    for kernel, begins in kernels:
        array = _array(kernel)
        # The loop checks no bounds, and a user may have swapped a kernel for another.
        shape, side = array.shape, array.shape[-1]
        if shape[: len(begins)] != begins or shape[2:] != (side, side) or side % 2 == 0:
            raise InputError(f"expected an odd square kernel that begins {begins}, got {shape}")
        arrays.append(array)
    return arrays


def _gains(model: Any) -> Any:
    lgn, simple, layer6 = model.lgn.params, model.simple.params, model.layer6.params
    interneurons, layer23 = model.layer4_interneurons.params, model.layer23.params
    gains = [
        lgn.speed,
        lgn.centre_gain,
        lgn.surround_gain,
        simple.odd_gain,
        simple.even_gain,
        0.0 if simple.rectify else -math.inf,
        layer6.input_gain,
        layer6.feedback_gain,
        model.layer4.params.layer6_gain,
        interneurons.speed,
        interneurons.layer6_gain,
        layer23.speed,
        layer23.threshold,
        layer23.layer4_gain,
        model.layer23_interneurons.params.speed,
    ]
    return np.array(gains, np.float32)
