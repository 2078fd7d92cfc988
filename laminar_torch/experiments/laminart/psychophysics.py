"""Fig. 9 and 10: the clarity of illusory contours, and detection among flankers."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.experiments.claims import Check, Claim, above, below
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.laminart.paper import (
    NO_DISYNAPTIC,
    NO_HORIZONTAL,
    NO_SURROUND,
    PAPER,
    PUBLISHED,
    SIZE,
    by_edge,
    settled,
)
from laminar_torch.experiments.measures import least_rise, ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.lab.curves import first_crossing

LENGTH = 8  # of both inducers and the gap
LEFT, WIDTH, TOP = 13, 3, 11
CLARITY = "mean of [z − Γ]⁺ in the gap"


def _in_gaps(model: Any, images: list[Tensor], gaps: list[range]) -> list[Tensor]:
    """z − Γ at the vertical cells that continue both sides of the inducers."""
    layer23 = by_edge(model, settled(model, images).layer23)[:, 0, :, [LEFT - 1, LEFT + WIDTH - 1]]
    threshold = model.layer23.params.threshold
    return [z[gap.start : gap.stop] - threshold for z, gap in zip(layer23, gaps, strict=True)]


def _by_support(model: Any) -> tuple[Any, list[Tensor], list[Tensor]]:
    sizes = np.arange(6, 0, -1)
    gaps = [range(TOP + (LENGTH - n) // 2, TOP + (LENGTH - n) // 2 + n) for n in sizes]
    images = [stimuli.boxes(SIZE, [(TOP, LEFT, LENGTH, WIDTH)]) for _ in gaps]
    for image, gap in zip(images, gaps, strict=True):
        image[0, gap.start : gap.stop] = 0
    return 1 - sizes / LENGTH, images, _in_gaps(model, images, gaps)


def _clarity(gaps: list[Tensor]) -> Any:
    """z̄ of eq. 2. The paper's clarity rating is linear in it."""
    return np.array([float(gap.relu().mean()) for gap in gaps])


@PAPER.experiment(
    Claim(
        "Contour clarity rises linearly with the support ratio.",
        [
            above("least rise", 0),
            above("R² of a line", 0.9, size=True),
            Check("last rise / first", 0.5, 2, size=True),
        ],
        NO_HORIZONTAL,
        figure=9,
        note="Clarity rises, but saturates, which the paper denies.",
    ),
    Claim(
        "No illusory contour forms below a support ratio of 0.5.",
        [
            below("weakest z − Γ below 0.5", 0),
            above("weakest z − Γ at 0.875", 0),
            above("weakest z − Γ at 0.5", 0, size=True),
        ],
        NO_DISYNAPTIC,
        figure=9,
        note="None forms below 0.5, but at 0.5 itself the 2-pixel inducers are too weak.",
    ),
)
def support_ratio(subject: Subject) -> Measurement:
    """Two aligned rectangles, 3 pixels wide, that span 8 pixels with the gap between them."""
    support, images, gaps = _by_support(subject.model)
    clarity, links = _clarity(gaps), np.array([float(gap.min()) for gap in gaps])
    enough = support >= PUBLISHED["clarity"]["least_support_ratio"]
    with np.errstate(invalid="ignore"):
        correlation = np.corrcoef(support[enough], clarity[enough])[0, 1]
    values = {
        "least rise": least_rise(clarity[enough]),
        "R² of a line": correlation**2,
        "last rise / first": ratio(*np.diff(clarity[enough])[[-1, 0]]),
        "weakest z − Γ below 0.5": links[~enough].max(),
        "weakest z − Γ at 0.5": links[enough][0],
        "weakest z − Γ at 0.875": links[-1],
    }
    plot = Plot("support ratio", CLARITY, [Curve("model", support, clarity)])
    shown = {f"support {share:.3g}": image for share, image in zip(support, images, strict=True)}
    return Measurement(values, {"clarity": plot}, shown)


