"""Kinds of aten's operations."""

import functools
from typing import Any

import torch

_READING = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}


def reads_values(func: Any, args: tuple[Any, ...]) -> bool:
    """Whether it brings a tensor's values into Python. An index does so only if it is a mask."""
    if func.overloadpacket.__name__.startswith("index") and isinstance(args[1], list):
        return any(each is not None and each.dtype == torch.bool for each in args[1])
    return not _READING.isdisjoint(func.tags)


@functools.cache
def is_cell_by_cell(func: Any) -> bool:
    """Some that work in place lack the tag which their plain twin has."""
    plain = getattr(torch.ops.aten, func.overloadpacket.__name__.removesuffix("_"), None)
    return torch.Tag.pointwise in getattr(plain, func._overloadname or "default", func).tags
