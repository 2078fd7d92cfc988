"""Whatever is saved can be opened: `torch.load(weights_only=True)` takes few types."""

import enum
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from laminar_torch.errors import InputError

_AS_THEY_ARE = (
    str,
    int,
    float,
    bool,
    complex,
    bytes,
    type(None),
    torch.dtype,
    torch.device,
    torch.Size,
)


def storable(value: Any, where: str = "") -> Any:
    """The same data in types that load again. It refuses any that has no such form."""
    if type(value) in _AS_THEY_ARE or type(value) in (torch.Tensor, torch.nn.Parameter):
        return value
    if isinstance(value, Mapping):
        return {storable(k, where): storable(v, f"{where}.{k}") for k, v in value.items()}
    for kind in (list, tuple, set):
        if isinstance(value, kind):
            return kind(storable(each, where) for each in value)
    if isinstance(value, enum.Enum):
        return storable(value.value, where)
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufcU":
        return storable(value.item() if value.ndim == 0 else value.tolist(), where)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise InputError(
        f"{where[1:]} is a {type(value).__name__}, which a checkpoint could not give back; "
        "use numbers, text, lists, dicts or tensors"
    )
