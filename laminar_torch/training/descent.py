"""What a new run takes from the checkpoint that it starts from."""

import dataclasses
import functools
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import CheckpointError, InputError, unknown
from laminar_torch.models import MODELS, Circuit
from laminar_torch.models.intervention import read_interventions
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.system.digests import sha256
from laminar_torch.training.config import Development, Stage
from laminar_torch.training.record import Record, read_training
from laminar_torch.training.timetable import Age, Timetable


class Beginning(NamedTuple):
    development: Development
    model: Circuit
    record: Record
    stimuli: dict[str, Any]  # by phase, the settings that its parent's had


def beginning(development: Development, init: Checkpoint | None) -> Beginning:
    stage = development.stage
    _check_parent(development, init)
    if init is None:
        kind = MODELS[stage.model]
        # A first radius sizes the weights, so the schedule's first values come before them.
        first = _first_values(development, kind.Parameters())
        model = kind.build(development.overrides | first, development.seed)
        return Beginning(development, model, Record(interventions=_planned(development, None)), {})
    record = Record(
        init=init.origin or "a model in memory", interventions=_planned(development, init)
    )
    record.age = None if development.restart else _age_of(init, development)
    if init.origin:
        record.init_sha256 = sha256(init.path)
    overrides, stimuli = development.overrides, {}
    if init.training:
        earlier, past = read_training(init)
        record.images_before = past.images_before + past.images
    if record.age is not None and init.training:
        # It keeps its parameters, but for those that this stage or the user sets otherwise.
        before, now = earlier.stage.own_parameters, stage.own_parameters
        overrides = (
            flatten(stage.chosen.parameters) if _changes_preset(stage, earlier.stage) else {}
        )
        overrides |= {key: value for key, value in now.items() if before.get(key, ...) != value}
        held = flatten(earlier.model).items()
        held_on = {k: v for k, v in held if k not in overrides and not stage.schedules(k)}
        development = dataclasses.replace(development, model=held_on | flatten(development.model))
        overrides |= development.model
        for name in (
            stage.phases.keys() & earlier.stage.phases.keys() & init.training["stimuli"].keys()
        ):
            if (
                len({each.phases[name].stimulus.get("name") for each in (stage, earlier.stage)})
                == 1
            ):
                stimuli[name] = init.training["stimuli"][name]
    elif record.age is not None:
        overrides = flatten(development.model)
    elif development.restart and init.training and _age_of(init, development):
        overrides = _before_its_phases(development) | overrides
    # The run puts back those of its interventions that go on.
    return Beginning(development, init._replace(interventions={}).build(overrides), record, stimuli)


def _first_values(development: Development, params: Any) -> dict[str, Any]:
    known, first = flatten(to_plain(params)), Timetable(development).scheduled(params).get(0, {})
    return {key: value for key, value in first.items() if key in known}


def _before_its_phases(development: Development) -> dict[str, Any]:
    """The values that the stage's phases, and any later ones, go on to change."""
    stage = development.stage
    changes = [stage.phase(name).parameters for name in stage.phases]
    first = list(stage.phases).index(stage.own_phases[0])
    values = flatten(to_plain(MODELS[stage.model].Parameters())) | flatten(stage.chosen.parameters)
    values = functools.reduce(operator.or_, changes[:first], values)
    return {key: values[key] for each in changes[first:] for key in each if key in values}


def _age_of(init: Checkpoint, development: Development) -> Age | None:
    """Where it stands in this stage; None if it has not begun it."""
    stage = development.stage
    if init.training:
        earlier, past = read_training(init)
        age = Timetable(earlier, past.age).age_after(past.images)
        return age if age and age[0] in stage.own_phases else None
    # It was saved from Python, with no record. It is grown, unless it looks newborn.
    first, own = _first_values(development, init.read_parameters()), flatten(init.parameters)
    is_newborn = first and all(own[key] == value for key, value in first.items())
    is_blank = not any(each.any() for each in init.weights.values())
    if development.restart is None and (stage.after or is_newborn or is_blank):
        return None
    return stage.own_phases[-1], stage.phases[stage.own_phases[-1]].images


