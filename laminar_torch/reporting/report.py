"""Writes `report.html`, `results.json` and `plots/`."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from laminar_torch.experiments.exhibits import Panels
from laminar_torch.experiments.outcomes import Outcome, Verdict
from laminar_torch.reporting import REPORT_FILES, plots, results
from laminar_torch.reporting.exhibit_numbers import plot_numbers
from laminar_torch.reporting.pages import address, render
from laminar_torch.system.files import writable_folder
from laminar_torch.system.home import without_home
from laminar_torch.system.outputs import Outputs


class Drawing(NamedTuple):
    name: str  # of its files under plots/
    address: str  # the SVG itself, as a data: URI
    sources: list[str]  # where the user's own points came from


def write_report(
    outcomes: Sequence[Outcome],
    out: str | Path,
    commands: Mapping[str, str] | None = None,
    sources: Mapping[str, str] | None = None,
    measured_on: Mapping[str, dict[str, Any]] | None = None,
) -> list[results.Row]:
    """Returns the rows of `results.json`.

    `commands` redraws each experiment, by name. `sources` says what was measured, by citation, and
    `measured_on` gives each experiment's checkpoint's provenance.
    """
    files = Outputs(writable_folder(Path(out)))
    files.reserve(*REPORT_FILES)
    gallery = _Gallery(Outputs(writable_folder(files.folder / "plots")))
    commands, sources = without_home([dict(commands or {}), dict(sources or {})])
    rows, sections = [], []
    for outcome in outcomes:
        command = commands.get(outcome.experiment.name, "")
        about = {"measured_on": measured_on.get(outcome.experiment.name)} if measured_on else {}
        own = without_home([row | about for row in results.claim_rows(outcome, command)])
        rows += own
        sections.append(_section(outcome, own, gallery) | {"command": command})
    files.write("results.json", json.dumps(rows, indent=1, allow_nan=False) + "\n")
    anchors = {id(row): f"claim-{i + 1}" for i, row in enumerate(rows)}
    page = render(
        "report.html",
        papers=results.by_paper(rows),
        sections=sections,
        sources=sources,
        models={
            each["checkpoint"]: each for each in without_home(dict(measured_on or {})).values()
        },
        anchor=lambda row: anchors[id(row)],
    )
    files.write("report.html", page)
    return rows


class _Gallery:
    """Draws each plot once, and writes it with its numbers."""

    def __init__(self, files: Outputs) -> None:
        self.files = files
        self.drawn: dict[tuple[str, ...], Drawing] = {}

    def draw(self, name: str, conditions: plots.Conditions) -> Drawing:
        key = (name, *conditions)
        if key not in self.drawn:
            stem = base = re.sub(r"[^\w.-]+", "_", name)[:100]
            taken = {drawing.name.casefold() for drawing in self.drawn.values()}
            count, is_free = 1, self.files.is_free
            while stem.casefold() in taken or not (
                is_free(f"{stem}.svg") and is_free(f"{stem}.csv")
            ):
                count += 1
                stem = f"{base}_{count}"
            svg = plots.draw(conditions)
            self.files.write(f"{stem}.svg", svg)
            self.files.write(f"{stem}.csv", plot_numbers(conditions))
            data = getattr(next(iter(conditions.values()))[0], "data", ())
            self.drawn[key] = Drawing(
                stem, address(svg), [each.source for each in data if each.source]
            )
        return self.drawn[key]


def _section(outcome: Outcome, rows: list[results.Row], gallery: _Gallery) -> dict[str, Any]:
    experiment, first = outcome.experiment, next(iter(outcome.measured), None)
    stimulus = None
    if first and first.stimuli:
        stimulus = gallery.draw(
            f"{experiment.name}.stimuli", {"": [Panels("image", first.stimuli)]}
        )
    claims, shown = [], set[str]()
    for verdict, row in zip(outcome.verdicts, rows, strict=True):
        names = _plot_names(verdict)
        shown.update(names)
        drawings = []
        for name in names:
            conditions = {
                "Model": [each.plots[name] for each in verdict.measured],
                f"Control: {verdict.claim.control.text}": [c.plots[name] for c in verdict.controls],
            }
            drawings.append(gallery.draw(f"{experiment.name}.{name}", conditions))
        claims.append({"row": row, "lines": _check_lines(verdict, row), "drawings": drawings})
    unclaimed = [name for name in (first.plots if first else ()) if name not in shown]
    drawings = [
        gallery.draw(
            f"{experiment.name}.{name}",
            {name.replace("_", " "): [each.plots[name] for each in outcome.measured]},
        )
        for name in unclaimed
    ]
    return {
        "experiment": experiment,
        "why_not_run": without_home(outcome.why_not_run),
        "stimulus": stimulus,
        "claims": claims,
        "drawings": drawings,
    }


def _plot_names(verdict: Verdict) -> Sequence[str]:
    if not verdict.measured:
        return ()
    return list(verdict.measured[0].plots) if verdict.claim.plots is None else verdict.claim.plots


def _check_lines(verdict: Verdict, row: results.Row) -> list[dict[str, Any]]:
    """A line per check, then one per measure that is only listed."""
    claim, lines = verdict.claim, []
    listed: list[Any] = [(check.measure, check) for check in claim.checks]
    for name, check in [*listed, *((name, None) for name in claim.also)] if row["seeds"] else ():
        values = [each.values[name] for each in verdict.measured]
        passes = [
            [check.passes(each.values) for each in side] if check else []
            for side in (verdict.measured, verdict.controls)
        ]
        spread = (min(values), max(values)) if len(values) > 1 else None
        lines.append({"name": name, "check": check, "spread": spread, "passes": passes})
        lines[-1]["is_mechanism"] = check is claim.mechanism
    return lines
