"""Fig. 2, and attention with nothing to attend to."""

import math

import torch

from laminar_torch import stimuli
from laminar_torch.dynamics import Recorder
from laminar_torch.experiments.attention.paper import (
    INPUTS,
    NO_ATTENTION,
    NO_SURROUND,
    PAPER,
    viewed,
)
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject

SIZE, DIAMETER, DISTANCE = (29, 29), 7, 8
CONTRASTS = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8)


def _disc(centre: tuple[float, float] | None, diameter: float) -> torch.Tensor:
    flat = math.prod(SIZE) ** 2  # a period so long that the grating is uniform
    return stimuli.grating(SIZE, flat, diameter=diameter, centre=centre, background=1) - 1


@PAPER.experiment(
    Claim(
        "Attention lowers the threshold for a grating more at low contrast than at high.",
        [above("benefit at the lowest contrast", 1.1), above("lowest / highest", 1.1)],
        NO_ATTENTION,
        figure=2,
        plots=["threshold"],
        also=["benefit at the highest contrast"],
    ),
    Claim(
        "Attention suppresses the distractors, which lie in its off-surround.",
        [below("distractors, attended / not", 0.99)],
        NO_SURROUND,
        figure=2,
        plots=["distractors"],
    ),
)
def contrast_gain(subject: Subject) -> Measurement:
    """A grating among three discs, with and without attention on the grating.

    As in the paper, the threshold is 1 / activity of vertical layer 2/3 cells at the grating. The
    benefit is the threshold without attention over that with it. The paper gives no sizes: here the
    patches are 7 pixels wide and 8 apart, and the period is 4.
    """
    turns = [2 * math.pi * i / 3 for i in range(3)]
    places = [
        (round(14 - DISTANCE * math.cos(a)), round(14 + DISTANCE * math.sin(a))) for a in turns
    ]
    target, discs = (
        _disc(None, DIAMETER),
        torch.stack([_disc(at, DIAMETER) for at in places]).sum(0),
    )
    grating = target * stimuli.grating(SIZE, 4, phase=math.pi / 4)
    images = [INPUTS["distractors"] * discs + contrast * grating for contrast in CONTRASTS]
    focus = stimuli.spotlight(SIZE, None, INPUTS["attention_sigma"], INPUTS["attention_on_grating"])
    attention = [0 * focus] * len(images) + [focus] * len(images)
    layer23 = viewed(subject.model, 2 * images, attention).layer23.cpu().unflatten(0, (2, -1))
    threshold = 1 / layer23[:, :, 0].relu()[..., target[0] > 0].mean(-1)
    around = (
        torch.stack([_disc(at, DIAMETER + 2) for at in places]).sum(0)[0] * (target[0] == 0) > 0
    )
    distracted = subject.model.layer23.output(layer23)[..., around].sum((-1, -2))
    benefit = threshold[0] / threshold[1]
    values = {
        "benefit at the lowest contrast": benefit[0],
        "benefit at the highest contrast": benefit[-1],
        "lowest / highest": benefit[0] / benefit[-1],
        "distractors, attended / not": ratio(distracted[1].sum(), distracted[0].sum()),
    }
    plots = {}
    for name, label, pair in (
        ("threshold", "threshold", threshold),
        ("distractors", "layer 2/3 output at the discs", distracted),
    ):
        curves = [Curve("no attention", CONTRASTS, pair[0]), Curve("attention", CONTRASTS, pair[1])]
        plots[name] = Plot("contrast of the grating", label, curves)
    shown = {"contrast 0.05": images[1], "contrast 0.4": images[4], "attention": focus}
    return Measurement(values, plots, shown)


PEAKS = (INPUTS["attention_on_line"], INPUTS["attention_on_grating"])


@PAPER.experiment(
    Claim(
        "Attention alone never fires layer 2/3.",
        [below(f"highest z / Γ at a peak of {peak}", 1) for peak in reversed(PEAKS)],
        cut("W_plus", "T_plus", text="both balancing inhibitions (W⁺ and T⁺) cut"),
    )
)
def attention_alone(subject: Subject) -> Measurement:
    """Both of the paper's strengths of attention, on a blank image, in both areas."""
    model, recorder = subject.model, Recorder("layer23", "v2_layer23")
    maps = [stimuli.spotlight(SIZE, None, INPUTS["attention_sigma"], peak) for peak in PEAKS]
    viewed(model, [0 * each for each in maps], maps, recorder=recorder)
    highest = recorder["layer23"].maximum(recorder["v2_layer23"]).amax((2, 3, 4)).T
    threshold, named = model.layer23.params.threshold, dict(zip(PEAKS, highest, strict=True))
    values = {
        f"highest z / Γ at a peak of {p}": ratio(z.max(), threshold) for p, z in named.items()
    }
    curves = [Curve(f"peak {peak}", recorder.times, z) for peak, z in named.items()]
    plot = Plot("time", "highest layer 2/3 activity", curves, threshold=threshold)
    return Measurement(values, {"course": plot}, {"attention": maps[-1]})
