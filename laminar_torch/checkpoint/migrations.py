"""Brings the contents of an earlier format up to the present one."""

from collections.abc import Callable
from typing import Any

_PATCHES = {"height": 30, "width": 30, "max_side": 512, "gain": 2.0, "colour": False}
_PATCHES |= {"turns": 0, "zoom": 1.0, "skip_unusable": True, "as_in_format_1": True}
# Format 1 left out each setting that had its default, so those defaults are kept here.
_STIMULI_OF_FORMAT_1: dict[str, dict[str, Any]] = {
    "folder": _PATCHES,
    "photographs": {"path": "scikit-image", **_PATCHES},
    "noise": {"height": 30, "width": 30, "amplitude": 1.0, "sigma": 0.5},
    "rectangles": {"height": 30, "width": 30, "count": 7, "background": 1.0, "brightest": 2.0}
    | {"stop_probability": 0.1, "rotated": False},
    "spontaneous": {"height": 26, "width": 26, "eyes": 2, "threshold": 1.645, "gain": 0.5}
    | {"graded": True, "sigma": 0.0, "eye_correlation": 0.0},
    "bars": {"height": 24, "width": 24, "count": 1, "length": 7.5, "thickness": 1.5},
    "spots": {"height": 24, "width": 24, "count": 1, "smallest": 3.0, "largest": 3.0, "eyes": 1}
    | {"spread": 1.0, "length": None, "either_eye_leads": False},
    "squares": {"height": 11, "width": 11, "side": 3, "count": 1},
}


def _from_format_1(contents: dict[str, Any]) -> dict[str, Any]:
    """Its laws stay a list, by position, as only the model can name them; see `optim.storing`."""
    contents = contents | {"interventions": _lesions_taken_from(contents["weights"])}
    if contents["model"] == "slissom":
        contents["parameters"]["afferent"]["headroom"] = None
    if (training := contents["training"]) is None:
        return contents
    phases, record = training["development"]["stage"]["phases"], training["record"]
    stimuli = {
        name: dict(_STIMULI_OF_FORMAT_1.get(phase["stimulus"].get("name"), {}))
        for name, phase in phases.items()
    }
    record = record | {"compiled": record["backend"] == "fused"}
    held = {name: _lesions_taken_from(each) for name, each in record["snapshots"].items()}
    is_finished = record["images"] >= max(record["phase_ends"].values())
    record |= {"snapshot_interventions": held, "status": "finished" if is_finished else "stopped"}
    development = training["development"] | {"restart": bool(record["init"]) or None}  # as it did
    changed = {"development": development, "record": record, "stimuli": stimuli}
    return contents | {"training": training | changed}


def _lesions_taken_from(weights: dict[str, Any]) -> dict[str, Any]:
    """RF-LISSOM kept its dead cells and its blind receptors as two masks among its weights."""
    if not {"alive", "sighted", "afferent.weight"} <= weights.keys():
        return {}
    lesions = {}
    for name, mask, sheet in (("lesion", "alive", "activity"), ("scotoma", "sighted", "retina")):
        if cells := (weights.pop(mask) == 0).nonzero().tolist():
            lesions[name] = {"silence": sheet, "cells": cells}
    return lesions


# By the format that each one reads. It gives the next.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _from_format_1}
