"""What a run's TensorBoard log says besides its measures."""

import hashlib
import json
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from torch.nn import functional
from torch.utils.tensorboard import summary

from laminar_torch.analysis.pictures import captioned, enlarged
from laminar_torch.parameters import to_plain
from laminar_torch.system.files import encodable
from laminar_torch.system.home import without_home
from laminar_torch.training.curriculum import Span
from laminar_torch.training.run import Run

_SAMPLES = 6


def trial(folder: Path, settings: Mapping[str, Any]) -> Summary:
    """A row of the HParams tab. With no list of columns, TensorBoard takes those of all runs."""
    place = hashlib.sha256(bytes(folder.resolve())).hexdigest()[:4]
    plain = {k: v if type(v) in (int, float, str) else json.dumps(v) for k, v in settings.items()}
    shown = {k: encodable(v) if type(v) is str else v for k, v in without_home(plain).items()}
    return hparams_pb(shown, encodable(f"{folder.resolve().name} {place}"))


def as_text(tag: str, text: str) -> Summary:
    """As a block of code, so that none of it is read as Markdown."""
    text = encodable(without_home(text))
    return summary.text(tag, textwrap.indent(text, "    ", lambda _: True))


def introduction(run: Run, folder: Path) -> list[Summary]:
    config = to_plain(run.development) | {
        "init": run.record.init,
        "model": to_plain(run.model.params),
    }
    lines = [
        f"{span.start:>9,} to {span.end:>9,}  {span.name}: {span.settings['name']}"
        + "".join(f"; {name} ({each})" for name, each in span.interventions.items())
        for span in run.curriculum.spans
    ]
    return [
        trial(folder, run.labels()),
        as_text("run/config", json.dumps(config, indent=1, default=str, ensure_ascii=False)),
        as_text("run/timetable", "\n".join(lines)),
    ]


def runaway(peaks: Sequence[Mapping[str, float]]) -> Summary:
    """A table of the image that diverged."""
    rows = [
        ["step", *peaks[0]],
        *([str(n), *(f"{v:.3g}" for v in each.values())] for n, each in enumerate(peaks)),
    ]
    lines = (
        "".join(cell.rjust(max(len(name), 9) + 2) for name, cell in zip(rows[0], row, strict=True))
        for row in rows
    )
    return as_text("run/peak_activity_as_it_diverged", "\n".join(lines))


def place(run: Run, span: Span) -> list[Summary]:
    """Two curves that step where a phase ends, and where an intervention starts or ends."""
    return [
        summary.scalar("timetable/phase", list(run.record.phase_ends).index(span.name) + 1),
        summary.scalar("timetable/interventions", len(span.interventions)),
    ]


def inputs(run: Run, span: Span) -> Summary:
    """A span's first images side by side, with a row for each eye."""
    images = run.first_images(1, span, _SAMPLES)[0]
    low, high = (float(each) for each in images.aminmax())
    tiles = functional.pad((images - low) / (high - low or 1), (0, 1, 0, 1), value=0.5)
    row = torch.cat(list(tiles), 2)
    picture = row if span.source.in_colour else row.flatten(0, 1).expand(3, -1, -1)
    shown = captioned(enlarged(picture, 300), f"{span.diet}: black {low:.3g}, white {high:.3g}")
    return summary.image("inputs/sample", shown, dataformats="CHW")
