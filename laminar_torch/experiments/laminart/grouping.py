"""Fig. 7 and 8: illusory contours, and their context."""

import torch
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.laminart.paper import (
    NO_CROSS_INHIBITION,
    NO_HORIZONTAL,
    NO_SURROUND,
    PAPER,
    SIZE,
    by_edge,
    firing,
    level,
    on_pixels,
    settled,
)
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.stimuli.figures import gap_figure


def _edges(image: Tensor, like: Tensor, horizontal: int) -> Tensor:
    """The cells that lie on an edge of their own orientation. Each is between two pixels."""
    edges = torch.zeros_like(like, dtype=torch.bool)
    edges[0, :, :-1] = image[0].diff(dim=1) != 0
    edges[horizontal, :-1] = image[0].diff(dim=0) != 0
    return edges


@PAPER.experiment(
    Claim(
        "Layer 4 detects the place and orientation of real edges.",
        [above("weakest edge cell", 0), above("share of layer 4 on edges", 0.5)],
        cut("lgn_to_cortex", text="oriented input from the LGN cut"),
        figure=7,
        plots=["layers"],
    ),
    Claim(
        "Layer 4 responds more strongly near corners, through end-stopping.",
        [above("corner / middle of an edge", 1.05)],
        NO_SURROUND,
        figure=7,
        plots=["top_edge"],
    ),
    Claim(
        "Layer 2/3 joins the collinear tops across the gap, but not the offset bottoms.",
        [above("weakest between the tops / Γ", 1), below("weakest between the bottoms / Γ", 1)],
        NO_HORIZONTAL,
        figure=7,
    ),
)
def illusory_contour(subject: Subject) -> Measurement:
    """A 5×5 square and a 5×3 rectangle, 5 pixels apart, with their tops aligned."""
    model, image = subject.model, gap_figure().image
    state, threshold, k = settled(model, [image]), model.layer23.params.threshold, level(model)
    layer4, layer23 = by_edge(model, state.layer4[0]), by_edge(model, state.layer23[0])
    edges = _edges(image, layer4, k)
    on_edges, active = layer4[edges], state.layer4[0].cpu().relu()
    if on_pixels(model):
        edges[0] |= edges[0].roll(1, -1)
        edges[k] |= edges[k].roll(1, -2)
    # The square's four sides, from corner to corner.
    sides = torch.stack(
        [layer4[k, 11, 7:12], layer4[k, 16, 7:12], layer4[0, 12:17, 6], layer4[0, 12:17, 11]]
    )
    gap = layer23[k, :, 12:17].amin(1)
    values = {
        "weakest edge cell": on_edges.min(),
        "share of layer 4 on edges": ratio(active[edges].sum(), active.sum()),
        "corner / middle of an edge": ratio(sides[:, [0, -1]].mean(), sides[:, 2].mean()),
        "weakest between the tops / Γ": ratio(gap[11], threshold),
        "weakest between the bottoms / Γ": ratio(gap[[14, 16]].max(), threshold),
    }
    columns = range(SIZE[1])
    curves = [Curve("layer 4", columns, layer4[k, 11]), Curve("layer 2/3", columns, layer23[k, 11])]
    plots: dict[str, Exhibit] = {
        "layers": firing(model, {"layer 4": state.layer4[0], "layer 2/3": state.layer23[0]}),
        "top_edge": Plot("column, along the tops", "activity", curves, threshold=threshold),
    }
    return Measurement(values, plots, {"Fig. 7a": image})


# Tall enough that the bars do not group with their own reflections.
CANVAS = (40, 30)
BARS = [(9, 11, 8, 8), (23, 11, 8, 8)]
# Both symmetric rows of five squares in which two have a side in line with the bars' sides.
PITCHES = (3, 5)


@PAPER.experiment(
    Claim(
        "Two aligned bars group vertically across a 6-pixel gap.",
        [above("vertical link, bars alone / Γ", 1)],
        NO_HORIZONTAL,
        figure=8,
        note="Six pixels is at the limit of what a reach of four can bridge, and one of seeds 0 to "
        "4 falls short.",
    ),
    Claim(
        "Five squares in the gap group horizontally, and that blocks the vertical grouping.",
        [
            below("vertical link, better layout / Γ", 1),
            above("horizontal link, worse layout / Γ", 1),
            below("vertical link, worse layout / Γ", 1, size=True),
            above("vertical link, bars alone / Γ", 1),
        ],
        NO_CROSS_INHIBITION,
        figure=8,
        note="The squares strengthen the vertical contour. The printed preset blocks it, but its "
        "bars alone seldom group.",
    ),
)
def spatial_context(subject: Subject) -> Measurement:
    """Bars 8 pixels wide, alone and with 2×2 squares between them.

    The paper's text allows two layouts of the squares, and both are measured. A link is the
    weakest layer 2/3 cell on a contour, so the contour is whole if the link is above Γ.
    """
    model, threshold = subject.model, subject.model.layer23.params.threshold
    images = {"bars": stimuli.boxes(CANVAS, BARS)}
    for pitch in PITCHES:
        squares = [(19, 14 + pitch * i, 2, 2) for i in range(-2, 3)]
        images[f"squares {pitch} apart"] = stimuli.boxes(CANVAS, BARS + squares)
    cells = settled(model, list(images.values())).layer23
    layer23 = by_edge(model, cells)
    vertical = layer23[:, 0, 17:23][:, :, [10, 18]].amin(1).mean(1) / threshold
    horizontal = [
        sheet[level(model), [18, 20], 14 - 2 * pitch : 16 + 2 * pitch].min() / threshold
        for sheet, pitch in zip(layer23[1:], PITCHES, strict=True)
    ]
    values = {
        "vertical link, bars alone / Γ": vertical[0],
        "vertical link, better layout / Γ": vertical[1:].min(),
        "vertical link, worse layout / Γ": vertical[1:].max(),
        "horizontal link, worse layout / Γ": min(horizontal),
    }
    rows = range(CANVAS[0])
    curves = [Curve(name, rows, z[0, :, 10]) for name, z in zip(images, layer23, strict=True)]
    plots: dict[str, Exhibit] = {
        "layer23": firing(model, dict(zip(images, cells, strict=True))),
        "left_side": Plot("row, along the left side", "layer 2/3", curves, threshold=threshold),
    }
    return Measurement(values, plots, images)
