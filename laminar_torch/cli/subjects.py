"""Which checkpoint, under which parameters, each experiment measures."""

import logging
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import CheckpointError, MissingFileError, unknown
from laminar_torch.experiments import Experiment
from laminar_torch.experiments.catalogue import select
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.training.record import read_training

log = logging.getLogger(__name__)


def choose_checkpoints(experiments: list[Experiment], given: str | None) -> dict[str, Checkpoint]:
    """What to measure for each default checkpoint: `given` where that fits, else the default."""
    defaults, chosen = _defaults(experiments), {}
    if given is not None:
        saved = checkpoint.read(given)
        stage = read_training(saved)[0].stage.name if saved.training else None
        name = fitting_default(experiments, given, saved.model, stage, saved.parameters)
        chosen[name] = saved
        for other in defaults.keys() - {name}:
            log.warning("experiments on %s use the shipped one, not %s", other, given)
    for name, default in defaults.items():
        if default is None and name not in chosen:
            raise MissingFileError(f"no checkpoint {name} is shipped; train one, then give ckpt=")
    return {name: chosen.get(name) or default for name, default in defaults.items()}  # type: ignore


def fitting_default(
    experiments: list[Experiment], given: str, model: str, stage: str | None, parameters: Any
) -> str:
    """The default checkpoint that a model from that stage stands in for."""
    defaults = _defaults(experiments)
    fitting = [name for name, each in defaults.items() if each and each.model == model]
    fitting += [name for name, each in defaults.items() if each is None]
    if not fitting:
        first, default = experiments[0], next(iter(defaults.values()))
        raise CheckpointError(
            f"{given} holds the model {model!r}, but {first.name} measures "
            f"{default and default.model!r}; give one of that model, or choose another experiment"
        )
    # Where a paper has several developments of one model, each experiment needs its own.
    papers = {each.paper.name for each in experiments if each.checkpoint in fitting}
    if any(each.checkpoint == stage for each in select(sorted(papers))):
        if stage not in fitting:
            raise CheckpointError(f"{given} is from stage={stage}; give one of stage={fitting[0]}")
        return str(stage)

    def differences(name: str) -> float:
        default, own = defaults[name], flatten(parameters)
        if default is None:
            return float("inf")
        return sum(own.get(key) != value for key, value in flatten(default.parameters).items())

    return min(fitting, key=differences)


def _defaults(experiments: list[Experiment]) -> dict[str, Checkpoint | None]:
    """None for one that is neither shipped nor on disk, as a user's own may be."""
    defaults: dict[str, Checkpoint | None] = {}
    for name in dict.fromkeys(each.checkpoint for each in experiments):
        try:
            defaults[name] = checkpoint.read_default(name)
        except MissingFileError:
            defaults[name] = None
    return defaults


def share_overrides(
    saved: dict[str, Checkpoint], given: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Each `model.KEY` goes to the models that have it, and at least one must."""
    keys = {name: flatten(to_plain(each.read_parameters())) for name, each in saved.items()}
    known = {key for each in keys.values() for key in each}
    for key in given.keys() - known:
        raise unknown("key", f"model.{key}", (f"model.{each}" for each in known))
    return {name: {k: v for k, v in given.items() if k in keys[name]} for name in saved}
