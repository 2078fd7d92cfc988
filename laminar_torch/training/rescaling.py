"""Multiplies a model's or a stimulus's settings, wherever a development sets them."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from laminar_torch.errors import InputError, unknown
from laminar_torch.parameters import flatten, overridden, to_plain
from laminar_torch.stimuli import make_source
from laminar_torch.stimuli.rearing import REARING_KEYS
from laminar_torch.training.config import Development, Phase

DATA = "data."


def rescaled_values(params: Any, factors: Mapping[str, float]) -> dict[str, Any]:
    """The new values of those parameters."""
    values = flatten(to_plain(params))
    for key in factors.keys() - values.keys():
        raise unknown("searched parameter", key, values)
    return _rescaled(values, factors, lambda change: overridden(params, change))


def rescaled(development: Development, params: Any, factors: Mapping[str, float]) -> Development:
    """`params` are its model's. A whole schedule takes its key's factor, as does each phase."""
    stage, model = development.stage, flatten(development.model)
    own = {key: factor for key, factor in factors.items() if not key.startswith(DATA)}
    phases = {name: _rescaled_phase(stage.phase(name), params, factors) for name in stage.phases}
    schedule = dict(stage.schedule)
    for key in filter(stage.schedules, own):
        name = key.replace(".", "_")
        schedule[name] = {when: value * own[key] for when, value in schedule[name].items()}
    phased = {key for each in phases.values() for key in each.parameters} - model.keys()
    fixed = {key: own[key] for key in own.keys() - phased if not stage.schedules(key)}
    model |= rescaled_values(overridden(params, model), fixed)
    stage = dataclasses.replace(stage, phases=phases, schedule=schedule)
    return dataclasses.replace(development, stage=stage, model=dict(sorted(model.items())))


def _rescaled_phase(phase: Phase, params: Any, factors: Mapping[str, float]) -> Phase:
    shown = {key: value for key, value in phase.stimulus.items() if key not in REARING_KEYS}
    of_data = {k.removeprefix(DATA): v for k, v in factors.items() if k.startswith(DATA)}
    settings = make_source(shown).settings() if of_data else {}
    stimulus = phase.stimulus | _rescaled(
        settings, of_data, lambda change: make_source(shown | change)
    )
    changes = _rescaled(phase.parameters, factors, lambda change: overridden(params, change))
    return dataclasses.replace(phase, stimulus=stimulus, parameters=phase.parameters | changes)


def _rescaled(
    values: Mapping[str, Any], factors: Mapping[str, float], check: Callable[[dict[str, Any]], Any]
) -> dict[str, Any]:
    """Switches and counts stay. Values that would leave their range move as far the other way.

    Those that share a factor move together, as the two ends of a range must.
    """
    keys = sorted(k for k in values.keys() & factors.keys() if type(values[k]) in (int, float))
    changed: dict[str, Any] = {}
    for asked in dict.fromkeys(factors[key] for key in keys):
        for factor in (asked, 2 - asked):
            change = {key: values[key] * factor for key in keys if factors[key] == asked}
            with suppress(InputError):
                check(change)
                changed |= change
                break
    return changed
