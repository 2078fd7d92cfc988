"""A user's own measurements, from a CSV file: which column is what."""

import math
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from laminar_torch.errors import InputError
from laminar_torch.experiments import tables
from laminar_torch.experiments.exhibits import Curve
from laminar_torch.experiments.tables import Column, Table

MAX_POINTS, MAX_SERIES = 10_000, 50

Choice = str | int  # a column's name, or its number from 1
Series = tuple[Column, Column | None]  # values, and their error bars

_SPREAD = {"sd", "sem", "se", "std", "stdev", "stderr", "err", "error", "ci", "ci95", "±"}
_NEUTRAL = {"mean", "avg", "average", "standard", "dev", "of", "the", "95"}
_BOUNDS = {"lower", "upper", "lo", "hi"}
_ROW_NUMBERS = re.compile(r"|unnamed: \d+|index|idx|id|row|no\.?|nr\.?|#|x1?_|\.{3}1", re.I)


def read_curves(
    path: str | os.PathLike[str],
    x: Choice | None = None,
    y: Sequence[Choice] | Choice | None = None,
    error: Sequence[Choice | None] | Choice | None = None,
    *,
    prefix: str = "",
) -> list[Curve]:
    """By default the first column is x, numbers or names, and each other one of numbers is a curve.

    One named `sd`, `sem`, `error` or the like holds the error bars of the one before it. `x`, `y`
    and `error` choose columns instead. `prefix` is how errors spell those three.
    """
    path = Path(path).expanduser()
    chosen = [x, *_listed(y), *_listed(error)]
    table = tables.read_table(path, has_header=any(each is not None for each in chosen))
    ask = f"say which columns to take, with {prefix}x=, {prefix}y= and {prefix}error="
    across = _first_column(table, path, ask) if x is None else _column(table, x, path)
    if y is not None:
        series = _chosen_series(table, _listed(y), _listed(error), path, prefix)
    elif error is not None:
        raise InputError(f"{prefix}error= goes with {prefix}y=; give that too")
    else:
        series = _evident_series(table, across, path, ask)
    if len(series) > MAX_SERIES or len(series) * len(table.lines) > MAX_POINTS:
        raise InputError(
            f"{path} has {len(series)} series of {len(table.lines):,} points, and a plot takes "
            f"{MAX_SERIES} series or {MAX_POINTS:,} points; give means, not raw samples"
        )
    used = [across, *(each for pair in series for each in pair if each is not None)]
    cells = _Cells(table, used, path, ask)
    places = cells.places(across)
    unused = ", ".join(str(each) for each in table.columns if each not in used)
    curves = []
    for values, bars in series:
        label = values.label or f"{path.stem}, {values}"
        spread = cells.spread(values, bars)
        source = f"From {path.name}: x is {across}, and y is {values}"
        source += f", with error bars from {bars or 'its ±'}" * (spread is not None)
        source += f". Left out: {unused}." if unused and values is series[-1][0] else "."
        curves.append(Curve(label, places, cells.numbers(values), spread, source))
    return curves


def read_columns(path: Path, names: Collection[str]) -> dict[str, list[float]]:
    """The numbers in those of the named columns that the file has."""
    table = tables.read_named_columns(path, names)
    cells = _Cells(table, table.columns, path, "leave the cell empty")
    return {column.label: cells.numbers(column) for column in table.columns}


def _listed(chosen: Sequence[Choice | None] | Choice | None) -> list[Choice | None]:
    return [] if chosen is None else [chosen] if isinstance(chosen, str | int) else list(chosen)


def _column(table: Table, choice: Choice | None, path: Path) -> Column:
    named = [each for each in table.columns if str(choice) in (each.label, *each.names)]
    found = named or [each for each in table.columns if each.number == choice]
    if len(found) != 1:
        listing = ", ".join(map(str, found or table.columns[:20]))
        raise InputError(f"{path} has no one column {choice!r}; give a number from: {listing}")
    return found[0]


def _chosen_series(
    table: Table, y: list[Choice | None], error: list[Choice | None], path: Path, prefix: str
) -> list[Series]:
    if not y or len(error) not in (0, len(y)):
        raise InputError(f"{prefix}error= should give a column, or null, for each of {prefix}y=")
    bars = [
        None if each is None else _column(table, each, path) for each in error or [None] * len(y)
    ]
    return list(zip((_column(table, each, path) for each in y), bars, strict=True))


