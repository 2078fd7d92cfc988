"""A user's own measurements, from a CSV file as spreadsheets save it."""

import codecs
import csv
import io
import math
import os
import re
import unicodedata
from pathlib import Path

from laminar_torch.errors import InputError, MissingFileError
from laminar_torch.experiments.exhibits import Curve

Row = tuple[int, list[str]]  # the line's number, and its cells

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."}
_ERROR_BAR = re.compile(r"(^|[\W_])(sd|sem|se|std|stdev|stderr|err|error|ci|ci95)$|^±|\+/?-", re.I)
_NUMERIC = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?%?", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_curves(path: str | os.PathLike[str]) -> list[Curve]:
    """The first column is x, numbers or names; each other column of numbers is a curve.

    A column named `sd`, `sem`, `error` or the like holds the error bars of the one before it.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise MissingFileError(f"{path} is not a file; check the path")
    rows, delimiter = _rows(_text(path), path)
    header, body = _table(rows, path)
    mark = _decimal_mark(body, delimiter, path)

    def column(i: int) -> list[float]:
        return [_number(cells[i], mark, f"{path}, line {line}") for line, cells in body]

    named = not any(_is_numeric(cells[0]) for _, cells in body)
    x = [cells[0] for _, cells in body] if named else column(0)
    for (line, _), value in zip(body, x, strict=True):
        if value == "" or value != value:
            raise InputError(f"{path}, line {line}: the first column is empty; give its x")
    curves: list[Curve] = []
    for i, name in list(enumerate(header))[1:]:
        if not any(_is_numeric(cells[i]) for _, cells in body):
            continue  # remarks
        if curves and curves[-1].error is None and _ERROR_BAR.search(name):
            curves[-1] = Curve(curves[-1].label, x, curves[-1].y, [abs(e) for e in column(i)])
        else:
            curves.append(Curve(name or f"{path.stem}, column {i + 1}", x, column(i)))
    return curves


def _text(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook; save its sheet as CSV")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if wide else ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.rstrip("\x1a")
    raise InputError(f"{path} is not text; save it as CSV UTF-8")


def _rows(text: str, path: Path) -> tuple[list[Row], str]:
    """The rows under whichever delimiter gives most of them a number after the first cell."""
    readings = []
    for delimiter in "\t;|,":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path} is not a CSV table ({error}); save it as CSV") from None
        rows = [row for row in rows if any(row[1]) and not _is_comment(row[1][0])]
        readings.append((rows, delimiter))
    return max(readings, key=lambda reading: sum(_has_values(cells) for _, cells in reading[0]))


def _table(rows: list[Row], path: Path) -> tuple[list[str], list[Row]]:
    """The header and the body, without titles above, notes below, or empty columns."""
    valued = [i for i, (_, cells) in enumerate(rows) if _has_values(cells)]
    if not valued:
        raise InputError(f"{path} has no numbers; give it a column of x, then columns of values")
    width = max(len(cells) for _, cells in rows)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    used = [
        i for i in range(width) if any(cells[i] for _, cells in rows[valued[0] : valued[-1] + 1])
    ]
    rows = [(line, [cells[i] for i in used]) for line, cells in rows]
    first, last = valued[0], valued[-1]
    # A row with a numeric x belongs to the table even if its values are missing or mistyped.
    numbered = [i for i, (_, cells) in enumerate(rows) if _is_numeric(cells[0]) and any(cells[1:])]
    first, last = min([first, *numbered]), max([last, *numbered])
    # Of several rows of names, the first is the header, and the rest give units.
    top = first - 1 if first and any(rows[first - 1][1][1:]) else first
    while 0 < top < first and all(rows[top - 1][1][:2]):
        top -= 1
    header = rows[top][1] if top < first else [""] * len(used)
    corner = rows[first][1][0]
    if top == first and numbered and first < numbered[0] and not re.search(r"\d|^#", corner):
        header, first = rows[first][1], first + 1  # its columns are named by numbers
    if _ERROR_BAR.search(header[0]):
        raise InputError(f"{path}: the first column is {header[0]!r}; put x first")
    if len(used) < 2:
        raise InputError(f"{path} has one column; give it a column of x, then columns of values")
    return header, [row for row in rows[first : last + 1] if row[1] != header]


def _decimal_mark(body: list[Row], delimiter: str, path: Path) -> str:
    """The point or the comma, from the numbers that could be read in only one way."""
    numbers = [(line, _tidy(c)) for line, cells in body for c in cells if _is_numeric(c)]
    marked = [(line, text) for line, text in numbers if re.search("[.,]", text)]
    for _, text in marked:
        marks = re.findall("[.,]", text)
        if len(marks) > 1 and len(set(marks)) == 1:
            return "." if marks[0] == "," else ","
        if not _GROUPED.fullmatch(text):
            return str(marks[-1])
    for line, text in marked:
        if "," in text or delimiter == ";":
            raise InputError(
                f"{path}, line {line}: {text} may have a decimal mark or a thousands separator; "
                "save it without separators, or with another number of decimals"
            )
    return "."


def _number(cell: str, mark: str, where: str) -> float:
    text = _tidy(cell)
    if text.lower() in _MISSING:
        return math.nan
    group, point = re.escape("," if mark == "." else "."), re.escape(mark)
    whole = rf"[+-]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    if _is_numeric(text) and re.fullmatch(rf"{whole}({point}\d*)?(e[+-]?\d+)?%?", text, re.I):
        value = float(re.sub(group, "", text).replace(mark, ".").rstrip("%"))
        if math.isfinite(value):
            return value / 100 if text.endswith("%") else value
    raise InputError(f"{where}: {cell!r} is not a number like 0{mark}25; correct or empty the cell")


def _is_comment(cell: str) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, begin with # too."""
    return cell.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", cell)


def _tidy(cell: str) -> str:
    return re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")


def _is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(_tidy(cell)))


def _has_values(cells: list[str]) -> bool:
    return any(map(_is_numeric, cells[1:]))
