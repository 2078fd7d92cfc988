"""Fig. 3 to 5: the rhythm, how fast it forms, and what makes it."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.dynamics import Recorder
from laminar_torch.experiments.claims import Claim, above, below, near
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.measures import least_rise, ratio
from laminar_torch.experiments.published import published
from laminar_torch.experiments.subject import Subject
from laminar_torch.experiments.synchrony.paper import (
    FLAT,
    IN_STEP,
    LEAST_AMPLITUDE,
    NO_BIPOLES,
    PAPER,
    STARTS,
    UNCOUPLED,
    Courses,
    changed,
    hertz,
    jitter,
    late,
    mean_of,
    run,
    seeds,
    simulate,
    synchrony,
)
from laminar_torch.models.synchrony.model import POPULATIONS

JITTER = published("synchrony")["jitter"]
FIRST, GROWTH = "jitter at the first peak, ms", "jitter, last cycle / first"
AXONAL_DELAYS = 1, 2, 4
CYCLE = 20  # ms, of a gamma rhythm


@PAPER.experiment(
    Claim(
        "Without bipole connections, layers 4 and 6 come to oscillate in synchrony.",
        [above("synchrony of layer 4", IN_STEP), above("synchrony of layer 6", IN_STEP)],
        UNCOUPLED,
        figure=3,
        plots=["traces"],
        also=["frequency, Hz", "amplitude of layer 4", "amplitude of layer 6"],
    ),
    Claim(
        "They do so within one cycle, to a jitter of 1 to 2 ms.",
        [below(FIRST, JITTER["last"]), above("synchrony of layer 4", IN_STEP)],
        UNCOUPLED,
        figure=3,
        plots=["jitter"],
        note="They do, but a cycle is so short that uncoupled cells are within 2 ms at first too.",
    ),
    Claim(
        "That jitter then grows a little, from about 1 ms to 2.",
        [above(GROWTH, 1), above("synchrony of layer 4", IN_STEP), near(FIRST, JITTER["first"])],
        UNCOUPLED,
        figure=3,
        plots=["jitter"],
        note="Jitter shrinks: identical cells with no noise can only draw closer.",
    ),
)
def fast_synchrony(subject: Subject) -> Measurement:
    """Ten random starts. Synchrony is the mean pair's correlation over the second half, in the
    worst start. Jitter is the standard deviation of layer 4's peak times.
    """
    plain = run(subject, parameters=NO_BIPOLES)
    spread, layers = (
        jitter(plain.layer4, plain.dt),
        {"layer 4": plain.layer4, "layer 6": plain.layer6},
    )
    values = {FIRST: spread[0], GROWTH: ratio(spread[-1], spread[0])}
    values["frequency, Hz"] = hertz(plain.layer4, plain.dt)
    for name, course in layers.items():
        values[f"synchrony of {name}"] = synchrony(late(course))
        values[f"amplitude of {name}"] = mean_of(analysis.amplitude, late(course))
    by_cycle = Curve("layer 4", torch.arange(len(spread)) + 1, spread)
    plots: dict[str, Exhibit] = {
        "traces": plain.traces("activity of all 40 cells", layers),
        "jitter": Plot("cycle", "jitter, ms", [by_cycle]),
    }
    return Measurement(values, plots)


def _from_random_phases(model: Any, subject: Subject, strength: float | None = None) -> Courses:
    """Each column starts on the synchronous cycle, at a random phase of its own."""
    recorder, dt, lgn = Recorder(), model.params.integration.dt, model.contour(strength)[None]
    model(lgn, initial=model.random_start([0]), recorder=recorder)
    cycles = analysis.frequency(late(recorder["layer4"][None, :, 0, 0, 0, 0])[0], floor=FLAT)
    total = len(recorder.times)
    period = min(round(1 / cycles), total // 2) if cycles > 0 else round(20 / dt)
    size = model.params.size
    ago = np.array([np.random.default_rng(n).integers(0, period, size) for n in seeds(subject)])
    steps = torch.arange(total // 2, total)[:, None, None] - torch.from_numpy(ago)
    courses = {name: recorder[name][:, 0, :, 0, 0][steps.clamp(min=0)] for name in POPULATIONS}
    start = model.start_after({k: v.transpose(2, 3)[..., None, :] for k, v in courses.items()})
    return simulate(model, lgn.expand(STARTS, 1, 1, -1), start)


def _in_windows(course: Tensor, dt: float) -> list[float]:
    """The median start's synchrony."""
    parts = (
        each for each in course[:, 1:].split(max(round(CYCLE / dt), 3), 1) if each.shape[1] > 2
    )
    return [float(np.median([analysis.synchrony(each, FLAT) for each in w])) for w in parts]


def _until_in_step(windows: list[float]) -> float:
    """The middle of the first window that is in step, in ms."""
    return next((CYCLE * (n + 0.5) for n, each in enumerate(windows) if each > IN_STEP), math.nan)