def _first_column(table: Table, path: Path, ask: str) -> Column:
    first, *others = table.columns
    if _is_spread(first, None):
        raise InputError(f"{path}: the first column is {first.label!r}; put x first")
    has_names = any(each.label for each in others)
    counts = _ROW_NUMBERS.fullmatch(first.label) and all(cell.isdigit() for cell in first.cells)
    if counts and has_names and len(others) > 1:
        raise InputError(f"{path}: {first} may be x, or only number the rows; {ask}")
    return first


def _evident_series(table: Table, across: Column, path: Path, ask: str) -> list[Series]:
    series: list[Series] = []
    for column in table.columns:
        if column.number <= across.number:
            continue
        if not any(map(tables.starts_as_a_number, column.cells)):
            if len(set(across.cells)) < len(across.cells) and len(set(column.cells)) > 1:
                raise InputError(
                    f"{path}: {column} may name groups; give each its own column, or {ask}"
                )
            continue  # remarks
        values, bars = series[-1] if series else (None, None)
        if values and not bars and _is_spread(column, values):
            series[-1] = values, column
        elif _words(column.label) & (_SPREAD | _BOUNDS) and (series or _is_spread(column, None)):
            raise InputError(f"{path}: {column} may be a series, or error bars; {ask}")
        else:
            series.append((column, None))
    if not series:
        raise InputError(f"{path} has no numbers after x; give it columns of values")
    return series


def _words(name: str) -> set[str]:
    """Without a unit in brackets, and with `s.e.m.` as one word."""
    name = re.sub(r"[(\[].*?[)\]]|\.", "", re.sub(r"\+/?-", "±", name.lower()))
    return set(re.findall(r"[^\W_]+|±", name))


def _is_spread(column: Column, values: Column | None) -> bool:
    """Whether it is named as error bars are, and says nothing that the values' name does not."""
    own = _words(values.label) if values else set()
    spread = _SPREAD if values else _SPREAD - {"error"}
    words = _words(column.label)
    return bool(words & spread - own) and words <= _SPREAD | _NEUTRAL | own


class _Cells:
    """The numbers in the columns that are used, which share one decimal mark."""

    def __init__(self, table: Table, used: list[Column], path: Path, ask: str) -> None:
        self.lines, self.path, self.ask = table.lines, path, ask
        readings = [
            (line, part, tables.number(part, "."), tables.number(part, ","))
            for row, line in enumerate(table.lines)
            for column in used
            for part in tables.parts(column.cells[row])
        ]
        marks = (
            ",."[comma is None]
            for *_, point, comma in readings
            if (point is None) != (comma is None)
        )
        self.mark = next(marks, "")
        for line, text, point, comma in () if self.mark else readings:
            if point != comma and ("," in text or table.delimiter == ";"):
                raise InputError(
                    f"{path}, line {line}: {text} may have a decimal mark or a thousands "
                    "separator; save it without separators, or with another number of decimals"
                )

    def places(self, column: Column) -> Sequence[float | str]:
        is_named = not any(map(tables.is_value, column.cells))
        places = column.cells if is_named else self.numbers(column)
        for line, place in zip(self.lines, places, strict=True):
            if place == "" or place != place:
                raise InputError(f"{self.path}, line {line}: {column} is empty; give its x")
        return places

    def spread(self, values: Column, bars: Column | None) -> list[float] | None:
        if bars is None and all(len(tables.parts(cell)) == 1 for cell in values.cells):
            return None
        spread = self.numbers(bars) if bars else self.numbers(values, part=1)
        for line, size in zip(self.lines, spread, strict=True):
            if size < 0:
                raise InputError(f"{self.path}, line {line}: an error bar is negative; {self.ask}")
        return spread

    def numbers(self, column: Column, part: int = 0) -> list[float]:
        found, mark = [], self.mark or "."
        for line, cell in zip(self.lines, column.cells, strict=True):
            text = [*tables.parts(cell.removeprefix("±")), ""][part]
            value = math.nan if tables.is_missing(text) else tables.number(text, mark)
            if value is None:
                raise InputError(
                    f"{self.path}, line {line}: {cell!r} in {column} is not a number like "
                    f"0{mark}25; correct it, with any unit in the header, or {self.ask}"
                )
            found.append(value)
        return found
