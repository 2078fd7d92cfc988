"""Fig. 11–13: three cells of Fig. 7 over time, by contrast and under weakened inhibition."""

from typing import Any

import numpy as np
import torch

from laminar_torch.dynamics import Recorder
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import Sham, cut, sham
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.laminart.paper import (
    NO_DISYNAPTIC,
    NO_HORIZONTAL,
    NO_SURROUND,
    PAPER,
    PUBLISHED,
    by_edge,
    level,
    settled,
)
from laminar_torch.experiments.measures import least_rise, peak_time, ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.lab.curves import first_crossing
from laminar_torch.stimuli.figures import gap_figure

FIGURE = gap_figure()
# The paper does not give its three levels. These span the training images' range.
CONTRASTS = (0.5, 1.0, 2.0)
# By these times the courses are flat.
SHOWN_TIME, EDGE_TIME = 60.0, 30.0
_LATE_PEAK = "It peaks later, as horizontal excitation keeps it rising after layer 4's brief burst."


def _record(
    model: Any, contrasts: tuple[float, ...], time: float = SHOWN_TIME
) -> tuple[Any, Any, Any]:
    """Times, then layers 4 and 2/3 as (time, contrast, row, column), for horizontal cells."""
    images = torch.stack([contrast * FIGURE.image for contrast in contrasts])
    recorder = Recorder("layer4", "layer23")
    model(images.to(model.like), steps=model.steps_in(time), recorder=recorder)
    layer4, layer23 = (by_edge(model, recorder[n])[:, :, level(model)] for n in recorder.names)
    return recorder.times.numpy(), layer4.numpy(), layer23.numpy()


def _by_contrast(times: Any, courses: Any, label: str, threshold: float | None = None) -> Plot:
    pairs = zip(CONTRASTS, courses.T, strict=True)
    curves = [Curve(f"contrast {contrast:g}", times, course) for contrast, course in pairs]
    return Plot("time", label, curves, threshold=threshold)


@PAPER.experiment(
    Claim(
        "Layer 4 gives an initial burst, which inhibition then largely removes.",
        [below("layer 4: final / peak", 0.9), below("layer 4: final / peak", 0.5, size=True)],
        NO_SURROUND,
        figure=11,
        plots=["layer4"],
        note="The burst is there, and inhibition removes about half of it, which is the bound.",
    ),
    *(
        Claim(
            f"With more contrast, {layer} peaks earlier and settles higher.",
            [
                above(f"{layer}: least advance of the peak", 0),
                above(f"{layer}: least final rise", 0),
                below(f"{layer}: latest peak", EDGE_TIME),
            ],
            control,
            figure=11,
            plots=[plot],
            note=note,
        )
        for layer, plot, control, note in (
            ("layer 4", "layer4", NO_SURROUND, ""),
            (
                "layer 2/3",
                "layer23",
                cut("layer4_to_layer23", text="layer 4's input cut"),
                _LATE_PEAK,
            ),
        )
    ),
)
def edge_dynamics(subject: Subject) -> Measurement:
    """The cells on a real edge (case 1), at three contrasts.

    Layer 4 peaks within about one time step, so the step here is five times finer. A course that
    only rises has its peak at the end.
    """
    fine = subject.model.with_parameters(
        {"integration.dt": subject.model.params.integration.dt / 5}
    )
    times, layer4, layer23 = _record(fine, CONTRASTS, EDGE_TIME)
    on_edge = {"layer 4": layer4[:, :, *FIGURE.edge], "layer 2/3": layer23[:, :, *FIGURE.edge]}
    left = [ratio(course[-1], course.max()) for course in on_edge["layer 4"].T]
    values = {"layer 4: final / peak": float(np.mean(left))}
    for layer, courses in on_edge.items():
        peaks = [-peak_time(times, course) for course in courses.T]
        values[f"{layer}: least advance of the peak"] = least_rise(peaks)
        values[f"{layer}: latest peak"] = -min(peaks)
        values[f"{layer}: least final rise"] = least_rise(courses[-1])
    plots = {
        "layer4": _by_contrast(times, on_edge["layer 4"], "layer 4"),
        "layer23": _by_contrast(times, on_edge["layer 2/3"], "layer 2/3"),
    }
    return Measurement(values, plots, {"Fig. 7a": FIGURE.image})


