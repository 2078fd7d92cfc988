"""Draws the manual's figures again: python scripts/make_figures.py [NAME ...]

`diagrams` needs Graphviz. The figures that a command writes, such as a study's, are not here.
"""

import io
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from matplotlib import pyplot
from PIL import Image

import laminar_torch as lt
from laminar_torch.cli import train
from laminar_torch.stimuli.figures import gap_figure

DOCS = Path(__file__).parents[1] / "docs"
LEVEL = math.pi / 2
DIAGRAM_STYLE = (
    "-Grankdir=BT -Gpad=0.15 -Gnodesep=0.55 -Granksep=0.3 -Gfontname=Helvetica "
    "-Nshape=box -Nstyle=rounded,filled -Nfillcolor=#eef2f7 -Nfontname=Helvetica -Nfontsize=12 "
    "-Efontname=Helvetica -Efontsize=11 -Earrowsize=0.7"
)
FIGURES: dict[str, Callable[[], None]] = {}


def figure(name: str, width: float, height: float, **grid: Any) -> Callable[[Any], None]:
    """Enters a function that draws on a grid of axes, for `docs/images/NAME.png`."""

    def enter(draw: Callable[..., None]) -> None:
        def save() -> None:
            made, axes = pyplot.subplots(figsize=(width, height), layout="constrained", **grid)
            draw(*axes.flat)
            made.savefig(DOCS / f"images/{name}.png", dpi=100)

        FIGURES[name] = save

    return enter


def show(ax: Any, image: torch.Tensor, title: str) -> None:
    ax.imshow(image[0], "gray")
    ax.set(title=title, xticks=[], yticks=[])


@figure("gap", 12, 3.7, ncols=3)
def _(picture: Any, response: Any, kernel: Any) -> None:
    model, image = lt.load("layer23"), gap_figure().image
    show(picture, image, "the image")
    lt.plot.state(model, model(image[None], steps=60), ax=response).set_title("layer 2/3")
    lt.plot.kernels(model, "H", ax=kernel).set_title("the horizontal kernel H")


@figure("bipole", 8, 3, ncols=2, sharey=True)
def _(*axes: Any) -> None:
    model, bars = lt.load("layer23"), [(8, 5, 5, 7), (8, 18, 5, 7)]
    for ax, count, title in zip(axes, (1, 2), ("one bar", "two bars"), strict=True):
        state = model(lt.stimuli.boxes((20, 30), bars[:count])[None], steps=60)
        for _, left, _, width in bars[:count]:
            ax.axvspan(left - 0.5, left + width - 0.5, color="0.9")
        ax.plot(state.layer23[0, 1, 7], ".-")
        ax.axhline(model.params.layer23.threshold, color="0.4", linestyle=":", label="threshold")
        ax.set(title=title, xlabel="column")
    axes[0].set_ylabel("layer 2/3, along the top edge")
    axes[0].legend(frameon=False)


@figure("attention", 9, 3, ncols=2)
def _(levels: Any, boosts: Any) -> None:
    model, size = lt.load("attention"), (12, 51)
    line = lt.stimuli.bar(size, 40, angle=LEVEL, contrast=0.08)
    focus = lt.stimuli.spotlight(size, (5.5, 6))
    state = model(torch.stack([line] * 2), torch.stack([0 * focus, focus]), steps=250)
    without, attended = model.firing("layer23", state._asdict())[:, 1].amax(1)
    levels.plot(without, label="without attention")
    levels.plot(attended, label="with attention on the left end")
    levels.set(xlabel="column", ylabel="layer 2/3 above threshold")
    columns = range(6, 30)
    boosts.plot(columns, (attended - without)[columns], label="the change along the line")
    boosts.plot(columns, focus[0, 5, columns], ":", color="0.4", label="attention itself")
    boosts.set(xlabel="column")
    for ax in (levels, boosts):
        ax.legend(frameon=False)


