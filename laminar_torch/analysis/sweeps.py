"""A sweep's results, and what its seeds say about each condition."""

import csv
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from laminar_torch.errors import InputError, MissingFileError

_TEXT = "status", "folder", "ensemble", "error"  # a digest may look like a number


class Estimate(NamedTuple):
    """A mean and its 95% interval, by Student's t. One value gives no interval."""

    mean: float
    low: float
    high: float
    sd: float
    n: int


def estimate(values: Any) -> Estimate:
    """The `mean` of independent values, such as one for each seed, with its 95% interval.

    It also gives `low` and `high` by Student's t, `sd` and `n`. NaN is left out.

    Example:
        >>> lt.analysis.estimate([1.0, 2.0, 3.0]).mean
        2.0
    """
    from scipy.special import stdtrit

    known = np.asarray(values, float).ravel()
    known = known[np.isfinite(known)]
    count, mean = len(known), float(known.mean()) if len(known) else math.nan
    if count < 2:
        return Estimate(mean, math.nan, math.nan, math.nan, count)
    sd = float(known.std(ddof=1))
    half = float(stdtrit(count - 1, 0.975)) * sd / math.sqrt(count)
    return Estimate(mean, mean - half, mean + half, sd, count)


def load_sweep(folder: str | Path) -> Any:
    """Gives the results in a sweep's folder, as an `xarray.Dataset`.

    It has an axis for each swept key, and a variable for each measure. `status` and `folder` are
    variables too. A job that did not finish measures NaN.
    """
    import xarray

    path = Path(folder).expanduser()
    path = path / "sweep.csv" if path.is_dir() else path
    if not path.is_file():
        raise MissingFileError(f"{path} does not exist; give the folder of a sweep that has ended")
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header, *rows = [*filter(None, csv.reader(file))] or [[]]
    if not (rows and {"status", "error"} <= {*header} and {*map(len, rows)} == {len(header)}):
        raise InputError(f"{path} is not a sweep's table; run the sweep again to write it")
    cells = zip(header, zip(*rows, strict=True), strict=True)
    columns = {name: _column(own, name in _TEXT) for name, own in cells}
    keys = header[: header.index("status")]
    labels = {key: list(dict.fromkeys(columns[key])) for key in keys}
    axes = [key for key in keys if len(labels[key]) > 1]
    numbers = [{label: n for n, label in enumerate(labels[key])} for key in axes]
    places = [[own[each] for each in columns[k]] for k, own in zip(axes, numbers, strict=True)]
    variables = {}
    for name in header[len(keys) :]:
        is_text = name in _TEXT or isinstance(columns[name][0], str)
        values = np.full([len(labels[key]) for key in axes], "" if is_text else np.nan, object)
        values[tuple(places)] = columns[name] if axes else columns[name][0]
        variables[name] = axes, values.astype(str if is_text else float)
    return xarray.Dataset(variables, {k: labels[k] if k in axes else labels[k][0] for k in keys})


def _column(cells: tuple[str, ...], is_text: bool) -> list[Any]:
    """Whole numbers, numbers with NaN for none, or text as it was before it was made safe."""
    for kind in (int, lambda cell: float(cell or "nan")) if any(cells) and not is_text else ():
        try:
            return [kind(each) for each in cells]
        except ValueError:
            continue
    return [re.sub(r"^'(?=\s*[=+@-])", "", each) for each in cells]