@PAPER.experiment(
    Claim(
        "The ring also synchronizes from random phases of its own cycle.",
        [above("synchrony at the end", IN_STEP)],
        UNCOUPLED,
    ),
    Claim(
        "From random phases too, that takes no more than one cycle.",
        [above("synchrony in the second cycle", IN_STEP)],
        UNCOUPLED,
        also=["ms until synchrony"],
        note="It does on seven seeds of ten. On the others, synchrony takes 110 to 190 ms.",
    ),
)
def random_phases(subject: Subject) -> Measurement:
    """Our harder start. Layer 4's synchrony in windows of 20 ms, as the median of ten starts."""
    result = _from_random_phases(subject.model, subject)
    course = _in_windows(result.layer4, result.dt)
    times = CYCLE * (np.arange(len(course)) + 0.5)
    values = {
        "synchrony at the end": course[-1],
        "synchrony in the second cycle": course[min(1, len(course) - 1)],
        "ms until synchrony": _until_in_step(course),
    }
    plots: dict[str, Exhibit] = {
        "synchrony": Plot("ms", "synchrony", [Curve("layer 4", times, course)], threshold=IN_STEP),
        "traces": result.traces("activity of all 40 cells", {"layer 4": result.layer4}),
    }
    return Measurement(values, plots)


@PAPER.experiment(
    Claim(
        "Synchrony survives realistic delays, and longer ones slow the rhythm.",
        [above("least synchrony", IN_STEP), above("least fall in frequency, Hz", 0)],
        UNCOUPLED,
        also=[f"Hz at {delay} ms" for delay in AXONAL_DELAYS],
    )
)
def delays(subject: Subject) -> Measurement:
    """Layer 4 without bipoles, at half, once and twice the paper's axonal delay."""
    runs = [run(subject, parameters=NO_BIPOLES | {"delays.axonal": d}) for d in AXONAL_DELAYS]
    rates = [hertz(each.layer4, each.dt) for each in runs]
    values = {f"Hz at {d} ms": rate for d, rate in zip(AXONAL_DELAYS, rates, strict=True)}
    values["least synchrony"] = min(synchrony(late(each.layer4)) for each in runs)
    values["least fall in frequency, Hz"] = least_rise(rates[::-1])
    plot = Plot("axonal delay, ms per cell", "Hz", [Curve("layer 4", AXONAL_DELAYS, rates)])
    return Measurement(values, {"frequency": plot})


def _layer4_under(model: Any, lgn: Tensor, layer6: Tensor) -> list[float]:
    """The mean of layer 4's middle cell in each sample, while layer 6 is held at a pattern."""

    def hold(module: Any, inputs: Any, rate: Any) -> Any:
        return rate._replace(drive=layer6 * rate.decay)

    with model.layer6.register_forward_hook(hold):
        result = simulate(model, lgn)
    return late(result.layer4)[..., model.params.size // 2].mean(1).tolist()


@PAPER.experiment(
    Claim(
        "Layer 6 alone excites layer 4, but cannot fire it strongly.",
        [below("layer 6 alone / LGN alone", 0.25), above("layer 6 alone / LGN alone", 0.01)],
        changed("layer 6 as strong as the LGN", {"layer4.layer6_gain": 5}),
        figure=4,
    ),
    Claim(
        "Its off-surround inhibits layer 4 strongly.",
        [
            above("suppression by the surround", 0.02),
            above("suppression by the surround", 0.25, size=True),
        ],
        cut("layer4_inhibition", text="layer 4's inhibition cut"),
        figure=4,
    ),
)
def modulation(subject: Subject) -> Measurement:
    """Layer 6 is held at its ceiling: at one cell, or at all of the others."""
    model = subject.model.with_parameters({"duration": subject.model.params.duration / 2})
    surround, lgn = model.contour(1, [model.params.size // 2]), model.contour()
    levels = _layer4_under(
        model, torch.stack([lgn, 0 * lgn, lgn]), torch.stack([0 * lgn, 1 - surround, surround])
    )
    conditions = dict(zip(("LGN alone", "layer 6 alone", "LGN and surround"), levels, strict=True))
    driven, alone, surrounded = conditions.values()
    values = {
        "layer 6 alone / LGN alone": ratio(alone, driven),
        "suppression by the surround": 1 - ratio(surrounded, driven),
    }
    curve = Curve("middle cell", list(conditions), list(conditions.values()))
    return Measurement(values, {"layer4": Plot("input", "layer 4", [curve])})


@PAPER.experiment(
    Claim(
        "With no input at all, the bipole cells of layer 2/3 synchronize fast.",
        [
            above("synchrony from random phases", IN_STEP),
            above("synchrony", IN_STEP),
            above("amplitude", LEAST_AMPLITUDE, size=True),
            below("ms until synchrony", 2 * CYCLE, size=True),
        ],
        UNCOUPLED,
        figure=5,
        also=["frequency, Hz"],
        note="With no input, layer 2/3 falls silent. The floor that gives the bipole property also "
        "ends a grouping that has no inducer.",
    )
)
def no_input(subject: Subject) -> Measurement:
    """Layer 2/3, for three times as long, since its rhythm is slow. The paper's start puts even
    uncoupled cells nearly in step, so the ring must also synchronize from random phases. Fast is
    within one gamma cycle, as for the whole ring.
    """
    longer = {"duration": 3 * subject.model.params.duration}
    dark = run(subject, strength=0, parameters=longer)
    scrambled = _from_random_phases(subject.model.with_parameters(longer), subject, 0)
    values = {
        "ms until synchrony": _until_in_step(_in_windows(scrambled.layer23, dark.dt)),
        "synchrony from random phases": synchrony(late(scrambled.layer23)),
        "synchrony": synchrony(late(dark.layer23)),
        "amplitude": mean_of(analysis.amplitude, late(dark.layer23)),
        "frequency, Hz": hertz(dark.layer23, dark.dt),
    }
    traces = dark.traces("activity of all 40 cells", {"layer 2/3": dark.layer23}, ms=600)
    return Measurement(values, {"traces": traces})
