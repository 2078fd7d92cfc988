"""`python evaluate.py bsds=DIR`."""

import json
import logging
from functools import partial
from pathlib import Path
from typing import Any

import torch
from tqdm import tqdm

from laminar_torch import analysis, checkpoint
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.pictures import DEFAULT_CHECKPOINT
from laminar_torch.errors import CheckpointError
from laminar_torch.experiments import Curve, Plot
from laminar_torch.experiments.photos.detectors import (
    BASELINES,
    FRONT_END,
    circuit_detectors,
    counts,
    paired_gains,
)
from laminar_torch.reporting.exhibit_numbers import plot_numbers
from laminar_torch.reporting.plots import draw
from laminar_torch.stimuli.bsds import read_bsds
from laminar_torch.stimuli.degradations import degraded
from laminar_torch.system.outputs import Outputs
from laminar_torch.training.devices import choose_device
from laminar_torch.training.folder import output_folder

log = logging.getLogger(__name__)


@torch.no_grad()
def evaluate_bsds(request: EvaluateRequest) -> dict[str, float]:
    """Scores the baselines, the model's ablations and the model, all through one scorer."""
    model = checkpoint.load(request.ckpt or DEFAULT_CHECKPOINT, request.model)
    if not hasattr(model, "front_end"):
        raise CheckpointError(f"bsds= cannot score {model.name!r}; give a ckpt= of stage=photos")
    model.to(choose_device(request.trainer, suited=True)).backend = request.backend
    labelled = read_bsds(Path(request.bsds or "").expanduser(), request.split, request.limit)
    out = Outputs(output_folder(request.out, "bsds"))
    out.reserve("scores.json", "precision_recall.svg", "precision_recall.csv")
    shown = [degraded(each.image, request.condition, n) for n, each in enumerate(labelled)]
    truths = [
        [mask & seen.scored.numpy() for mask in each.truths]
        for each, seen in zip(labelled, shown, strict=True)
    ]
    settings = {key: getattr(request, key) for key in ("split", "condition", "thresholds")}
    log.info("%d pictures of %s, %s", len(shown), request.split, request.condition)
    log.info("%-24s%7s%7s%7s   gains over the front end, 95%%", "", "ODS", "OIS", "AP")
    rows: list[dict[str, Any]] = []
    curves, matched = [], dict[str, Any]()
    steps = model.steps_in(request.time or model.viewing_time)
    for name, detect in (BASELINES | circuit_detectors(model, steps)).items():
        quiet = not request.trainer.enable_progress_bar
        progress = partial(tqdm, desc=name, total=len(shown), leave=False, disable=quiet)
        found = [detect(each.image) * each.scored for each in progress(shown)]
        own = counts(found, truths, request.thresholds, progress=progress)
        ods, ois, ap, *curve = analysis.boundary_scores(own)
        gains = paired_gains(own, matched[FRONT_END]) if FRONT_END in matched else {}
        matched[name] = own
        said = [f"   {k[:-5].upper()} {a:+.3f} to {b:+.3f}" for k, (a, b) in gains.items()]
        log.info("%-24s%7.3f%7.3f%7.3f%s", name, ods, ois, ap, "".join(said))
        row = dict(method=name, ods=ods, ois=ois, ap=ap, **gains)
        rows.append(row | dict(pictures=len(shown), **settings))
        recall, precision = (each[curve[0] > 0] for each in curve)
        curves.append(Curve(name, recall, precision))
        out.write("scores.json", json.dumps(rows, indent=1) + "\n")
    plot = Plot("recall", "precision", curves)
    out.write("precision_recall.svg", draw({"": [plot]}))
    out.write("precision_recall.csv", plot_numbers({request.condition: [plot]}))
    log.info("Scores: %s", out.folder / "scores.json")
    return {f"{key}/{row['method']}": row[key] for key in ("ods", "ois", "ap") for row in rows}
