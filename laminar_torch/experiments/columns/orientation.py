"""Fig. 2, 3 and 7: oriented fields, their feedback, and ON and OFF subfields."""

import math
from typing import Any

import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.analysis import map_pictures
from laminar_torch.analysis.maps import Tuning
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.columns import weights
from laminar_torch.experiments.columns.paper import (
    LAYER4,
    NO_LEARNING,
    PAPER,
    SUBPLATE,
    TUNED,
    branch,
    developed_with,
    example,
    field_panels,
    orientation_panels,
    training_images,
)
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Panels, Plot
from laminar_torch.experiments.subject import Subject

FEEDBACK = "subplate_to_lgn"
# 10% and 50% of the cells are active. Weaker or more even noise hardly passes the LGN's threshold.
INDEPENDENT = {"sigma": 0, "threshold": 1.28, "gain": 20}
DENSE = {"sigma": 0, "threshold": 0}
_BAR = 13, 2  # length and width; it spans a field with room to spare


def _network_tuning(subject: Subject, model: Any) -> tuple[Tuning, Tensor]:
    """The paper's protocol: each cell's peak output to a bar at every place. Also, one such bar."""
    height, width = size = model.params.shape
    angles, strength = torch.arange(8) * math.pi / 8, training_images(subject, "subplate", 32).max()
    peaks, bars = [], []
    for angle in angles.tolist():
        bar = stimuli.bar(size, *_BAR, angle=angle).to(strength)
        bars.append(strength * (1 - bar if model.params.retina.off_inverts else bar))
        row = torch.stack([bars[-1].roll(x, 2) for x in range(width)])
        outputs = [model(row.roll(y, 2)).output[:, 0].amax(0) for y in range(height)]
        peaks.append(torch.stack(outputs).amax(0).cpu())
    return Tuning(angles, torch.stack(peaks)), bars[1].cpu()


def _index(tuning: Tuning) -> Tensor:
    return analysis.orientation_index(tuning).nanmedian()


def _mean_curve(label: str, tuning: Tuning) -> Curve:
    peak, best = tuning.responses.max(0)
    turns = torch.arange(-4, 5)
    aligned = tuning.responses.gather(0, (best + turns[:, None, None]) % 8) / peak
    return Curve(label, turns * 22.5, aligned.flatten(1).nanmean(1))


@PAPER.experiment(
    Claim(
        "The subplate's cells form a map that holds every orientation.",
        [
            above("agreement of neighbours", 0.2),
            above("share of the rarest of 8", 1 / 32, size=True),
        ],
        NO_LEARNING,
        figure=2,
        also=[
            *(
                f"orientation index, {each}"
                for each in ("weights under bars", "weights under gratings", "whole network")
            ),
            "distance of a field from its cell",
        ],
    ),
)
def orientation(subject: Subject) -> Measurement:
    """The median cell's (peak − null) / (peak + null), with each stimulus at its best place."""
    model = subject.snapshot("subplate")
    network, bar = _network_tuning(subject, model)
    bars, gratings = weights.tuning(model, SUBPLATE), weights.grating_tuning(model, SUBPLATE)
    found = weights.orientations(model, SUBPLATE)
    shifted = (analysis.OrientationMap(*(m.roll(1, axis) for m in found)) for axis in (0, 1))
    nearest = (found.preference * 8 / math.pi).round().long().flatten() % 8
    values = {
        "orientation index, weights under bars": _index(bars),
        "orientation index, weights under gratings": _index(gratings),
        "orientation index, whole network": _index(network),
        "distance of a field from its cell": weights.off_centre(model, SUBPLATE),
        "agreement of neighbours": sum(weights.agreement(found, each) for each in shifted) / 2,
        "share of the rarest of 8": nearest.bincount(minlength=8).min() / len(nearest),
    }
    tunings = {"whole network": network, "weights, bars": bars, "weights, gratings": gratings}
    curves = [_mean_curve(label, each) for label, each in tunings.items()]
    plots: dict[str, Exhibit] = {
        "fields": field_panels({"9×9 neighbouring cells": (model, SUBPLATE)}),
        "tuning": Plot("degrees from the peak", "response / peak", curves),
        "map": orientation_panels({"subplate": found}),
    }
    return Measurement(values, plots, {"noise": example(subject, "subplate")["contra"], "bar": bar})


