"""`python evaluate.py lab=all ckpt=NAME`."""

import logging
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint, lab
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.cli.arguments import assignment
from laminar_torch.cli.console import command_line
from laminar_torch.cli.evaluate_request import ONLY_FOR, EvaluateRequest
from laminar_torch.errors import InputError
from laminar_torch.experiments.spreadsheets import read_columns
from laminar_torch.lab import scores
from laminar_torch.lab.preparation import prepared
from laminar_torch.lab.protocols import chosen_protocols
from laminar_torch.parameters import flatten
from laminar_torch.reporting.lab import LAB_FILES, Session, write_lab
from laminar_torch.system.home import without_home
from laminar_torch.system.outputs import LAST, Outputs
from laminar_torch.training.devices import place
from laminar_torch.training.folder import output_folder

log = logging.getLogger(__name__)

MOST_CHECKPOINTS = 200
_TYPICAL_SCREEN, _TYPICAL_IMAGES = (64, 64), 10_000


def evaluate_lab(request: EvaluateRequest) -> dict[str, float]:
    """If it is stopped, it reports the checkpoints that it has finished."""
    protocols, saved = chosen_protocols(request.lab or ()), _checkpoints(request)
    recordings = _recordings(Path(request.recordings).expanduser()) if request.recordings else None
    layers = None if request.layers in ("all", ["all"]) else request.layers or None
    subject = layers, request.shape, request.pixels_per_degree
    for each in saved.values():  # what one cannot do is refused before any is measured
        with prepared(each.build(request.model), *subject) as preparation:
            preparation.blank()
    out, sessions = Outputs(output_folder(request.out, "lab")), list[Session]()
    out.reserve(*LAB_FILES)
    try:
        for name, each in saved.items():
            model = each.build(request.model)
            place(model, request.trainer, _TYPICAL_SCREEN, _TYPICAL_IMAGES)
            model.backend = request.backend
            cells = lab.characterise(
                model,
                *subject,
                request.cells,
                request.seed,
                protocols=protocols,
                curves=True,
                progress=request.trainer.enable_progress_bar,
            )
            found = lab.score(cells, recordings)
            sessions.append(Session(name, cells, found, each.caveat))
            said = f"{name}: {found['cells']} cells, {found['silent']} silent"
            if found["properties"]:
                said += f"; score {found['mean']:.3f}, and {found['floor']:.3f} for flat histograms"
            log.info("%s", said)
    finally:
        if sessions:
            write_lab(sessions, scores.animal(recordings), _command(request), out)
            log.info("Report: %s", out.folder / "report.html")
    last = sessions[-1].scores
    return {key: last[key] for key in ("mean", "floor", "silent")} | last["properties"]


def _checkpoints(request: EvaluateRequest) -> dict[str, Checkpoint]:
    """By name. Snapshots are in the order of their age."""
    if not (sources := request.ckpts or [request.ckpt] * bool(request.ckpt)):
        raise InputError("lab= needs a model to measure; add ckpt=NAME, such as ckpt=layer23")
    found: dict[str, Checkpoint] = {}
    for source in map(str, sources):
        files = checkpoint.locate_each(source)
        snapshots = files[0].parent / "snapshots"
        if Path(source).expanduser().is_dir() and files[0].name != LAST:
            own = _by_age({each.stem: each for each in files})
        elif request.snapshots and files[0].name == LAST and snapshots.is_dir():
            own = _by_age({each.stem: each for each in [*snapshots.glob("[!.]*.ckpt"), *files]})
        elif request.snapshots:
            own = _embedded(checkpoint.read(source), source)
        else:
            own = {"": checkpoint.read(source)}
        for name, each in own.items():
            parts = [without_home(source)] * (len(sources) > 1 or not name) + [name] * bool(name)
            found[": ".join(parts)] = each
    return found


def _age(saved: Checkpoint) -> int:
    return int((saved.training or {}).get("record", {}).get("images", 0))


def _by_age(files: dict[str, Path]) -> dict[str, Checkpoint]:
    """One of each age, as a run's last checkpoint repeats its last snapshot."""
    if len(files) > MOST_CHECKPOINTS:
        raise InputError(f"that is {len(files)} checkpoints; list up to {MOST_CHECKPOINTS} of them")
    read = {name: checkpoint.read(path) for name, path in files.items()}
    last = read.pop("last", None)
    if last and _age(last) not in map(_age, read.values()):
        read["last"] = last
    return dict(sorted(read.items(), key=lambda each: _age(each[1])))


def _embedded(saved: Checkpoint, source: str) -> dict[str, Checkpoint]:
    phases = (saved.training or {}).get("record", {}).get("snapshots", {})
    if not phases:
        raise InputError(f"{source} holds no snapshots; give a run's folder, or drop snapshots=")
    own = {phase: saved.at(phase) for phase in phases}
    return own | ({} if _age(saved) in map(_age, own.values()) else {"last": saved})


def _recordings(path: Path) -> dict[str, list[float]]:
    names = {each for name in scores.macaque() for each in scores.names_of(name)}
    columns = read_columns(path, {*names, "silent", "modulated_only"})
    log.info("From %s: %s", path.name, ", ".join(scores.animal(columns)))
    return columns


def _command(request: EvaluateRequest) -> str:
    usual = EvaluateRequest(lab="all")
    settings: dict[str, Any] = {"lab": request.lab, "ckpt": list(request.ckpts) or request.ckpt}
    for key in sorted(ONLY_FOR["lab"]):
        if getattr(request, key) != getattr(usual, key):
            settings[key] = getattr(request, key)
    settings |= flatten(request.model, "model.")
    return command_line("evaluate", [assignment(*each) for each in settings.items()])
