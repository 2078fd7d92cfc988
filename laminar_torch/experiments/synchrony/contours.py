"""Fig. 6 and 7: real and illusory contours."""

from typing import Any

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import Sham, cut, sham
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.measures import least_rise, ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.experiments.synchrony.paper import (
    FLAT,
    IN_STEP,
    LEAST_AMPLITUDE,
    NO_BIPOLES,
    PAPER,
    STARTS,
    UNCOUPLED,
    WITHOUT_BIPOLES,
    changed,
    gap,
    jitter,
    late,
    mean_of,
    run,
    seeds,
    simulate,
    synchrony,
)

STRENGTHS = 0.5, 1, 2, 5, 10
FILLED = 0.25  # of the driven cells' activity


def _flanks(model: Any) -> list[int]:
    return sorted(set(range(model.params.size)) - set(gap(model)))


def _level(course: Tensor) -> Tensor:
    """Each cell's mean output."""
    return late(course).relu().mean((0, 1))


@PAPER.experiment(
    Claim(
        "With bipole connections, a real contour synchronizes every layer.",
        [
            above("synchrony, least of the layers", IN_STEP),
            below("jitter at the first peak, ms", 2),
        ],
        UNCOUPLED,
        figure=6,
        plots=["traces"],
    ),
    Claim(
        "Bipole connections lessen the jitter.",
        [below("mean jitter, with bipoles / without", 0.9)],
        WITHOUT_BIPOLES,
        figure=6,
        plots=["jitter"],
    ),
)
def real_contour(subject: Subject) -> Measurement:
    """Every cell has input. Jitter is that of layer 4, over its first five cycles."""
    whole, plain = run(subject), run(subject, parameters=NO_BIPOLES)
    spreads = {
        "with bipoles": jitter(whole.layer4, whole.dt),
        "without": jitter(plain.layer4, plain.dt),
    }
    layers = {"layer 6": whole.layer6, "layer 4": whole.layer4, "layer 2/3": whole.layer23}
    values = {
        "synchrony, least of the layers": min(synchrony(late(each)) for each in layers.values()),
        "jitter at the first peak, ms": spreads["with bipoles"][0],
        "mean jitter, with bipoles / without": ratio(
            *(each[:5].mean() for each in spreads.values())
        ),
    }
    curves = [Curve(k, torch.arange(len(each)) + 1, each) for k, each in spreads.items()]
    plots: dict[str, Exhibit] = {
        "traces": whole.traces("activity of all 40 cells", layers),
        "jitter": Plot("cycle", "jitter, ms", curves),
    }
    return Measurement(values, plots)


@PAPER.experiment(
    Claim(
        "Layer 2/3 fills a gap of six cells in its input.",
        [above("gap / driven", FILLED)],
        WITHOUT_BIPOLES,
        figure=6,
        plots=["profile"],
    ),
    Claim(
        "The cells of that illusory contour oscillate in synchrony with the rest.",
        [
            above("synchrony of gap with flanks", IN_STEP),
            above("gap / driven", FILLED),
            above("amplitude in the gap", LEAST_AMPLITUDE, size=True),
        ],
        UNCOUPLED,
        figure=6,
        plots=["traces"],
    ),
    Claim(
        "Without bipoles the gap's activity fades, while its flanks still synchronize.",
        [
            below("gap / driven, no bipoles", FILLED),
            above("flanks' synchrony, no bipoles", IN_STEP),
        ],
        sham("the bipole connections left in"),
        figure=6,
        plots=["profile"],
        note="The gap fades, but the flanks' phase then shifts steadily with distance from it.",
    ),
)
def illusory_contour(subject: Subject) -> Measurement:
    """Cells 18 to 23 have no input. Synchrony is the mean correlation of a cell in the gap with
    one outside it, in the worst of ten starts.
    """
    inside, outside = gap(subject.model), _flanks(subject.model)
    if isinstance(subject, Sham):
        whole = plain = run(subject.origin, gapped=True)
    else:
        whole, plain = run(subject, gapped=True), run(subject, gapped=True, parameters=NO_BIPOLES)
    levels, ending = (
        {"layer 2/3": _level(whole.layer23), "no bipoles": _level(plain.layer23)},
        late(whole.layer23),
    )
    filled, faded = (
        ratio(each[inside[2:4]].mean(), each[outside].mean()) for each in levels.values()
    )
    values = {
        "gap / driven": filled,
        "gap / driven, no bipoles": faded,
        "synchrony of gap with flanks": min(
            analysis.correlations(each)[inside][:, outside].mean() for each in ending
        ),
        "amplitude in the gap": mean_of(analysis.amplitude, ending[..., inside]),
        "flanks' synchrony, no bipoles": synchrony(late(plain.layer4)[..., outside]),
    }
    groups = {"flanks": whole.layer23[..., outside], "gap": whole.layer23[..., inside]}
    curves = [Curve(k, torch.arange(len(each)) + 1, each) for k, each in levels.items()]
    plots: dict[str, Exhibit] = {
        "profile": Plot("cell", "mean output", curves),
        "traces": whole.traces("layer 2/3", groups, ms=300, end=True),
    }
    return Measurement(values, plots)