@PAPER.experiment(
    Claim(
        "Spontaneous noise, independent from cell to cell, gives the subplate oriented fields.",
        [above("orientation index, sparse", TUNED), above("orientation index, dense", TUNED)],
        NO_LEARNING,
        figure=2,
        also=["smoothness, sparse", "smoothness, dense"],
        note="Such noise gives blobs. Fields become oriented only on the patches of the default "
        "preset.",
    )
)
def independent_noise(subject: Subject) -> Measurement:
    """The subplate develops again on such noise, as the paper has it, sparse and dense.

    Its weights are probed with bars."""
    models = {
        name: branch(subject, None, "subplate", None, noise).subject.model
        for name, noise in (("sparse", INDEPENDENT), ("dense", DENSE))
    }
    values: dict[str, Any] = {
        f"orientation index, {k}": _index(weights.tuning(m, SUBPLATE)) for k, m in models.items()
    }
    values |= {f"smoothness, {k}": weights.smoothness(m, SUBPLATE) for k, m in models.items()}
    return Measurement(
        values, {"fields": field_panels({k: (m, SUBPLATE) for k, m in models.items()})}
    )


@PAPER.experiment(
    Claim(
        "Weights from the LGN start as white noise, and refine.",
        [
            above("correlation of adjacent weights", 0.5),
            above("peak / mean weight", 2.5, size=True),
        ],
        NO_LEARNING,
        figure=3,
    ),
    Claim(
        "A cell's feedback to the LGN shares the long axis of its feedforward weights.",
        [above("agreement of the axes", 0.5), above("agreement of the axes", 0.8, size=True)],
        NO_LEARNING,
        figure=3,
        also=["correlation of the weights"],
    ),
)
def feedback(subject: Subject) -> Measurement:
    """Agreement is the mean of cos 2Δθ over cells: 1 for the same axis, 0 for unrelated ones."""
    model = subject.snapshot("subplate")
    values = {
        "correlation of adjacent weights": weights.smoothness(model, SUBPLATE),
        "peak / mean weight": weights.peakiness(model, SUBPLATE),
        "agreement of the axes": weights.agreement(
            weights.orientations(model, SUBPLATE), weights.orientations(model, FEEDBACK)
        ),
        "correlation of the weights": weights.correlation(
            weights.taps(model, SUBPLATE), weights.taps(model, FEEDBACK)
        ),
    }
    fields = {"LGN to subplate": (model, SUBPLATE), "subplate to LGN": (model, FEEDBACK)}
    return Measurement(values, {"fields": field_panels(fields)}, example(subject, "subplate"))


def _phases(signed: Tensor) -> Tensor:
    """Each (H, W, side, side) field's phase at its centre, in its strongest Fourier component."""
    side, size = signed.shape[-1], 32
    spectrum = torch.fft.fft2(signed, (size, size)).flatten(2)
    best = spectrum.abs().argmax(2)
    frequencies, energy = torch.fft.fftfreq(size), signed.square()
    phase = spectrum.gather(2, best[..., None])[..., 0].angle()
    for axis, index in ((3, best // size), (2, best % size)):
        centre = (energy.sum(axis) * torch.arange(side)).sum(2) / energy.sum((2, 3))
        phase += 2 * math.pi * frequencies[index] * centre
    return phase


_SAME_POLARITY = developed_with(
    "OFF cells given the ON cells' input", "removal", "eye_opening", {"retina.off_inverts": False}
)
_SEGREGATED = [below("correlation of ON and OFF weights", -0.1), above("share of the weaker", 0.25)]


@PAPER.experiment(
    Claim(
        "Patterned vision segregates ON and OFF subfields in layer 4.",
        _SEGREGATED,
        _SAME_POLARITY,
        figure=7,
    ),
    Claim(
        "Both even and odd symmetric cells develop.",
        [*_SEGREGATED, above("even share", 0.2), above("odd share", 0.2)],
        _SAME_POLARITY,
        figure=7,
        note="Every cell is even: it answers to edges of both signs, so both flanks grow.",
    ),
)
def on_and_off(subject: Subject) -> Measurement:
    """The median cell, with the eyes summed. Even and odd are within 30° of that phase."""
    model = subject.snapshot("eye_opening")
    off, on = weights.taps(model, LAYER4).unflatten(2, (2, -1)).sum(3).unbind(2)
    centred = [each - each.mean(2, keepdim=True) for each in (on, off)]
    windows = model.field(LAYER4).weight.cpu().unflatten(2, (2, 2)).sum(3)
    phases = _phases(windows[:, :, 1] - windows[:, :, 0])
    values = {
        "correlation of ON and OFF weights": torch.cosine_similarity(
            centred[0], centred[1], 2
        ).nanmedian(),
        "share of the weaker": (on.sum(2).minimum(off.sum(2)) / (on + off).sum(2)).nanmedian(),
        "even share": (phases.cos().abs() > math.cos(math.pi / 6)).float().mean(),
        "odd share": (phases.sin().abs() > math.cos(math.pi / 6)).float().mean(),
    }
    tiles = map_pictures.windows_picture(windows[:9, :9], coloured=True)
    plots = {"fields": Panels("colour", {"ON orange, OFF blue": tiles})}
    return Measurement(values, plots, example(subject, "eye_opening"))