def _planned(development: Development, init: Checkpoint | None) -> dict[str, dict[str, Any]]:
    """What the parent was under or was due for, then the stage's, and the user's changes to all."""
    plan, own = dict[str, dict[str, Any]](), dict(development.stage.interventions)
    for name, held in init.interventions.items() if init else ():
        plan[name] = {key: value for key, value in held.items() if key not in ("start", "end")}
    if init and init.training:
        earlier, past = read_training(init)
        clock, shown = Timetable(earlier), past.images / earlier.fraction
        for name, each in read_interventions(past.interventions).items():
            plan.pop(name, None)
            if each.end is None or clock.time(each.end) > past.images:
                end = each.end and max(round(each.end - shown), 1)
                plan[name] = each.settings() | {
                    "start": max(round(each.start - shown), 0),
                    "end": end,
                }
        if not development.restart:
            own = {k: v for k, v in own.items() if earlier.stage.interventions.get(k) != v}
    plan |= own
    for name, changes in development.interventions.items():
        if changes is not None:
            plan[name] = _merged(plan.get(name, {}), changes)
        elif plan.pop(name, None) is None and plan:
            raise unknown("intervention", name, plan)
    return {name: each.settings() for name, each in read_interventions(plan).items()}


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    nested = {
        key: _merged(base[key], value)
        for key, value in changes.items()
        if isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
    }
    return {**base, **changes, **nested}


def _changes_preset(stage: Stage, earlier: Stage) -> bool:
    return earlier.preset in stage.presets and earlier.preset != stage.preset


def _check_parent(development: Development, init: Checkpoint | None) -> None:
    """A stage starts from the one before it, or goes on from itself."""
    stage = development.stage
    remedy = f"give init= a checkpoint of {f'stage={stage.after}' if stage.after else 'that model'}"
    if init is None and stage.after:
        raise InputError(f"stage={stage.name} starts from stage={stage.after}; {remedy}")
    if init is None and development.restart:
        raise InputError("restart= is about a checkpoint; add init=, or leave it out")
    if init is not None and init.model != stage.model:
        raise CheckpointError(
            f"{init.path} holds the model {init.model!r}, but stage={stage.name} develops "
            f"{stage.model!r}; {remedy}"
        )
    if init is None or init.training is None:  # saved from Python, and so the user's own making
        return
    earlier, record = read_training(init)
    if stage.after and record.phase not in (stage.after, *stage.own_phases):
        raise CheckpointError(
            f"{init.path} is from {record.phase}, but stage={stage.name} starts from "
            f"{stage.after}; {remedy}, or leave init= out for the shipped one"
        )
    is_past = record.phase in stage.phases.keys() - {stage.after, *stage.own_phases}
    if is_past and not development.restart:
        raise CheckpointError(
            f"{init.path} is past stage={stage.name}; with init=, give stage={earlier.stage.name} "
            "to go on, or restart=true to start this stage over"
        )
    # A preset gives only its own values, so it cannot undo another's.
    left = flatten(earlier.stage.chosen.parameters).keys() - flatten(stage.chosen.parameters).keys()
    if _changes_preset(stage, earlier.stage) and (stage.after or left):
        raise CheckpointError(
            f"{init.path} has preset={earlier.stage.preset}, not {stage.preset}; {remedy} "
            f"preset={stage.preset}"
        )


def parent_of(saved: Checkpoint) -> Checkpoint | None:
    """The checkpoint that its run started from, if that is still as it was."""
    record = read_training(saved)[1]
    if record.init is None:
        return None
    problem = f"{saved.path} began from init={record.init}, which"
    try:
        parent = checkpoint.read_default(record.init)
    except InputError:
        raise CheckpointError(f"{problem} cannot be read; put it back") from None
    if record.init_sha256 not in (None, sha256(parent.path)):
        raise CheckpointError(f"{problem} has changed since; put it back")
    return parent
