"""Whether a model's class and parameters still describe it."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import nn

from laminar_torch.errors import InputError


def check_rebuildable(model: Any, result: str) -> None:
    """Refuses a model that its class would build otherwise. `result` is what was to be made."""
    with torch.random.fork_rng([]):
        fresh = type(model)(model.params)
    for difference in _differences(model, fresh):
        raise InputError(
            f"{result} would not be this model: {difference}; make that change in the __init__ of "
            f"a subclass of {type(model).__name__} that has its own name"
        )


def check_changeable(model: Any, params: Any, keys: str) -> None:
    """Refuses other parameters unless all that the model builds from them is the same."""
    with torch.random.fork_rng([]):
        built, other = type(model)(model.params), type(model)(params)
    built.params = params
    if any(_differences(built, other)) or _numbers(built) != _numbers(other):
        raise InputError(f"{keys} is built into the model; set it for the whole run instead")


def _numbers(model: nn.Module) -> list[Any]:
    held = (value for part in model.modules() for value in vars(part).values())
    return [each for each in held if isinstance(each, int | float)]


def _differences(model: nn.Module, fresh: nn.Module) -> Iterator[str]:
    parts, built = (dict(each.named_modules(remove_duplicate=False)) for each in (model, fresh))
    for name in parts | built:
        if name not in parts or name not in built:
            yield f"{name} was {'added' if name in parts else 'removed'}"
        part, usual, prefix = parts[name], built[name], f"{name}." if name else ""
        if type(part) is not type(usual):
            yield f"{name} is a {type(part).__name__}, not a {type(usual).__name__}"
        if part.extra_repr() != usual.extra_repr():
            yield f"{name} is {part.extra_repr()}, not {usual.extra_repr()}"
        for key, value in vars(part).items():
            if callable(value) and key not in vars(usual) and callable(getattr(usual, key, None)):
                yield f"its method {prefix}{key} was replaced"
        if vars(part).get("params") != vars(usual).get("params"):
            yield f"{prefix}params differ from the model's"
        for key in part._non_persistent_buffers_set:
            if not _is_alike(part._buffers[key], usual._buffers.get(key)):
                yield f"{prefix}{key}, which is not stored, was changed"
    stored, expected = model.state_dict(), fresh.state_dict()
    for name in stored | expected:
        if name not in stored or name not in expected or stored[name].shape != expected[name].shape:
            yield f"{name} has another shape"


def _is_alike(mine: Any, usual: Any) -> bool:
    if mine is None or usual is None or mine.shape != usual.shape:
        return mine is usual
    if not mine.is_floating_point():
        return mine.cpu().equal(usual.cpu())
    rounding = 4 * max(torch.finfo(each.dtype).eps for each in (mine, usual))
    return mine.cpu().double().allclose(usual.cpu().double(), rounding, rounding * 1e-3)