@PAPER.experiment(
    Claim(
        "Groupings form inward between two inducers, but not outward from one.",
        [below("outward / driven", 0.1), above("inward / driven", FILLED)],
        changed("no floor under layer 2/3's inhibition, as printed", {"layer23.floor": 0}),
    )
)
def bipole(subject: Subject) -> Measurement:
    """From rest: the middle of the gap, and cells 3 to 6 beyond a lone inducer of 12."""
    model = subject.model
    inside = gap(model)
    lone = model.contour(gap=range(12, model.params.size))
    output = late(simulate(model, torch.stack([model.contour(gap=inside), lone])).layer23).relu()
    both, one = output.mean(1)
    values = {
        "inward / driven": ratio(both[inside[2:4]].mean(), both[5]),
        "outward / driven": ratio(one[14:18].mean(), one[5]),
    }
    cells = torch.arange(len(one)) + 1
    curves = [Curve("a gap", cells, both), Curve("one inducer", cells, one)]
    return Measurement(values, {"profile": Plot("cell", "mean output of layer 2/3", curves)})


def _sensitive(measure: str) -> list[Any]:
    return [above(f"least rise of {measure}", FLAT), above(f"{measure}, strongest / weakest", 1.25)]


_NO_DRIVE = cut("layer4_to_layer23", text="layer 4's input to layer 2/3 cut")


@PAPER.experiment(
    Claim(
        "On a real contour, layer 2/3's oscillation grows with the input.",
        _sensitive("real amplitude"),
        _NO_DRIVE,
        figure=7,
        plots=["amplitude"],
    ),
    Claim(
        "So it does on an illusory contour.",
        _sensitive("illusory amplitude"),
        _NO_DRIVE,
        figure=7,
        plots=["amplitude"],
    ),
    Claim(
        "The mean activity of both contours follows the input too.",
        [*_sensitive("real mean"), *_sensitive("illusory mean")],
        _NO_DRIVE,
        figure=7,
        plots=["mean"],
    ),
)
def analog_coherence(subject: Subject) -> Measurement:
    """Inputs from 0.5 to 10, each from ten random starts, over the last quarter of the run."""
    model, inside = subject.model, gap(subject.model)
    contours = torch.stack([model.contour(s, cells) for cells in ([], inside) for s in STRENGTHS])
    start = model.random_start([*seeds(subject)] * len(contours))
    endings = late(late(simulate(model, contours.repeat_interleave(STARTS, 0), start).layer23))
    real, illusory = endings.unflatten(0, (2, len(STRENGTHS), STARTS))
    values, curves = {}, dict[str, list[Curve]](amplitude=[], mean=[])
    for kind, courses in (("real", real), ("illusory", illusory[..., inside])):
        measured = {
            "amplitude": [mean_of(analysis.amplitude, each) for each in courses],
            "mean": courses.relu().mean((1, 2, 3)).tolist(),
        }
        for name, each in measured.items():
            values[f"least rise of {kind} {name}"] = least_rise(each)
            values[f"{kind} {name}, strongest / weakest"] = ratio(each[-1], each[0])
            curves[name].append(Curve(kind, STRENGTHS, each))
    plots = {k: Plot("LGN input", f"{k} of layer 2/3", each) for k, each in curves.items()}
    return Measurement(values, plots)
