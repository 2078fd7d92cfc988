"""One piece of a program's work, as the compiled loops read it."""

import numpy as np

ARITHMETIC, LIST_TAPS, CONVOLVE, FIND_RUNS, SUM_FIELDS, CLEAR_STRIPS, PROJECT, COMMIT = range(8)
ZERO, WRAP, REFLECT = range(3)
EDGES = {"zero": ZERO, "wrap": WRAP, "reflect": REFLECT}
# A connection's addresses start with these. Those of its sources, targets and masks follow.
WEIGHT, TOP, LEFT, FLOATS, INTS, PLANES = range(6)

JOB = np.dtype(
    [
        (name, np.int64)
        for name in (
            "kind",
            "needs",  # how many earlier jobs must be finished
            "places",  # where its addresses start
            "first",  # its rows, or for arithmetic its cells
            "last",
            "function",
            "targets",
            "sources",
            "rows",  # of a window
            "columns",
            "height",  # of the source
            "width",
            "target_height",
            "target_width",
            "edge",
            "margin",
            "aligned",
            "outgoing",
            "masked",
            "inset",  # of a padded row's first cell
            "stride",  # of its rows
            "plane",  # the size of one source's padded band
            "strip",  # the floats that one source cell reaches in a row of targets
        )
    ]
)


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
