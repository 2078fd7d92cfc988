"""The public interface as data. `python -m tests.release.interface` adds to the pinned one."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

from omegaconf import OmegaConf

import laminar_torch as lt
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.experiments import EXPERIMENTS
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.resources import CONF
from laminar_torch.training import Execution, Phase, Stage

PINNED = Path(__file__).with_name("interface.json")
PACKAGES = "analysis", "connections", "dynamics", "experiments", "layers", "models", "optim"
PACKAGES += "stimuli", "training"
FUNCTIONS = {
    "checkpoint": ["Checkpoint", "compress", "read", "shipped"],
    "parameters": ["parameters"],
    "training.fit": ["fit"],
    "cli.train": ["main"],
    "cli.evaluate": ["main"],
}


def arguments(function):
    """Such as `images`, `*steps=`: `*` is for keyword only, and `=` for optional."""
    return [
        "*" * (each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD))
        + each.name
        + "=" * (each.default is not each.empty or each.kind.name.startswith("VAR"))
        for each in inspect.signature(function).parameters.values()
    ]


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("laminar_torch")


def calls():
    """Each public name, with its arguments if it takes any."""
    found, modules = {}, {"laminar_torch": lt.__all__}
    for name in PACKAGES:
        modules[f"laminar_torch.{name}"] = importlib.import_module(f"laminar_torch.{name}").__all__
    modules |= {f"laminar_torch.{name}": names for name, names in FUNCTIONS.items()}
    for module, names in modules.items():
        for name in names:
            value, path = getattr(importlib.import_module(module), name), f"{module}.{name}"
            plain = inspect.isclass(value) and issubclass(value, Exception)
            takes = is_ours(value) and callable(value) and not plain
            found[path] = arguments(value) if takes else []
            for member, part in inspect.getmembers(value) if inspect.isclass(value) else ():
                function = part.fget if isinstance(part, property) else part
                if not member.startswith("_") and is_ours(function) and callable(function):
                    found[f"{path}.{member}"] = arguments(function)
    return found


def fields(kind):
    return [field.name for field in dataclasses.fields(kind)]


def names():
    """All that a command line, a config or a script may spell out as text."""
    train = set(OmegaConf.load(CONF / "train.yaml")) - {"defaults", "hydra"}
    return {
        "train": [*sorted(train), *flatten(to_plain(Execution()))],
        "evaluate": fields(EvaluateRequest),
        "sweep": fields(SweepOptions),
        "stage": fields(Stage),
        "phase": fields(Phase),
        "configs": sorted(path.relative_to(CONF).as_posix() for path in CONF.rglob("*.yaml")),
        "checkpoints": lt.checkpoint.shipped(),
        "experiments": sorted(EXPERIMENTS),
        **{f"data {name}": fields(lt.stimuli.SOURCES[name]) for name in lt.stimuli.SOURCES},
        **{
            f"model {name}": list(flatten(to_plain(lt.models.MODELS[name].Parameters())))
            for name in lt.models.MODELS
        },
        **{f"pathways {name}": list(lt.models.MODELS[name].pathways) for name in lt.models.MODELS},
    }


def still_takes(old, new):
    """Whether every call that fitted the `old` arguments fits the `new` ones."""
    before, now = ({each.strip("*="): each for each in side} for side in (old, new))
    positional = [[e.strip("=") for e in side if not e.startswith("*")] for side in (old, new)]
    required = [{k for k, each in side.items() if not each.endswith("=")} for side in (before, now)]
    in_order = positional[1][: len(positional[0])] == positional[0]
    return in_order and before.keys() <= now.keys() and required[1] <= required[0]


def breaks(pinned):
    """What a program written against `pinned` would now miss."""
    now, known = calls(), names()
    lost = [
        path
        for path, old in pinned["calls"].items()
        if path not in now or not still_takes(old.split(), now[path])
    ]
    for kind, old in pinned["names"].items():
        lost += [f"{kind}: {name}" for name in old.split() if name not in known.get(kind, ())]
    return lost


if __name__ == "__main__":
    if PINNED.exists() and (lost := breaks(json.loads(PINNED.read_text()))):
        raise SystemExit(f"error: released programs need {', '.join(lost)}; put them back")
    parts = {"calls": calls(), "names": names()}
    joined = {part: {k: " ".join(v) for k, v in each.items()} for part, each in parts.items()}
    PINNED.write_text(json.dumps(joined, indent=0) + "\n")
