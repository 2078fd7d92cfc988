"""One picture of a training run: its kernels, and every measure over time."""

from pathlib import Path

from matplotlib.figure import Figure

from laminar_torch.analysis.pictures import kernel_picture
from laminar_torch.files import atomic_write
from laminar_torch.training.monitor import monitor_for
from laminar_torch.training.run import Run


def write_summary(run: Run, path: Path) -> None:
    """Draws the model as it stands, above the history of the run."""
    monitor, record = monitor_for(run.model), run.record
    pictures = {
        f"{name} (peak {float(kernel.abs().max()):.3g})": kernel_picture(kernel)
        for name, kernel in monitor.kernels(run.model).items()
    }
    pictures |= {_words(tag): picture for tag, picture in monitor.maps(run.model).items()}
    groups: dict[str, list[str]] = {}
    for tag in record.history[-1].keys() - {"images"}:
        groups.setdefault(tag.partition("/")[0], []).append(tag)

    figure = Figure(figsize=(16, 6.6), layout="constrained")
    legend = " Kernels: a row per target orientation, a column per source; vertical first."
    figure.suptitle(
        f"Stage {run.development.stage.name}, seed {run.development.seed}, after "
        f"{record.images:,} images.{legend if monitor.kernels(run.model) else ''}"
    )
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    for i, (title, picture) in enumerate(pictures.items()):
        axes = top.add_subplot(1, len(pictures), i + 1)
        axes.imshow(picture.permute(1, 2, 0).clamp(0, 1).numpy(), interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    for i, (group, tags) in enumerate(sorted(groups.items())):
        axes = bottom.add_subplot(1, len(groups), i + 1)
        for tag in sorted(tags):
            points = [(row["images"], row[tag]) for row in record.history if tag in row]
            axes.plot(*zip(*points, strict=True), label=tag.partition("/")[2])
        for end in list(record.phase_ends.values())[:-1]:
            axes.axvline(end, color="0.6", linestyle=":")
        if len(tags) > 4:
            axes.set_yscale("symlog", linthresh=0.1)
            axes.autoscale_view()
        axes.set(title=_words(group), xlabel="images (dotted: a phase ends)")
        axes.locator_params(axis="x", nbins=4)
        axes.legend(fontsize=8)
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=100)


def _words(tag: str) -> str:
    return tag.replace("_", " ").replace("/", ": ")
