"""Fig. 4 and 5: attention flows along contours."""

import dataclasses
from typing import Any

from torch import Tensor
from torch.nn import functional

from laminar_torch import stimuli
from laminar_torch.experiments.attention.paper import (
    INPUTS,
    LEVEL,
    NO_ATTENTION,
    NO_HORIZONTAL,
    NO_SURROUND,
    OUTPUT,
    PAPER,
    cross_section,
    viewed,
)
from laminar_torch.experiments.attention.scaling import PUBLISHED
from laminar_torch.experiments.claims import Claim, above, below, near
from laminar_torch.experiments.controls import replaced
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject

SIZE = (12, 51)
# From 4σ on, the Gaussian itself is below a three-thousandth of its peak.
BEYOND = round(4 * INPUTS["attention_sigma"])
# A boost must exceed this to count as there.
LEAST = 0.002


def _sections(model: Any, image: Tensor, column: int) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
    """V1's and V2's cross-sections without and with attention at `column`, and the stimuli."""
    focus = stimuli.spotlight(
        SIZE, (5.5, column), INPUTS["attention_sigma"], INPUTS["attention_on_line"]
    )
    state = viewed(model, [image, image], [0 * focus, focus])
    v1 = cross_section(model.layer23.output(state.layer23))
    v2 = cross_section(model.v2_layer23.output(state.v2_layer23))
    return v1, v2, {"image": image, "attention": focus}


def _with_one_reach(subject: Subject) -> Subject:
    v1, gain = subject.model.layer23, subject.model.params.layer23.kernel_gain
    model = subject.model.with_parameters({"v2_layer23.kernel_gain": gain})
    far = model.v2_layer23.horizontal.weight
    margin = (far.shape[-1] - v1.horizontal.weight.shape[-1]) // 2
    far.copy_(functional.pad(v1.horizontal.weight, [margin] * 4))
    return dataclasses.replace(subject, model=model)


def _plots(v1: Tensor, v2: Tensor, data: Curve) -> dict[str, Plot]:
    columns = range(SIZE[1])
    levels = [Curve("no attention", columns, v1[0]), Curve("attention", columns, v1[1])]
    boosts = [Curve("V1", columns, v1[1] - v1[0]), Curve("V2", columns, v2[1] - v2[0])]
    return {
        "cross_section": Plot("column", f"V1 {OUTPUT}", levels, [data]),
        "boost": Plot("column", "change with attention", boosts),
    }


@PAPER.experiment(
    Claim(
        "Attention enhances the end of a line that it is directed to.",
        [above("boost at the focus", LEAST), near("plateau", PUBLISHED["real_contour"]["plateau"])],
        NO_ATTENTION,
        figure=4,
        plots=["cross_section"],
    ),
    Claim(
        "The enhancement flows along the line, beyond the Gaussian, and decays with distance.",
        [
            above("boost beyond the Gaussian", LEAST),
            below("far boost / near boost", 1),
            above("weakest on the unattended line", 0),
        ],
        NO_HORIZONTAL,
        figure=4,
        plots=["boost"],
    ),
    Claim(
        "Attention's off-surround makes a slight dip beside the focus.",
        [above("depth of the dip", LEAST)],
        NO_SURROUND,
        figure=4,
        plots=["boost"],
    ),
    Claim(
        "The enhancement falls off more slowly in V2 than in V1.",
        [above("share that carries, V2 − V1", 0), above("boost beyond the Gaussian, in V2", LEAST)],
        replaced("V1's shorter horizontal connections in V2 too", _with_one_reach),
        figure=4,
        plots=["boost"],
    ),
)
def real_contour(subject: Subject) -> Measurement:
    """A 40×2 line, with attention on its left end.

    A boost is the change that attention makes. Beyond the Gaussian is 6 to 15 pixels from the
    focus, and far is the next 10. The dip is how far the boost sinks within 8 pixels of the focus
    below its highest value further on.
    """
    focus, line = 6, stimuli.bar(SIZE, 40, angle=LEVEL, contrast=INPUTS["line"])
    v1, v2, shown = _sections(subject.model, line, focus)
    boost, v2_boost = (v1[1] - v1[0])[focus:], (v2[1] - v2[0])[focus:]
    beyond, v2_beyond = boost[BEYOND : BEYOND + 10].mean(), v2_boost[BEYOND : BEYOND + 10].mean()
    values = {
        "boost at the focus": boost[0],
        "plateau": v1[1, 30:40].mean(),
        "weakest on the unattended line": v1[0, 12:40].min(),
        "boost beyond the Gaussian": beyond,
        "far boost / near boost": ratio(boost[BEYOND + 10 : BEYOND + 20].mean(), beyond),
        "depth of the dip": max(boost[i + 1 : 16].max() - boost[i] for i in range(1, 9)),
        "boost beyond the Gaussian, in V2": v2_beyond,
        "share that carries, V2 − V1": ratio(v2_beyond, v2_boost[0]) - ratio(beyond, boost[0]),
    }
    data = Curve("published plateau", [35], [PUBLISHED["real_contour"]["plateau"]])
    return Measurement(values, _plots(v1, v2, data), shown)


DASHES = PUBLISHED["illusory_contour"]


@PAPER.experiment(
    Claim(
        "Without attention, layer 2/3 activity already bridges the gaps of a dotted line.",
        [
            above("weakest in a gap, no attention", LEAST),
            near("last gap", DASHES["gaps"][1]),
            near("last dash", DASHES["dashes"][1]),
        ],
        NO_HORIZONTAL,
        figure=5,
        plots=["cross_section"],
    ),
    Claim(
        "Attention flows along that illusory contour, well beyond the Gaussian.",
        [
            above("boost beyond the Gaussian", LEAST),
            near("first dash − last dash", DASHES["dashes"][0] - DASHES["dashes"][1]),
            near("first gap − last gap", DASHES["gaps"][0] - DASHES["gaps"][1]),
        ],
        NO_HORIZONTAL,
        figure=5,
        note="Attention raises the first dash by a tenth of the published amount, and no other.",
    ),
)
def illusory_contour(subject: Subject) -> Measurement:
    """Five 4×2 dashes, 4 pixels apart, with attention on the first."""
    start, image = 7, stimuli.dashed_line(SIZE, angle=LEVEL, contrast=INPUTS["dashes"])
    v1, v2, shown = _sections(subject.model, image, start + 1)
    parts = v1[:, start : start + 36].unflatten(1, (9, 4))
    dashes, gaps = parts[:, ::2].amax(2), parts[:, 1::2].amin(2)
    values = {
        "weakest in a gap, no attention": gaps[0].min(),
        "last gap": gaps[1, -1],
        "last dash": dashes[1, -1],
        "boost beyond the Gaussian": (v1[1] - v1[0])[start + 1 + BEYOND :][:10].mean(),
        "first dash − last dash": dashes[1, 0] - dashes[1, -1],
        "first gap − last gap": gaps[1, 0] - gaps[1, -1],
    }
    middles = [start + 1.5 + 4 * part for part in (0, 8, 1, 7)]
    data = Curve("published", middles, DASHES["dashes"] + DASHES["gaps"])
    return Measurement(values, _plots(v1, v2, data), shown)