@PAPER.experiment(
    Claim(
        "Layer 4 stays inactive in both kinds of gap.",
        [below("highest layer 4 in a gap", 0.01)],
        NO_SURROUND,
        figure=12,
        plots=["layer4_in_gap"],
    ),
    Claim(
        "Between two collinear edges, layer 2/3 settles above threshold at every contrast.",
        [above("lowest between edges / Γ", 1)],
        NO_HORIZONTAL,
        figure=12,
        plots=["between_edges"],
    ),
    Claim(
        "Contrast sets the illusory contour's rise time and its final level.",
        [above("least advance of the rise", 0), above("least final rise", 0)],
        sham("the middle contrast in place of the other two"),
        figure=12,
        plots=["between_edges"],
    ),
    Claim(
        "Beside a single edge, layer 2/3 settles below threshold at every contrast.",
        [below("highest beside one edge / Γ", 1)],
        NO_DISYNAPTIC,
        figure=12,
        plots=["beside_one_edge"],
    ),
)
def gap_dynamics(subject: Subject) -> Measurement:
    """The cells midway between two edges (case 2), and as far from a single edge (case 3)."""
    contrasts = CONTRASTS[1:2] * 3 if isinstance(subject, Sham) else CONTRASTS
    times, layer4, layer23 = _record(subject.model, contrasts)
    threshold = subject.model.layer23.params.threshold
    between, beside = layer23[:, :, *FIGURE.gap], layer23[:, :, *FIGURE.one_sided]
    unfed = np.maximum(layer4[:, :, *FIGURE.gap], layer4[:, :, *FIGURE.one_sided])
    rises = [-first_crossing(times, course, threshold) for course in between.T]
    values = {
        "highest layer 4 in a gap": unfed.max(),
        "lowest between edges / Γ": ratio(between[-1].min(), threshold),
        "least advance of the rise": least_rise(rises),
        "least final rise": least_rise(between[-1]),
        "highest beside one edge / Γ": ratio(beside[-1].max(), threshold),
    }
    plots = {
        "layer4_in_gap": _by_contrast(times, unfed, "layer 4, the higher of cases 2 and 3"),
        "between_edges": _by_contrast(times, between, "layer 2/3, case 2", threshold),
        "beside_one_edge": _by_contrast(times, beside, "layer 2/3, case 3", threshold),
    }
    return Measurement(values, plots, {"Fig. 7a": FIGURE.image})


MARGINS = PUBLISHED["weakened_inhibition"]
FACTORS = [step / 10 for step in range(1, 11)]
KERNELS = {"W_plus": "W⁺", "T_plus": "T⁺"}


def _at(kernel: str, factor: float) -> str:
    return f"case 3 / Γ at {KERNELS[kernel]} × {factor:g}"


@PAPER.experiment(
    Claim(
        "The bipole property survives a 50% loss of layer 4's inhibition, but not a 60% loss.",
        [
            above(_at("W_plus", MARGINS["W_plus"]["lost"]), 1),
            below(_at("W_plus", 1), 1),
            below(_at("W_plus", MARGINS["W_plus"]["kept"]), 1, size=True),
        ],
        NO_HORIZONTAL,
        figure=13,
        plots=["margins", "W_plus"],
        note="It is lost by a loss of 30%. The printed preset, whose W⁺ has a pedestal, survives "
        "40%.",
    ),
    Claim(
        "It survives a 30% loss of layer 2/3's inhibition, but not a 50% or 60% loss.",
        [
            above(_at("T_plus", MARGINS["T_plus"]["lost"]), 1),
            above(_at("T_plus", MARGINS["T_plus"]["partly_lost"]), 1),
            below(_at("T_plus", 1), 1),
            below(_at("T_plus", MARGINS["T_plus"]["kept"]), 1, size=True),
        ],
        NO_HORIZONTAL,
        figure=13,
        plots=["margins", "T_plus"],
        note="It is lost by a loss of about 20%.",
    ),
    Claim(
        "Once it is lost, activity spreads slowly away from line ends and corners.",
        [
            above("late spread at W⁺ × 0.4", 0),
            above("late spread at T⁺ × 0.4", 0),
        ],
        NO_HORIZONTAL,
        figure=13,
        plots=["spread"],
    ),
)
def weakened_inhibition(subject: Subject) -> Measurement:
    """The cell beside a single edge (case 3), with one inhibitory kernel scaled down.

    Late spread is how many more layer 2/3 cells fire at the end than at time 20, by when the
    intact figure has settled.
    """
    model, threshold = subject.model, subject.model.layer23.params.threshold
    values, plots, margins, data, spreads = {}, {}, [], [], []
    for kernel, symbol in KERNELS.items():
        finals, courses = [], []
        for factor in FACTORS:
            with model.scaled(**{kernel: factor}):
                final = by_edge(model, settled(model, [FIGURE.image]).layer23)[
                    0, level(model), *FIGURE.one_sided
                ]
                if factor in (1, *MARGINS[kernel].values()):
                    times, _, layer23 = _record(model, (1.0,))
                    courses.append(Curve(f"× {factor:g}", times, layer23[:, 0, *FIGURE.one_sided]))
            finals.append(final)
            values[_at(kernel, factor)] = ratio(final, threshold)
            if factor == MARGINS[kernel]["lost"]:
                firing = (layer23 > threshold).sum((1, 2, 3))
                late = firing[-1] - np.interp(20, times, firing)
                values[f"late spread at {symbol} × {factor:g}"] = late
                spreads.append(Curve(f"{symbol} × {factor:g}", times, firing))
        margins.append(Curve(symbol, FACTORS, torch.stack(finals)))
        data.append(
            Curve(f"published: {symbol} still holds", [MARGINS[kernel]["kept"]], [threshold])
        )
        plots[kernel] = Plot(
            "time", f"layer 2/3, case 3, by {symbol}", courses, threshold=threshold
        )
    plots["margins"] = Plot("factor", "layer 2/3, case 3", margins, data, threshold)
    plots["spread"] = Plot("time", "horizontal cells that fire", spreads)
    return Measurement(values, plots, {"Fig. 7a": FIGURE.image})
