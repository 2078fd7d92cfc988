"""`results.json`: one row per claim."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from laminar_torch.experiments.outcomes import Outcome, Verdict

Row = dict[str, Any]


def claim_rows(outcome: Outcome, command: str) -> list[Row]:
    """Plain data for each of an experiment's claims. An undefined number is None."""
    rows = []
    for i, verdict in enumerate(outcome.verdicts):
        claim, printed = verdict.claim, outcome.printed[i] if outcome.printed else None
        stated = {check.measure: check.accepted for check in claim.checks}
        numbers = {c.measure: c.published for c in claim.checks if c.published is not None}
        rows.append(
            {
                "experiment": outcome.experiment.name,
                "paper": outcome.experiment.paper.citation,
                "figure": claim.figure,
                "claim": claim.text,
                "published": stated | numbers,
                "measured": verdict.means(verdict.measured),
                "control": verdict.means(verdict.controls),
                "status": verdict.status,
                "control_description": claim.control.text,
                "control_failed": verdict.control_failed,
                "checks": [
                    {"measure": c.measure, "accepted": c.accepted, "of_size": c.size}
                    for c in claim.checks
                ],
                "seeds": _per_model(verdict),
                "printed": printed
                and {"status": printed.status, "measured": printed.means(printed.measured)},
                "note": verdict.why_not_run or claim.note,
                "command": command,
            }
        )
    return rows


def _per_model(verdict: Verdict) -> list[Row]:
    def numbers(values: Mapping[str, float]) -> Row:
        return {m: values[m] if math.isfinite(values[m]) else None for m in verdict.claim.measures}

    each = zip(verdict.statuses, verdict.measured, verdict.controls, strict=True)
    return [
        {"status": status, "measured": numbers(intact.values), "control": numbers(cut.values)}
        for status, intact, cut in each
    ]


def tally(rows: Iterable[Row]) -> str:
    """Such as "4 of 6 reproduced, 2 partial". Fitted claims are no evidence, and stand apart."""
    counts = Counter(row["status"] for row in rows)
    parts = [f"{counts['reproduced']} of {counts.total() - counts['fitted']} reproduced"]
    others = ("partial", "not_reproduced", "not_run")
    parts += [f"{counts[status]} {status.replace('_', ' ')}" for status in others if counts[status]]
    return ", ".join(parts) + (f"; {counts['fitted']} more fitted" if counts["fitted"] else "")


def measures(rows: Sequence[Row]) -> dict[str, float | None]:
    """How many claims held, and every measure as `experiment/name`: one row of a sweep."""
    counts = Counter(row["status"] for row in rows)
    tallies = {"claims": counts.total() - counts["fitted"], "reproduced": counts["reproduced"]}
    return tallies | {
        f"{row['experiment']}/{name}": value
        for row in rows
        for name, value in row["measured"].items()
    }


def by_paper(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """The rows of each paper, in order."""
    papers: dict[str, list[Row]] = {}
    for row in rows:
        papers.setdefault(row["paper"], []).append(row)
    return papers


def number(value: float | None) -> str:
    """Three significant digits; a ratio to nothing is ∞."""
    if value is None or not math.isfinite(value):
        return "undefined"
    return "∞" if abs(value) > 1e30 else "0" if abs(value) < 1e-6 else f"{value:.3g}"
