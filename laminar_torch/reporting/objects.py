"""A scene's objects, beside the spikes that tell them apart."""

from typing import BinaryIO

from matplotlib import colormaps
from matplotlib.figure import Figure

from laminar_torch.analysis import Segmentation

_STEPS_SHOWN = 120


def write_object_picture(found: Segmentation, file: BinaryIO) -> None:
    """Left, the labels on the retina; right, the last spikes of each label's cells."""
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    retina, raster = figure.subplots(1, 2, width_ratios=(1, 2.6))
    colours, count = colormaps["tab10"], int(found.labels.max())
    painted = colours((found.labels.numpy() - 1) % 10)[..., :3]
    retina.imshow(painted * (found.labels > 0).numpy()[..., None])
    retina.set(title=f"{count} object(s)", xticks=[], yticks=[])
    start, first = max(len(found.spikes) - _STEPS_SHOWN, 0), 0
    for label in range(1, count + 1):
        cells = found.spikes[start:, found.cell_labels == label].numpy()
        when, which = cells.nonzero()
        rows = first + which
        raster.vlines(start + when, rows - 0.5, rows + 0.5, color=colours((label - 1) % 10))
        first += cells.shape[1]
    raster.set(xlabel="step", ylabel="cell", title="spikes")
    figure.savefig(file, format="png", dpi=100)
