"""`python -m laminar_torch.cli.results_page PAGE.md RESULTS.json…` rewrites the page's tables."""

import json
import re
import sys
from pathlib import Path

from laminar_torch.reporting.results import Row, by_paper, number, tally
from laminar_torch.system.files import write_text

BEGIN, END = "<!-- generated -->", "<!-- end -->"


def tables(rows: list[Row]) -> str:
    """Markdown: a tally and a table for each paper."""
    lines = []
    for paper, own in by_paper(rows).items():
        seeds = max(len(row["seeds"]) for row in own)
        lines += [f"## {paper}", "", f"**{tally(own)}**, over {seeds} seed{'s' * (seeds > 1)}.", ""]
        lines += ["| Fig. | Claim | Verdict | Measured (accepted) | Printed |", "|---" * 5 + "|"]
        lines += [_line(row) for row in own] + [""]
        notes = [row for row in own if row["note"]]
        lines += [f"- **{row['claim']}** {row['note']}" for row in notes] + [""] * bool(notes)
    return "\n".join(lines)


def _line(row: Row) -> str:
    accepted = {check["measure"]: check["accepted"] for check in row["checks"]}
    measured = [
        f"{name}: {number(row['measured'].get(name))} ({text})" for name, text in accepted.items()
    ]
    verdict = row["status"].replace("_", " ")
    printed = row["printed"]["status"].replace("_", " ") if row["printed"] else ""
    cells = [str(row["figure"] or "text"), row["claim"], verdict, "<br>".join(measured), printed]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def rewrite(page: Path, *results: Path) -> None:
    """Replaces what lies between the page's two markers, and keeps the rows beside it as JSON."""
    rows = [row for path in results for row in json.loads(path.read_text())]
    generated = f"{BEGIN}\n\n{tables(rows)}\n{END}"
    text, found = re.subn(f"{BEGIN}.*{END}", lambda _: generated, page.read_text(), flags=re.DOTALL)
    if not found:
        raise SystemExit(f"error: {page} has no {BEGIN} and {END}; add them where the tables go")
    write_text(page, text)
    write_text(page.with_suffix(".json"), json.dumps(rows, indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) < 3 or not all(Path(name).is_file() for name in sys.argv[1:]):
        raise SystemExit("error: give existing files: the page to rewrite, then each results.json")
    rewrite(*map(Path, sys.argv[1:]))
