"""`results.json`: one row per claim."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from laminar_torch.experiments.outcomes import Outcome, Verdict

Row = dict[str, Any]
HOLDS, MISSED = ("reproduced", "fitted"), ("partial", "not_reproduced")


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
                "fitted_by": [
                    {"how": each.how, "parameters": each.keys} for each in verdict.fitted_by
                ],
                "mechanism": claim.mechanism.measure,
                "control_description": claim.control.text,
                "control_failed": verdict.control_failed,
                "checks": [
                    {"measure": c.measure, "accepted": c.accepted, "of_size": c.size}
                    | {"passed": sum(c.passes(each.values) for each in verdict.measured)}
                    for c in claim.checks
                ],
                "seeds": _per_model(verdict),
                "perturbed": [row for each in outcome.perturbed for row in _per_model(each[i])],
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


def counted(rows: Iterable[Row]) -> tuple[int, int, int]:
    """How many claims were predicted, fitted and missed."""
    counts = Counter(row["status"] for row in rows)
    return counts["reproduced"], counts["fitted"], sum(counts[each] for each in MISSED)


def tally(rows: Sequence[Row]) -> str:
    """Such as "4 predicted, 1 fitted, 2 missed (1 partial)"."""
    counts, text = Counter(row["status"] for row in rows), "{} predicted, {} fitted, {} missed"
    partial = f" ({counts['partial']} partial)" * bool(counts["partial"])
    not_run = f", {counts['not_run']} not run" * bool(counts["not_run"])
    return text.format(*counted(rows)) + partial + not_run


def share(models: Sequence[Row]) -> str:
    """In how many of a row's `seeds`, or of its `perturbed` models, the claim holds."""
    held = sum(each["status"] == "reproduced" for each in models)
    return f"{held}/{len(models)}" if models else ""


def is_fragile(row: Row) -> bool:
    """Whether it holds in some models and not in others."""
    return len({each["status"] == "reproduced" for each in row["seeds"] + row["perturbed"]}) > 1


def measures(rows: Sequence[Row]) -> dict[str, float | None]:
    """How many claims held, and every measure as `experiment/name`: one row of a sweep."""
    counts = Counter(row["status"] for row in rows)
    tallies = {"claims": counts.total() - counts["fitted"], "reproduced": counts["reproduced"]}
    tallies["fitted"] = counts["fitted"]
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
