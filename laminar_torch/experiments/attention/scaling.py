"""The V1–V2 model's kernels: scaled from a developed `Laminart`, or as the paper draws them."""

import copy
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis import reach
from laminar_torch.connections.profiles import across_axis, offsets
from laminar_torch.errors import InputError
from laminar_torch.experiments.published import published
from laminar_torch.models import Attention

PUBLISHED = published("attention")
SURROUNDS, LINES = PUBLISHED["surround_kernels"], PUBLISHED["horizontal_kernels"]


def with_developed_kernels(model: Attention, developed: Any) -> Attention:
    """A copy of `model` whose kernels are stretched to its windows, and have the paper's totals.

    A developed W⁺ that lacks the paper's pedestal cannot give surround suppression. W⁻ has it, and
    the paper calls the two very similar in shape, so then W⁻ gives both.
    """
    kernels = developed.kernels()
    if len(kernels["H"]) != model.params.orientations or reach(kernels["H"]) < 2:
        raise InputError(
            f"expected adult kernels of {model.params.orientations} orientations; "
            "develop the model for longer"
        )
    model = copy.deepcopy(model)
    shapes = {
        "W_plus": kernels["W_plus" if developed.params.learning.rectify_layer4 else "W_minus"],
        "W_minus": kernels["W_minus"],
    }
    for name, connection in _connections(model).items():
        radius = len(connection.window) // 2
        if name in shapes:
            factor = radius / (shapes[name].shape[-1] // 2)
            kernel = _stretched(shapes[name], radius, factor, factor)
            total = SURROUNDS[name]["iso"] + SURROUNDS[name]["cross"]
        else:
            kernel = _stretched(kernels["H"], radius, radius / reach(kernels["H"]), 1)
            total = 2 * sum(LINES[name]) - LINES[name][0]
        kernel = kernel * connection.window
        connection.weight.copy_(kernel * total * len(kernel) / kernel.sum())
    return _with_printed_inhibition(model)


def as_printed(readout_time: float) -> Attention:
    """The model with the kernels that the paper draws, unscaled."""
    model = Attention.build({"readout_time": readout_time})
    for name, connection in _connections(model).items():
        weight, radius = connection.weight, len(connection.window) // 2
        distance = torch.arange(-radius, radius + 1).abs()
        if name in LINES:
            weight[0, 0, :, radius] = torch.tensor(LINES[name])[distance]
        else:
            # A ridge that falls to half at its ends, on the pedestal that gives the drawn sum.
            drawn, window, ridge = SURROUNDS[name], connection.window, 1 - distance / (2 * radius)
            pedestal = (drawn["iso"] - drawn["peak"] * ridge.sum()) / (window.sum() - ridge.sum())
            weight[0, 0], weight[0, 1] = pedestal * window, drawn["cross"] * window / window.sum()
            weight[0, 0, :, radius] += (drawn["peak"] - pedestal) * ridge
        weight[1] = weight[0].flip(0).transpose(1, 2)
    return _with_printed_inhibition(model)


def _connections(model: Attention) -> dict[str, Any]:
    return {
        "W_plus": model.layer4.inhibition,
        "W_minus": model.layer4_interneurons.inhibition,
        "H": model.layer23.horizontal,
        "H_V2": model.v2_layer23.horizontal,
    }


def _with_printed_inhibition(model: Attention) -> Attention:
    layers: dict[str, list[Any]] = {
        "T_plus": [model.layer23, model.v2_layer23],
        "T_minus": [model.layer23_interneurons],
    }
    for name, owners in layers.items():
        printed, count = (
            torch.tensor(PUBLISHED["disynaptic_kernels"][name]),
            model.params.orientations,
        )
        if count != 2:
            iso, cross = printed.diag().mean(), printed.flip(0).diag().mean()
            printed = torch.where(torch.eye(count).bool(), iso, cross / max(count - 1, 1))
        for owner in owners:
            owner.get_parameter("inhibition.weight").copy_(printed[:, :, None, None])
    return model


def _stretched(kernel: Tensor, radius: int, along: float, across: float) -> Tensor:
    """A kernel of `radius`, interpolated, and magnified along and across each target's axis."""
    dy, dx = offsets(radius)
    grids = []
    for k in range(len(kernel)):
        ny, nx = across_axis(k, len(kernel))
        a, c = (dy * nx - dx * ny) / along, (dy * ny + dx * nx) / across
        grids.append(torch.stack([c * nx - a * ny, c * ny + a * nx], -1) / (kernel.shape[-1] // 2))
    return functional.grid_sample(kernel, torch.stack(grids).to(kernel), align_corners=True)
