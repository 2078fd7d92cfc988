"""Fig. 1 and 3: flankers and textures. The model's unstated gains are fitted to these."""

from typing import Any

from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.experiments.attention.paper import (
    INPUTS,
    LEVEL,
    NO_HORIZONTAL,
    NO_SURROUND,
    OUTPUT,
    PAPER,
    cross_section,
    viewed,
)
from laminar_torch.experiments.attention.scaling import PUBLISHED
from laminar_torch.experiments.claims import Claim, above, near
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.subject import Subject

BARS, TEXTURES = PUBLISHED["crossover"], PUBLISHED["orientation_contrast"]
TARGET, GAP = 17, 12  # the columns of the middle bar, and of the gap before it


def bar_images() -> dict[str, Tensor]:
    return {
        f"{level}, {name}": stimuli.dashed_line(
            (12, 35), count, 5, 5, angle=LEVEL, contrast=contrast
        )
        for level, contrast in zip(("low", "high"), INPUTS["crossover"], strict=True)
        for name, count in (("alone", 1), ("flanked", 3))
    }


def bar_values(sections: Any) -> dict[str, Any]:
    """From the (4, …, W) cross-sections of `bar_images`."""
    values = {}
    for level, (alone, flanked) in (("low", sections[:2]), ("high", sections[2:])):
        values[f"{level}: alone"] = alone[..., TARGET]
        values[f"{level}: flanked"] = flanked[..., TARGET]
        values[f"{level}: gap"] = flanked[..., GAP]
    return values


def texture_images() -> dict[str, Tensor]:
    size, contrast = (27, 27), INPUTS["texture"]
    images = {"alone": stimuli.bar(size, contrast=contrast)}
    for name, angle in (("iso", 0.0), ("cross", LEVEL)):
        images[name] = stimuli.texture(
            size, spacing=(7, 7), angle=angle, target_angle=0, staggered=True, contrast=contrast
        )
    return images


def texture_values(layer23: Tensor) -> dict[str, Tensor]:
    """The most active vertical cell across the target's middle, from (3, …, K, H, W) activity."""
    across = layer23[..., 0, 13, 10:16].amax(-1).cpu()
    return dict(zip(("alone", "iso", "cross"), across, strict=True))


def effects(values: Any) -> dict[str, Any]:
    """The differences that the figures are about, from whichever levels `values` has."""
    pairs = {
        "low: facilitation": ("low: flanked", "low: alone"),
        "high: suppression": ("high: alone", "high: flanked"),
        "iso suppression": ("alone", "iso"),
        "cross suppression": ("alone", "cross"),
        "pop-out": ("cross", "iso"),
    }
    return {name: values[a] - values[b] for name, (a, b) in pairs.items() if a in values}


LEVELS = {f"{level}: {name}": v for level in ("low", "high") for name, v in BARS[level].items()}
LEVELS |= {name: TEXTURES[name] for name in ("alone", "iso", "cross")}
_PUBLISHED = LEVELS | effects(LEVELS)
# An effect must exceed this to count as there; the figures cannot be read more finely.
LEAST = 0.005


def _sizes(*measures: str) -> list[Any]:
    return [near(measure, _PUBLISHED[measure]) for measure in measures]


@PAPER.experiment(
    Claim(
        "At low contrast, collinear flankers raise the response to a bar.",
        [above("low: facilitation", LEAST), *_sizes("low: facilitation", "low: alone")],
        NO_HORIZONTAL,
        figure=1,
        plots=["low"],
        note="The gains that let attention flow along a faint line give flankers almost no effect.",
    ),
    Claim(
        "At high contrast, the same flankers lower it.",
        [above("high: suppression", LEAST), *_sizes("high: suppression", "high: alone")],
        NO_SURROUND,
        figure=1,
        plots=["high"],
        note="With those gains, the flankers' excitation outweighs their surround.",
    ),
    Claim(
        "Layer 2/3 activity fills the spaces between the bars, at both contrasts.",
        [above("low: gap", LEAST), above("high: gap", LEAST), *_sizes("low: gap", "high: gap")],
        NO_HORIZONTAL,
        figure=1,
        note="It does at high contrast. At low contrast the gap stays below threshold.",
    ),
)
def crossover(subject: Subject) -> Measurement:
    """A 5×2 bar, alone and between two more that are 5 pixels away, at inputs of 0.1 and 0.6."""
    model, images = subject.model, bar_images()
    sections = cross_section(model.layer23.output(viewed(model, list(images.values())).layer23))
    values, plots = bar_values(sections), {}
    for level, pair in (("low", sections[:2]), ("high", sections[2:])):
        names = ("alone", "flanked")
        curves = [Curve(name, range(len(y)), y) for name, y in zip(names, pair, strict=True)]
        data = [
            Curve("published, alone", [TARGET], [BARS[level]["alone"]]),
            Curve(
                "published, flanked", [GAP, TARGET], [BARS[level]["gap"], BARS[level]["flanked"]]
            ),
        ]
        plots[level] = Plot(f"column, at {level} contrast", OUTPUT, curves, data)
    return Measurement(values | effects(values), plots, images)


@PAPER.experiment(
    Claim(
        "Both texture surrounds suppress a bar, the orthogonal one less than the parallel one.",
        [
            above("pop-out", LEAST),
            above("cross suppression", 0),
            *_sizes("iso suppression", "pop-out", "alone"),
        ],
        NO_SURROUND,
        figure=3,
        note="The order is right, but the pop-out is about a seventh of the published one.",
    )
)
def orientation_contrast(subject: Subject) -> Measurement:
    """A 5×2 bar alone, and among parallel (iso) or orthogonal (cross) bars.

    The paper gives no spacing. It is 7 here, so that bars are 2 pixels apart or more.
    """
    model, images = subject.model, texture_images()
    values = texture_values(model.layer23.output(viewed(model, list(images.values())).layer23))
    curve = Curve("model", list(values), list(values.values()))
    data = Curve("published", list(values), [TEXTURES[name] for name in values])
    plot = Plot("surround", OUTPUT, [curve], [data])
    return Measurement(values | effects(values), {"response": plot}, images)
