"""Rows as CSV, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np


def to_csv(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which text stays text: a spreadsheet would run a cell that starts with =."""
    file = io.StringIO()
    csv.writer(file).writerows(map(_cell, row) for row in rows)
    return file.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float | np.floating):
        return f"{value:.7g}" if np.isfinite(value) else ""
    return value
