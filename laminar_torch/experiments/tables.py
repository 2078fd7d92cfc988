"""A CSV file as people save it: its columns, with their names. It does not know what they mean."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from bs4 import UnicodeDammit

from laminar_torch.errors import InputError, MissingFileError

MAX_BYTES = 2_000_000

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."}
_NUMERIC = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?%?", re.I)
# A space between two digits is dropped only where it sets off thousands.
_GAPS = re.compile(r"[\s'’](?=\d{3}(?!\d))|\s(?!\d)|(?<!\d)\s")
_PLUS_MINUS = re.compile(r"±|\+/?-")
# A spreadsheet's errors, such as #DIV/0!, begin with # too.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")
_MOST_TITLES = 100  # rows above a header


class Row(NamedTuple):
    line: int
    cells: list[str]


class Column(NamedTuple):
    number: int  # from 1, as the file has it
    names: list[str]  # one from each row of the header
    cells: list[str]

    @property
    def label(self) -> str:
        return " ".join(self.names)

    def __str__(self) -> str:
        return f"column {self.number}" + f" ({self.label})" * bool(self.label)


class Table(NamedTuple):
    lines: list[int]
    columns: list[Column]
    delimiter: str


def read_table(path: Path, has_header: bool = False) -> Table:
    """Without titles above, notes below and empty columns."""
    text = _text(path)
    readings = {each: _rows(text, each, path) for each in "\t;|, "}
    digits = {each: _digits_in_numbers(rows) for each, rows in readings.items()}
    delimiter = max(
        digits, key=lambda each: min(digits[each], 0.5) if each == " " else digits[each]
    )
    rows = readings[delimiter]
    header, body = _header_and_body(rows, path, has_header)
    if header:
        _check_widths(body, max(len(each.cells) for each in header), path)
    columns = [
        Column(i + 1, [name for row in header if not is_missing(name := _cell(row, i))], cells)
        for i in range(max(len(row.cells) for row in body))
        if any(cells := [_cell(row, i) for row in body])
    ]
    return Table([row.line for row in body], columns, delimiter)


def read_named_columns(path: Path, names: Collection[str]) -> Table:
    """Those of `names` that the file has, with every row below its header, however empty.

    Case, spaces and a unit in brackets do not matter.
    """
    text = _text(path).removeprefix("# ")  # as NumPy begins its header
    readings = {each: _rows(text, each, path) for each in "\t;|, "}
    headers = [
        (delimiter, place, list(map(_as_a_name, row.cells)))
        for delimiter, rows in readings.items()
        for place, row in enumerate(rows[:_MOST_TITLES])
    ]
    delimiter, place, given = max(
        headers, key=lambda each: sum(name in names for name in each[2]), default=("", 0, [])
    )
    wanted = [name for name in given if name in names]
    if not wanted:
        return Table([], [], delimiter)
    for name in {name for name in wanted if wanted.count(name) > 1}:
        raise InputError(f"{path} has two columns of {name}; keep one")
    below = readings[delimiter][place + 1 :]
    body = [row for row in below if not _COMMENT.match(row.cells[0])]
    _check_widths(body, len(given), path)
    columns = [
        Column(i + 1, [name], [_cell(row, i) for row in body])
        for i, name in enumerate(given)
        if name in names
    ]
    return Table([row.line for row in body], columns, delimiter)


def _as_a_name(cell: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", re.sub(r"\(.*?\)|\[.*?\]", "", cell.lower())))


def _check_widths(body: list[Row], width: int, path: Path) -> None:
    for row in body:
        if any(row.cells[width:]):
            raise InputError(
                f"{path}, line {row.line} has more cells than the header; name every column, "
                "and quote cells that hold the separator"
            )


def _text(path: Path) -> str:
    if not path.is_file():
        raise MissingFileError(f"{path} is not a file; check the path")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES / 1e6:.0f} MB; give means, not raw samples")
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook; save its sheet as CSV")
    text = UnicodeDammit(raw, user_encodings=["utf-8", "cp1252"]).unicode_markup or ""
    if "\0" in text:
        raise InputError(f"{path} is not text; save it as CSV UTF-8")
    return text


def _rows(text: str, delimiter: str, path: Path) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, list(map(_printable, cells))) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV table ({error}); save it as CSV") from None
    return [row for row in rows if any(row.cells)]


def _printable(cell: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", cell).split())


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _digits_in_numbers(rows: list[Row]) -> int:
    """The right separator leaves the most of a file in numbers that stand beside another cell."""
    wide = (row.cells for row in rows if len(_filled(row)) > 1 and not _COMMENT.match(row.cells[0]))
    return sum(len(cell) for cells in wide for cell in cells if is_value(cell))


def _header_and_body(rows: list[Row], path: Path, has_header: bool) -> tuple[list[Row], list[Row]]:
    plain = [row for row in rows if not _COMMENT.match(row.cells[0])]
    left = min((r.cells.index(_filled(r)[0]) for r in plain if len(_filled(r)) > 1), default=0)
    wide = [row for row in plain if any(row.cells[left + 1 :])]  # a title or a note is one cell
    if not any(starts_as_a_number(cell) for row in wide for cell in row.cells[left + 1 :]):
        raise InputError(f"{path} has no numbers; give it a column of x, then columns of values")
    start = _start_of_data(wide, left)
    body, header = wide[start:], wide[:start][-1:]
    while is_value(body[0].cells[left]) and _is_words(body[-1]):
        body.pop()
    for row in reversed(wide[: max(start - 1, 0)]):  # groups above, or units below
        if (row.line + 1, len(row.cells)) == (header[0].line, len(header[0].cells)):
            header.insert(0, row)
    header = header or _commented_header(rows, body[0])
    if not header and len(body) > 1 and (has_header or _names_columns(body, left, path)):
        header, body = body[:1], body[1:]
    return header, [row for row in body if all(row.cells != each.cells for each in header)]


def _is_words(row: Row) -> bool:
    return not any(map(starts_as_a_number, row.cells))


def _start_of_data(wide: list[Row], left: int) -> int:
    """The first row with numbers, unless it is a remark above the header, such as `Subject,12`."""
    numbered = [i for i, row in enumerate(wide) if not _is_words(row)]
    headed = next((i for i in numbered if i and _is_words(wide[i - 1])), numbered[0])
    is_remark = (
        not is_value(row.cells[left])
        and (is_value(wide[headed].cells[left]) or len(_filled(row)) < len(_filled(wide[headed])))
        for row in wide[numbered[0] : max(headed - 1, 0)]
    )
    return headed if all(is_remark) else numbered[0]


def _commented_header(rows: list[Row], first: Row) -> list[Row]:
    """NumPy writes its header as a comment."""
    for line, (start, *rest) in [row for row in rows if row.line == first.line - 1]:
        for cells in ([start.lstrip("# "), *rest], rest):
            if _COMMENT.match(start) and len(cells) == len(first.cells):
                return [Row(line, cells)]
    return []


def _names_columns(body: list[Row], left: int, path: Path) -> bool:
    """Whether a first row that holds numbers is a header all the same, as `contrast,10,20` is."""
    first, second = body[0].cells[left:], body[1].cells[left:]
    names = (
        is_value(below) and not (is_value(above) or is_missing(above) or above[0] == "#")
        for above, below in zip(first, second, strict=False)
    )
    if not first[0] or any(names):
        return True
    if not is_value(first[0]) or first == list(map(str, range(len(first)))):
        raise InputError(
            f"{path}, line {body[0].line} may be a header or data; put a row of names in words "
            "above the data, or say which columns to take"
        )
    return False


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    """Whether it is a number, perhaps with its error, as in `1.2 ± 0.1`."""
    return all(_NUMERIC.fullmatch(part) for part in parts(cell))


def starts_as_a_number(cell: str) -> bool:
    """As `1.2 ms` and `<0.1` do, and a name does not."""
    return bool(re.match(r"\W*\d", cell))


def parts(cell: str) -> list[str]:
    """The value and perhaps its error, with plain digits and signs, and no space within."""
    tidy = _GAPS.sub("", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    return _PLUS_MINUS.split(tidy, 1)


def number(text: str, mark: str) -> float | None:
    """One of a cell's `parts`, under that decimal mark. It is None if it cannot be read so."""
    group, point = re.escape("," if mark == "." else "."), re.escape(mark)
    whole = rf"[+-]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    if _NUMERIC.fullmatch(text) and re.fullmatch(
        rf"{whole}({point}\d*)?(e[+-]?\d+)?%?", text, re.I
    ):
        value = float(re.sub(group, "", text).replace(mark, ".").rstrip("%"))
        if math.isfinite(value):
            return value / 100 if text.endswith("%") else value
    return None
