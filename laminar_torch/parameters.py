"""Frozen, range-checked dataclasses, and their conversion to and from plain data."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ParamSpec, TypeVar, cast, dataclass_transform

import pydantic

from laminar_torch.errors import InputError, unknown

T = TypeVar("T")
P = ParamSpec("P")

Positive = Annotated[float, pydantic.Field(gt=0)]
NonNegative = Annotated[float, pydantic.Field(ge=0)]
Probability = Annotated[float, pydantic.Field(gt=0, le=1)]
Share = Annotated[float, pydantic.Field(gt=0, lt=1)]
Count = Annotated[int, pydantic.Field(ge=1)]
Whole = Annotated[int, pydantic.Field(ge=0)]
Location = Annotated[str, pydantic.Field(min_length=1)]
# These size the kernels; the bounds turn a slip into an error before it exhausts the memory.
Orientations = Annotated[int, pydantic.Field(ge=1, le=64)]
Diameter = Annotated[float, pydantic.Field(gt=0, le=129)]
Sigma = Annotated[float, pydantic.Field(ge=0.05, le=20)]

_CHECKS = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass_transform(frozen_default=True)
def parameters(cls: type[T]) -> type[T]:
    """Makes a class a frozen dataclass that checks its values against their annotations.

    This module has annotations for the usual ranges: `Positive`, `NonNegative`, `Probability`
    (above 0, and up to 1), `Count` (a whole number from 1) and `Whole` (from 0).
    """
    return cast(type[T], pydantic.dataclasses.dataclass(cls, frozen=True, config=_CHECKS))


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Checks a function's arguments against their annotations, as `parameters` does for a class."""
    config = pydantic.ConfigDict(allow_inf_nan=False, defer_build=True)
    validated = pydantic.validate_call(config=config)(function)
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        signature.bind(*arguments, **keywords)
        try:
            return validated(*arguments, **keywords)
        except pydantic.ValidationError as failure:
            error = failure.errors()[0]
        where = error["loc"][0]
        name = list(signature.parameters)[where] if isinstance(where, int) else where
        problem = error["msg"].removeprefix("Input ")
        raise InputError(f"{function.__name__}: {name} ({error['input']!r}) {problem}")

    return call


def to_plain(values: Any) -> dict[str, Any]:
    """A parameter object as nested dicts of numbers and strings."""
    return dataclasses.asdict(values)


def from_plain(cls: type[T], values: Mapping[str, Any], prefix: str = "") -> T:
    """Builds `cls` from nested dicts. `prefix` is how errors spell the path to it."""
    try:
        return cls(**{str(key): value for key, value in values.items()})
    except pydantic.ValidationError as failure:
        errors = failure.errors()
    for error in errors:
        if error["type"] == "unexpected_keyword_argument":
            *parents, last = map(str, error["loc"])
            given = next(iter(flatten({last: error["input"]})), last)
            known = [prefix + key for key in _keys(cls, values)]
            raise unknown("key", prefix + ".".join([*parents, given]), known)
    error = errors[0]
    key = (prefix + ".".join(map(str, error["loc"]))).rstrip(".")
    if error["type"] == "missing" and isinstance(error["loc"][-1], int):
        raise InputError(f"{key.rpartition('.')[0]}={error['input']!r} has too few values")
    if error["type"] == "missing":
        raise InputError(f"{key} is required; add {key}=...")
    if error["type"] == "value_error":
        raise InputError(f"{key}: {error['ctx']['error']}" if key else str(error["ctx"]["error"]))
    raise InputError(f"{key}={error['input']!r} {error['msg'].removeprefix('Input ')}")


def overridden(base: T, overrides: Mapping[str, Any] | None, prefix: str = "") -> T:
    """A copy of `base` with `overrides`, whose keys may be nested or dotted."""
    values = to_plain(base)
    for key, value in flatten(overrides or {}).items():
        *parents, last = key.split(".")
        group = values
        for parent in parents:
            group = group.setdefault(parent, {})
            if not isinstance(group, dict):
                raise unknown("key", prefix + key, [prefix + k for k in flatten(to_plain(base))])
        group[last] = value
    return from_plain(type(base), values, prefix)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dicts as one dict with dotted keys."""
    flat = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _keys(kind: Any, values: Any) -> Iterator[str]:
    """Every dotted key that `kind` accepts; `values` supplies the names inside its dict fields."""
    given = values if isinstance(values, Mapping) else {}
    if dataclasses.is_dataclass(kind):
        children = {field.name: field.type for field in dataclasses.fields(kind)}
    elif getattr(kind, "__origin__", None) is dict:
        children = dict.fromkeys(given, kind.__args__[1])
    else:
        return
    for name, child in children.items():
        yield from [f"{name}.{key}" for key in _keys(child, given.get(name))] or [name]