@figure("slissom", 10, 3, ncols=2, width_ratios=[1, 3.2])
def _(objects: Any, spikes: Any) -> None:
    scene = lt.stimuli.boxes((11, 11), [(0, 0, 3, 3), (1, 7, 3, 3), (7, 3, 3, 3)])
    found, first = lt.analysis.segment(lt.load("slissom"), scene), 0
    colours = torch.tensor([(0, 0, 0), *pyplot.get_cmap("tab10").colors])  # type: ignore[attr-defined]
    objects.imshow(colours[found.labels])
    objects.set(title="objects found", xticks=[], yticks=[])
    for label in range(1, int(found.labels.max()) + 1):
        own = found.spikes[:, found.cell_labels == label]
        times, cells = own.nonzero().T
        spikes.scatter(times, first + cells, s=4, marker="|", color=colours[label].tolist())
        first += own.shape[1] + 2
    spikes.set(title="spikes", xlabel="step", ylabel="cell", xlim=(0, 500), yticks=[])


@figure("synchrony", 9, 3.6, nrows=2, sharex=True)
def _(*axes: Any) -> None:
    ring: Any = lt.load("synchrony")
    recorder = lt.Recorder("layer23", "layer4")
    ring(ring.contour(gap=range(17, 23))[None], initial=ring.random_start([0]), recorder=recorder)
    for ax, name, label in zip(axes, ("layer23", "layer4"), ("layer 2/3", "layer 4"), strict=True):
        traces = recorder[name].flatten(1)
        edge = ax.plot(recorder.times, traces[:, :12], color="C0", linewidth=0.5)
        gap = ax.plot(recorder.times, traces[:, 17:23], color="C1", linewidth=0.5)
        ax.set(ylabel=label, xlim=(0, 400))
    axes[0].legend([edge[0], gap[0]], ["cells with input", "cells in the gap"], ncols=2)
    axes[1].set_xlabel("ms")


@figure("columns", 12.5, 6, nrows=2, ncols=3)
def _(*axes: Any) -> None:
    ages = {"binocular": "the subplate", "layer4": "layer 4", "columns": "layer 4, after vision"}
    for (name, title), top, bottom in zip(ages.items(), axes[:3], axes[3:], strict=True):
        model = lt.load(name)
        lt.plot.feature_map(lt.analysis.orientation_map(model), ax=top).set_title(title)
        lt.plot.feature_map(lt.analysis.ocular_dominance(model), "ocular dominance", ax=bottom)


@figure("gcal", 10, 3.8, ncols=2)
def _(orientations: Any, fields: Any) -> None:
    model = lt.load("gcal")
    lt.plot.feature_map(lt.analysis.orientation_map(model), pinwheels=True, ax=orientations)
    lt.plot.kernels(model, "afferent", ax=fields).set_title("ON and OFF weights")


def forming() -> None:
    """An animation of RF-LISSOM's map and fields, from birth."""
    newborn, frames = lt.models.Lissom.build(), []
    with tempfile.TemporaryDirectory() as folder:
        train.main(["stage=lissom_orientation", "snapshots=32", f"out={folder}"])
        ages = map(lt.checkpoint.read, Path(folder).glob("snapshots/*.ckpt"))
        models = {0: newborn} | {
            x.training["record"]["images"]: x.build() for x in ages if x.training
        }
    for images, model in sorted(models.items()):
        made, (left, right) = pyplot.subplots(1, 2, figsize=(8.6, 3.5))
        made.subplots_adjust(0.05, 0.14, 0.92, 0.9, wspace=0.4)  # so that no frame jumps
        lt.plot.feature_map(lt.analysis.orientation_map(model), ax=left)
        left.set_title(f"orientation map after {images:,} images")
        lt.plot.kernels(model, "afferent", ax=right).set_title("receptive fields")
        right.images[0].set_clim(0, 0.04)
        made.savefig(file := io.BytesIO(), dpi=90)
        frames.append(Image.open(file).convert("RGB"))
        pyplot.close(made)
    times = [900, *[160] * (len(frames) - 2), 2500]
    path = DOCS / "images/forming.gif"
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=times, loop=0)


def diagrams() -> None:
    for source in DOCS.glob("diagrams/*.dot"):
        drawn = DOCS / f"images/{source.stem}.svg"
        subprocess.run(["dot", "-Tsvg", *DIAGRAM_STYLE.split(), source, "-o", drawn], check=True)


FIGURES |= {"forming": forming, "diagrams": diagrams}
for each in sys.argv[1:] or FIGURES:
    FIGURES[each]()
