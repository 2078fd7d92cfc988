"""What `train.py` was asked for, checked."""

import dataclasses
import logging
from pathlib import Path
from typing import Any, NamedTuple

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import InputError, unknown
from laminar_torch.parameters import Location, flatten, from_plain, parameters, to_plain
from laminar_torch.stimuli.rearing import changed_settings
from laminar_torch.system.outputs import LAST
from laminar_torch.system.resources import PRETRAINED
from laminar_torch.training.config import Development, Execution
from laminar_torch.training.record import read_training

log = logging.getLogger(__name__)


@parameters
class _Ends:
    """Where a run starts from, and what it ends with."""

    out: Location | None
    resume: Location | None
    init: Location | None
    experiment: str | list[str] | None

    def __post_init__(self) -> None:
        if self.resume and self.init:
            raise ValueError("resume= continues a run and init= starts a new one; give only one")


class TrainRequest(NamedTuple):
    development: Development
    execution: Execution
    out: Path | None
    experiment: str | list[str] | None
    resume: Checkpoint | None
    init: str | None = None
    start: Checkpoint | None = None  # what `init` holds


def read_request(config: dict[str, Any], given: list[str]) -> TrainRequest:
    """Splits the composed config into its typed parts. `given` are the keys that the user set."""
    parts = (Development, Execution, _Ends)
    names = {part: {field.name for field in dataclasses.fields(part)} for part in parts}
    known = {"data", "preset"}.union(*names.values())
    for key in config.keys() - known:
        raise unknown("key", key, known)
    if not isinstance(config["data"], dict):
        raise InputError(f"data={config['data']!r} should be a group's settings; write +data=NAME")
    ends = from_plain(_Ends, {key: config[key] for key in names[_Ends] & config.keys()})
    start = checkpoint.read(ends.init) if ends.init else None
    if start and start.training and isinstance(config["stage"], dict):
        _take_stage_from(start, config, given)
    _give_data(config)
    if config["preset"] is not None and isinstance(config["stage"], dict):
        config["stage"]["preset"] = config["preset"]
        given = ["stage.preset" if key == "preset" else key for key in given]
    execution = read_execution(config)
    out = Path(ends.out).expanduser() if ends.out else None
    _anchor_paths({key: config.get(key) for key in ("stage", "data", "interventions")})
    if not ends.resume:
        values = {key: config[key] for key in names[Development] & config.keys()}
        development = from_plain(Development, values)
        after = development.stage.after
        init = ends.init or (after and checkpoint.default(after))
        start = start or (checkpoint.read(init) if init else None)
        if start and start.training and "stage.preset" not in given:
            development = _with_preset_of(development, start)
        return TrainRequest(development, execution, out, ends.experiment, None, init, start)

    # Only a run of the user's own is meant, if there is one of that name.
    own = Path(ends.resume)
    saved = checkpoint.read(own if own.is_file() or (own / LAST).is_file() else ends.resume)
    development, record = read_training(saved)
    if saved.path.is_relative_to(PRETRAINED) and record.images >= max(record.phase_ends.values()):
        raise InputError(
            f"{ends.resume} is no run here, and the shipped model of that name is finished; check "
            "the path, or start from it with init="
        )
    _check_unchanged(config, given, development, saved)
    if out is None and saved.path.name == LAST:
        out = saved.path.parent
    return TrainRequest(development, execution, out, ends.experiment, saved)


def read_execution(config: dict[str, Any]) -> Execution:
    names = (field.name for field in dataclasses.fields(Execution))
    return from_plain(Execution, {name: config[name] for name in names if name in config})


def _take_stage_from(start: Checkpoint, config: dict[str, Any], given: list[str]) -> None:
    """A run goes on in the stage as its parent had it, but for the keys that the user gives."""
    own, theirs = config["stage"], to_plain(read_training(start)[0].stage)
    is_named = "stage" in given or "stage.name" in given
    if is_named and (config.get("restart") or own.get("name") != theirs["name"]):
        return
    config["stage"] = _carried(own, theirs, given, "stage")
    if is_named:
        mine, taken = flatten(own), flatten(config["stage"])
        for key in (key for key in mine if _plain(mine[key]) != _plain(taken.get(key))):
            log.info("Going on with the checkpoint's stage.%s=%s", key, taken.get(key))


def _carried(own: Any, theirs: Any, given: list[str], path: str) -> dict[Any, Any]:
    result = dict(theirs) if isinstance(theirs, dict) else {}
    for key in [*result, *own]:
        if f"{path}.{key}" in given:
            if key in own:
                result[key] = own[key]
            else:
                result.pop(key, None)
        elif any(each.startswith(f"{path}.{key}.") for each in given) and key in own:
            result[key] = _carried(own[key], result.get(key), given, f"{path}.{key}")
    return result


def _with_preset_of(development: Development, start: Checkpoint) -> Development:
    preset = read_training(start)[0].stage.preset
    if preset not in development.stage.presets:
        return development
    stage = dataclasses.replace(development.stage, preset=preset)
    return dataclasses.replace(development, stage=stage)


def _give_data(config: dict[str, Any]) -> None:
    """`data=NAME` replaces the stimulus of the phases that take data; `data.KEY=` changes it."""
    data, stage = config["data"], config["stage"]
    phases = stage.get("phases") if isinstance(stage, dict) else None
    for phase in phases.values() if isinstance(phases, dict) else ():
        if isinstance(phase, dict) and phase.get("takes_data"):
            phase["stimulus"] = changed_settings(phase.get("stimulus", {}), data)


def _anchor_paths(values: dict[str, Any]) -> None:
    """Makes each stimulus's `path` absolute, so that a run resumes from any directory."""
    for key, value in values.items():
        if isinstance(value, dict):
            _anchor_paths(value)
        elif key == "path" and isinstance(value, str) and value:
            values[key] = str(Path(value).expanduser().absolute())


def _check_unchanged(
    config: dict[str, Any], given: list[str], development: Development, saved: Checkpoint
) -> None:
    """A resumed run may repeat its own settings, but not change them."""
    phases = map(development.stage.phase, development.stage.own_phases)
    data = next((each.stimulus for each in phases if each.takes_data), {})
    stored = flatten({**to_plain(development), "model": saved.parameters, "data": data})
    asked = flatten(config)
    sections = {key.partition(".")[0] for key in stored}
    for key in given:
        key = f"{key}.name" if key in ("stage", "data") else key
        if key.partition(".")[0] in sections and _plain(asked.get(key)) != _plain(stored.get(key)):
            raise InputError(
                f"resume= cannot change {key} from {stored.get(key, 'its default')!r} to "
                f"{asked.get(key)!r}; drop it, or start a new run from those weights with init="
            )


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
