"""What an electrode finds: simple and complex cells, contrast invariance, surround suppression."""

import math
from typing import Any

import numpy as np

from laminar_torch import lab
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import changed, cut, replaced
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.subject import Subject
from laminar_torch.experiments.v1.paper import PAPER
from laminar_torch.lab.scores import by_layer, macaque, scored_values

_NO_TRACE = replaced(
    "grown with no trace: layer 2/3's present activity gates layer 4's learning",
    lambda subject: subject.regrown(parameters={"learning.by_trace": False}),
)
# Where the macaque's F1/F0 has its two peaks, and the trough between them.
_WINDOWS = (0.0, 0.4), (0.8, 1.2), (1.4, 1.8)
_CELLS = 200


def trough_p(ratios: Any) -> float:
    """The p of a trough at F1/F0 = 1. One peak cannot leave a window emptier than both sides'."""
    from scipy.stats import binom

    low, middle, high = (int(((a <= ratios) & (ratios < b)).sum()) for a, b in _WINDOWS)
    return max(float(binom.cdf(middle, middle + side, 0.5)) for side in (low, high))


def _median(values: Any) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def _histogram(cells: Any, name: str, label: str) -> Plot:
    data = macaque()[name]
    middles = (data.edges[1:] + data.edges[:-1]) / 2
    counts = {k: data.binned(scored_values(v, data.column)) for k, v in by_layer(cells).items()}
    own = [Curve(k, middles, v / cells.sizes["cell"]) for k, v in counts.items()]
    return Plot(
        label, "share of cells", own, [Curve(data.source, middles, data.counts / data.cells)]
    )


@PAPER.experiment(
    Claim(
        "Layer 4's cells are simple and layer 2/3's are complex, so F1/F0 is bimodal.",
        [
            below("p of a trough", 0.01),
            above("simple share, layer4", 0.75),
            above("complex share, layer23", 0.75),
        ],
        _NO_TRACE,
        plots=["modulation"],
    ),
    Claim(
        "Orientation tuning keeps its width at a quarter of the contrast.",
        [above("share that keeps it", 0.75), below("median change of width", 0.25)],
        changed("no gain control in the LGN", {"lgn.gain_control": False}),
        plots=["width"],
    ),
    Claim(
        "A large grating suppresses the cells, by the cortex's own inhibition.",
        [above("median suppression index", 0.2)],
        cut("feedback", "interneurons"),
        plots=["suppression"],
    ),
)
def cells(subject: Subject) -> Measurement:
    """The lab's protocols, on 200 cells of the central hypercolumn.

    A cell is simple if its F1/F0 is above 1. The trough is tested by counting cells from 0.8 to
    1.2, against those below 0.4 and those from 1.4 to 1.8, each by a binomial test. A cell
    keeps its width if it still responds, and that has changed by less than a quarter.
    """
    protocols, within = ["phase", "contrast", "size"], min(12 / subject.model.params.size, 1)
    table = lab.characterise(
        subject.model,
        cells=_CELLS,
        seed=subject.seed,
        protocols=protocols,
        within=within,
        progress=False,
    )
    ratios = {k: scored_values(v, "modulation_ratio") for k, v in by_layer(table).items()}
    widths = scored_values(table, "low_contrast_width")
    middles = np.arange(0.1, 2, 0.2)
    shares = np.histogram(widths.clip(0, 2), 10, (0, 2))[0] / table.sizes["cell"]
    return Measurement(
        {
            "p of a trough": trough_p(np.concatenate(list(ratios.values()))),
            "simple share, layer4": (ratios["layer4"] > 1).sum() / (_CELLS / 2),
            "complex share, layer23": (ratios["layer23"] < 1).sum() / (_CELLS / 2),
            "median change of width": _median(abs(widths - 1)),
            "share that keeps it": (abs(widths - 1) < 0.25).sum() / _CELLS,
            "median suppression index": _median(scored_values(table, "suppression_index")),
        },
        {
            "modulation": _histogram(table, "modulation_ratio", "F1/F0"),
            "width": Plot(
                "width at low contrast / at high",
                "share of cells",
                [Curve("model", middles, shares)],
            ),
            "suppression": _histogram(table, "surround_suppression_index", "suppression index"),
        },
    )