@PAPER.experiment(
    Claim(
        "Contour clarity rises and then falls as the inducing bars get denser.",
        [
            above("best middle density / densest", 1.02),
            above("best middle density / sparsest", 1.02),
        ],
        NO_SURROUND,
        figure=9,
        note="Clarity keeps rising. The fall needs a W⁺ that reaches sideways, which only the "
        "printed preset develops.",
    ),
    Claim(
        "Support ratio changes clarity more than bar density does.",
        [above("range over support − range over density", 0)],
        NO_HORIZONTAL,
        figure=9,
    ),
)
def line_density(subject: Subject) -> Measurement:
    """One to four bars on each side of a 4-pixel gap, 2 pixels wide and 3, 2, 1 or 0 apart.

    The contour runs through their aligned ends. The paper calls them short; here they are 3 long.
    """
    gap, counts, images = range(13, 17), [1, 2, 3, 4], []
    for count in counts:
        away = [i * (2 + 4 - count) for i in range(count)]
        tops = [gap.start - 2 - step for step in away] + [gap.stop + step for step in away]
        images.append(stimuli.boxes(SIZE, [(top, LEFT, 2, WIDTH) for top in tops]))
    clarity = _clarity(_in_gaps(subject.model, images, [gap] * len(counts)))
    support, _, gaps = _by_support(subject.model)
    by_support = _clarity(gaps)[support >= PUBLISHED["clarity"]["least_support_ratio"]]
    values = {
        "best middle density / sparsest": ratio(clarity[1:-1].max(), clarity[0]),
        "best middle density / densest": ratio(clarity[1:-1].max(), clarity[-1]),
        "range over support − range over density": np.ptp(by_support) - np.ptp(clarity),
    }
    plot = Plot("bars on each side", CLARITY, [Curve("model", counts, clarity)])
    shown = {f"{count} a side": image for count, image in zip(counts, images, strict=True)}
    return Measurement(values, {"clarity": plot}, shown)


FLANKERS = PUBLISHED["flankers"]
SEPARATIONS = range(FLANKERS["best_separation"], FLANKERS["baseline_separation"] + 1)
FLANKER_CONTRAST = 0.8
TARGET_CONTRASTS = np.r_[np.linspace(0, 0.12, 13), 0.15, 0.2, 0.3, 0.5, 1]


def _patches(target: float, separation: int | None) -> Tensor:
    patch = stimuli.gabor((5, 5), sigma=1.2, period=4, background=1) - 1
    image = torch.ones(1, 29, 15)
    image[:, 12:17, 5:10] += target * patch
    for top in () if separation is None else (12 - separation, 12 + separation):
        image[:, top : top + 5, 5:10] += FLANKER_CONTRAST * patch
    return image


@PAPER.experiment(
    Claim(
        "Collinear flankers lower the detection threshold, which recovers by 9 pixels.",
        [
            below("mean threshold at 5–8 / baseline", 0.9),
            Check("threshold at 9 / baseline", 0.95, 1.05, 1),
        ],
        NO_HORIZONTAL,
        figure=10,
        note="The check is on the mean, since at 7 pixels the flankers help even with H cut.",
    ),
    Claim(
        "The threshold is lowest with the flankers 5 pixels away.",
        [
            below("threshold at 5 / baseline", 0.9),
            Check("best separation", 4.5, 5.5, SEPARATIONS[0], size=True),
        ],
        NO_HORIZONTAL,
        figure=10,
        note="At 5 pixels the flankers' inhibition reaches the target. The printed preset has it "
        "right.",
    ),
)
def flankers(subject: Subject) -> Measurement:
    """The target contrast at which its 5×5 window of vertical layer 2/3 cells averages 0.05.

    The paper gives no Gabor. These have σ = 1.2 and period 4, on a ground of 1, with flankers of
    0.8. They are cut to 5×5, since the paper's do not overlap at a separation of 5.
    """
    thresholds = []
    for separation in (None, *SEPARATIONS):
        images = [_patches(contrast, separation) for contrast in TARGET_CONTRASTS]
        response = settled(subject.model, images).layer23[:, 0, 12:17, 5:10].mean((1, 2)).cpu()
        thresholds.append(first_crossing(TARGET_CONTRASTS, response.numpy(), FLANKERS["criterion"]))
    relative = np.array([ratio(flanked, thresholds[0]) for flanked in thresholds[1:]])
    values = {
        "mean threshold at 5–8 / baseline": relative[:-1].mean(),
        "threshold at 5 / baseline": relative[0],
        "threshold at 9 / baseline": relative[-1],
        "best separation": SEPARATIONS[relative.argmin()],
    }
    curves = [Curve("model", SEPARATIONS, relative)]
    data = [Curve("published: back at baseline", [SEPARATIONS[-1]], [1])]
    plot = Plot("separation, in pixels", "threshold / baseline", curves, data)
    shown = {"alone": _patches(0.3, None), **{f"{n} apart": _patches(0.3, n) for n in (5, 9)}}
    return Measurement(values, {"threshold": plot}, shown)
