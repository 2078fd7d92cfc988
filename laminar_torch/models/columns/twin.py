"""Hands the subplate model's settle to compiled loops."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch.dynamics import StopRule
from laminar_torch.errors import InputError
from laminar_torch.models.columns.anatomy import LAYERS, ROUTES, THALAMIC


def settle_fused(model: Any, images: Tensor, stop: StopRule) -> list[Tensor]:
    """The fields of a `ColumnsState`, after `stop.max_steps` steps from rest."""
    from laminar_torch.fused import columns

    params, parts = model.params, model._modules
    weights = tuple(parts[name].arrays()[0] for name in ROUTES)
    for (name, route), weight in zip(ROUTES.items(), weights, strict=True):
        field, expected = parts[name], (*params.shape, 4 if "lgn" in route else 1)
        if weight.shape[:3] != expected or field.source != field.target or field.edge != "wrap":
            raise InputError(f"{name} was replaced by one of another shape; use backend torch")
    sheets = [parts[name]._modules for name in ("retina", "lgn", *LAYERS)]
    kernels = tuple(s[side].weight.numpy() for s in sheets for side in ("centre", "surround"))
    gains = [parts[name].params for name in LAYERS]
    layers = [
        columns.Layer(
            each.present,
            each.ceiling,
            each.recurrent_gain,
            each.link_gain,
            each.vertical_gain,
            each.excitation * (params.bdnf.release if name == "layer4" else 1),
            each.inhibition * (params.bdnf.release if name == "layer4" else 1),
            each.threshold,
            each.half_activity**3,
            each.recovery * (params.transmitter_speed if name in THALAMIC else 1),
            each.habituation * (params.transmitter_speed if name in THALAMIC else 1),
            each.habituation_exponent == 2,
        )
        for name, each in zip(LAYERS, gains, strict=True)
    ]
    front = columns.Front(
        parts["retina"].params.ceiling,
        -1 if params.retina.off_inverts else 1,
        parts["lgn"].params.ceiling,
        params.lgn.feedback_gain,
        params.lgn.threshold,
        params.integration.dt,
    )
    carrying = model.carrying
    planes, change = columns.settle(
        images.detach().contiguous().numpy(),
        weights,
        kernels,
        np.array(front, np.float32),
        np.array(layers, np.float32),
        np.array([*params.seeing, *(name in carrying for name in ROUTES)]),
        stop.max_steps,
        torch.get_num_threads(),
    )
    converged = change < stop.tolerance * params.integration.dt
    results = [
        *np.split(planes, columns.SPLITS, 1),
        converged,
        np.full(len(planes), stop.max_steps),
    ]
    return [torch.from_numpy(np.ascontiguousarray(each)) for each in results]
