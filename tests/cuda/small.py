"""Models that are small enough for Triton's interpreter, each with its batches and stop rule."""

import torch

import laminar_torch as lt
from laminar_torch.models import V1, Columns, Gcal, Grouping, Laminart, Lissom, Slissom

QUICK = lt.StopRule(tolerance=0.03, min_steps=2, max_steps=12)


def small_laminart():
    sizes = {"layer23.diameter": 3, "layer4.diameter": 3, "layer4_interneurons.diameter": 3}
    model = Laminart.build({**sizes, "integration.method": "exponential_euler"})
    for weight in model.parameters():
        weight.uniform_(0, 0.3)
    return model, 2 * torch.rand(4, 1, 1, 3, 4), QUICK


def small_lissom():
    model = Lissom.build({"size": [4, 5], "retina": 4, "settling_steps": 3, "afferent.radius": 2})
    return model, torch.rand(4, 1, *model.input_shape), None


def small_columns():
    radii = dict.fromkeys(("lgn_radius", "vertical_radius", "horizontal_radius"), 1)
    model = Columns.build({"size": 3, "presentation": 0.1, "lgn.threshold": 0.01, **radii})
    model.lgn_to_subplate.weight.mul_(20)
    return model, 9 * torch.rand(4, 1, 2, 3, 3) ** 4, None


def small_slissom():
    return Slissom.build({"size": 4, "settling_steps": 4}), torch.ones(4, 1, 1, 4, 4), None


def small_photos():
    sizes = {"bipoles.diameter": 3, "feedback_stride": 1, "illusory.areas": [(1, 45, 0.2, 1)]}
    model = Grouping.build({"orientations": 2, "simple.threshold": 0, **sizes})
    model.bipoles.horizontal.weight.uniform_(0, 1)
    return model, torch.rand(4, 2, 3, 9, 8), QUICK


def small_gcal():
    lgn = {"diameter": 3, "pool_diameter": 3}
    sizes = {"size": 4, "area": 0.25, "afferent.radius": 0.05, "inhibitory.radius": 0.1}
    model = Gcal.build({"lgn": lgn, "settling_steps": 2, "threshold.initial": 0, **sizes})
    return model, torch.rand(4, 1, *model.input_shape), None


def small_v1():
    layer23 = {f"{name}_sigma": 0.4 for name in ("vertical", "excitation", "inhibition")}
    model = V1.build(
        {
            **{"size": 4, "settling_steps": 3, "mature": True},
            "lgn": {"diameter": 3, "pool_diameter": 3},
            "layer4": {"radius": 1, "surround_sigma": 0.4, "patch_sigma": 0.4},
            "layer23": {"horizontal_radius": 2, **layer23},
        }
    )
    return model, torch.rand(4, 1, *model.input_shape), None
