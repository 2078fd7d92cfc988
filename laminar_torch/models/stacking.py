"""Several models as one, which holds a `PerMember` wherever they differ."""

import copy
import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_map

from laminar_torch.members import Parameter, PerMember, Unstackable
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.fingerprints import Fingerprint
from laminar_torch.models.stepping import Programs
from laminar_torch.models.treatment import Treatment


def stacked_model(models: Sequence[Circuit]) -> Circuit:
    """It shares no weights with them. It raises `Unstackable`, naming what differs."""
    for model in models:
        model.params  # noqa: B018  (reading them may note a layer's new ones)
        if Fingerprint(model).hooked or model._forward_hooks or model._forward_pre_hooks:
            raise Unstackable("a model has a forward hook")
    stored = {id(each) for each in models[0].changing().values()}
    return _Stacker(models[0].like, stored).stacked(models, "model")


def stacked_data(trees: Sequence[Any], like: Tensor, name: str) -> Any:
    """Of plain data, any of whose tensors may come to differ."""
    return _Stacker(like, None).stacked(trees, name)


def unstacked(tree: Any, member: int) -> Any:
    """A copy of one member's part of `stacked_data`."""

    def own(value: Any) -> Any:
        if not isinstance(value, PerMember):
            return copy.deepcopy(value)
        if value.parameter:
            return value.parameter.values[member].item()
        return value.stacked[member].clone()

    return tree_map(own, tree)


class _Stacker:
    def __init__(self, like: Tensor, changing: set[int] | None) -> None:
        self.like, self.changing = like, changing
        self.made: dict[tuple[int, ...], Any] = {}  # so that what was one object stays one

    def stacked(self, values: Sequence[Any], path: str) -> Any:
        first = values[0]
        _require_alike([type(each) for each in values], f"the type of {path}")
        if isinstance(first, Treatment):  # a step needs only its effects
            return Treatment({}, {})
        if isinstance(first, dict):
            _require_alike([tuple(each) for each in values], f"the parts of {path}")
            parts = copy.copy(first)
            for key in first:
                below = path if key in ("_modules", "_parameters", "_buffers") else f"{path}.{key}"
                below = path if key in ("params", "_params") else below
                parts[key] = self.stacked([each[key] for each in values], below)
            return parts
        if isinstance(first, list | tuple):
            _require_alike([len(each) for each in values], f"the length of {path}")
            items = [self.stacked(each, path) for each in zip(*values, strict=True)]
            return first._make(items) if hasattr(first, "_make") else type(first)(items)
        if isinstance(first, Tensor | nn.Module) or dataclasses.is_dataclass(type(first)):
            key = tuple(map(id, values))
            if key not in self.made:
                stack = self.tensor if isinstance(first, Tensor) else self.holder
                self.made[key] = stack(values, path)
            return self.made[key]
        return Programs() if isinstance(first, Programs) else self.plain(values, path)

    def holder(self, values: Sequence[Any], path: str) -> Any:
        """A module or a dataclass. Its checks passed on each member's own values."""
        if isinstance(values[0], nn.Module):
            held = [vars(each) for each in values]
        else:
            names = [field.name for field in dataclasses.fields(values[0])]
            held = [{name: getattr(each, name) for name in names} for each in values]
        made = object.__new__(type(values[0]))
        for name, value in self.stacked(held, path).items():
            object.__setattr__(made, name, value)
        return made

    def tensor(self, values: Sequence[Tensor], path: str) -> Tensor:
        _require_alike([each.shape for each in values], f"the shape of {path}")
        _require_alike([(each.dtype, each.device) for each in values], f"the dtype of {path}")
        first, every = values[0], torch.stack([each.detach() for each in values])
        if self.changing is not None and id(first) not in self.changing:
            if (every == first).all():
                return first.clone()
            if not first.is_floating_point():  # such as which taps are connections
                _require_alike([each.cpu().numpy().tobytes() for each in values], path)
        own = PerMember(every)
        own._is_param = isinstance(first, nn.Parameter)
        return own

    def plain(self, values: Sequence[Any], path: str) -> Any:
        first = values[0]
        equal = np.array_equal if isinstance(first, np.ndarray) else lambda a, b: a == b
        if all(each is first or equal(each, first) for each in values):
            return first
        if not isinstance(first, float):
            kinds = values if isinstance(first, Hashable) else None
            raise Unstackable(f"they differ in {path}", kinds)
        exact = torch.tensor(values, dtype=torch.float64, device="cpu")
        return PerMember(exact.to(self.like, copy=True), Parameter(path, exact))


def _require_alike(kinds: list[Any], what: str) -> None:
    if len(set(kinds)) > 1:
        raise Unstackable(f"they differ in {what}", kinds)
