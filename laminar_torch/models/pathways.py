"""Scales named pathways of a model for a while."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Real
from operator import attrgetter
from typing import Any

from laminar_torch.connections.connection import scaled_weight
from laminar_torch.errors import InputError, unknown
from laminar_torch.parameters import overridden


@contextmanager
def scaled(model: Any, factors: Mapping[str, float]) -> Iterator[None]:
    """Multiplies the connections, weights and gains that `model.pathways` lists."""
    for name, factor in factors.items():
        if name not in model.pathways:
            raise unknown("pathway", name, model.pathways)
        if not (isinstance(factor, Real) and math.isfinite(factor) and factor >= 0):
            raise InputError(f"{name}={factor!r} should be a factor of 0 or more")
    modules, weights = dict(model.named_modules()), dict(model.named_parameters())
    with ExitStack() as undo:
        for name, factor in factors.items():
            for key in model.pathways[name]:
                if key in modules or key in weights:
                    weight = modules[key].weight if key in modules else weights[key]
                    undo.enter_context(scaled_weight(weight, factor))
                    continue
                layer, _, gain = key.rpartition(".")
                owner, path = (modules[layer], gain) if layer in modules else (model, key)
                undo.callback(setattr, owner, "params", owner.params)
                value = attrgetter(path)(owner.params) * float(factor)
                owner.params = overridden(owner.params, {path: value})
        yield
