"""`python -m laminar_torch.cli.results_page PAGE.md RESULTS.json…` rewrites the page's tables."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from laminar_torch.experiments import EXPERIMENTS
from laminar_torch.reporting.results import HOLDS, Row, by_paper, counted, is_fragile, number, share
from laminar_torch.system.files import write_text

BEGIN, END = "<!-- generated -->", "<!-- end -->"
_KINDS = {"reproduced": "predicted", "not_reproduced": "missed", "not_run": "not run"}


def tables(rows: list[Row]) -> str:
    """Markdown: the counts, then each paper's claims. Those that hold firmly are folded away."""
    papers, counts = by_paper(rows), []
    for paper, own in (papers | {"All": rows}).items():
        counts.append([paper, *map(str, counted(own)), str(sum(map(_is_barely_held, own)))])
    lines = _table(["Paper", "Predicted", "Fitted", "Missed", "Held, but fragile"], counts)
    for paper, own in papers.items():
        held = [row for row in own if row["status"] in HOLDS]
        missed = [[*_cells(row), row["note"], nearest(row)] for row in own if row not in held]
        lines += [f"## {paper}", ""]
        lines += _table(["Missed", "Seeds", "±10%", "Why", "Nearest result"], missed)
        lines += _table(
            ["Held, but fragile", "Seeds", "±10%"], [_cells(r) for r in held if _is_barely_held(r)]
        )
        lines += [f"<details><summary>The {len(held)} that hold</summary>", ""]
        lines += _table(
            ["Claim", "Seeds", "±10%", "Verdict", "With printed values"],
            [[*_cells(row), _kind(row), _kind(row["printed"])] for row in held],
        )
        lines += ["</details>", ""]
    return "\n".join(lines)


def nearest(row: Row) -> str:
    """Over the seeds: the check that most of them miss, or the control if it has the effect too."""
    if not row["seeds"]:
        return ""
    has_effect = all(check["passed"] or check["of_size"] for check in row["checks"])
    if has_effect and not row["control_failed"]:
        own, control = (_span(row, side, row["mechanism"]) for side in ("measured", "control"))
        return f"{row['mechanism']}: {own}; but the control has {control}"
    worst = min(row["checks"], key=lambda check: (check["passed"], check["of_size"]))
    measure = worst["measure"]
    return f"{measure}: {_span(row, 'measured', measure)}; needs {worst['accepted']}"


def _span(row: Row, side: str, measure: str) -> str:
    values = [each[side][measure] for each in row["seeds"]]
    ends = (None,) if None in values or not values else (min(values), max(values))
    return " to ".join(dict.fromkeys(map(number, ends)))


def _is_barely_held(row: Row) -> bool:
    return row["status"] in HOLDS and is_fragile(row)


def _kind(verdict: Row | None) -> str:
    status: str = verdict["status"] if verdict else ""
    return _KINDS.get(status, status)


def _cells(row: Row) -> list[str]:
    figure = f"Fig. {row['figure']}: " if row["figure"] else ""
    return [figure + row["claim"], share(row["seeds"]), share(row["perturbed"])]


def _table(head: Sequence[str], body: Sequence[Sequence[str]]) -> list[str]:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return [line(head), "|---" * len(head) + "|", *map(line, body), ""] if body else []


def _published(row: Row) -> Row:
    """With its claim's present note, which can only be written once the result is known."""
    notes = {claim.text: claim.note for claim in EXPERIMENTS[row["experiment"]].claims}
    return {k: v for k, v in row.items() if k != "measured_on"} | {"note": notes[row["claim"]]}


def rewrite(page: Path, *results: Path) -> None:
    """Replaces what lies between the page's two markers, and keeps the rows beside it as JSON."""
    rows = [_published(row) for path in results for row in json.loads(path.read_text())]
    generated = f"{BEGIN}\n\n{tables(rows)}\n{END}"
    text, found = re.subn(f"{BEGIN}.*{END}", lambda _: generated, page.read_text(), flags=re.DOTALL)
    if not found:
        raise SystemExit(f"error: {page} has no {BEGIN} and {END}; add them where the tables go")
    write_text(page, text)
    write_text(page.with_suffix(".json"), "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


if __name__ == "__main__":
    if len(sys.argv) < 3 or not all(Path(name).is_file() for name in sys.argv[1:]):
        raise SystemExit("error: give existing files: the page to rewrite, then each results.json")
    rewrite(*map(Path, sys.argv[1:]))
