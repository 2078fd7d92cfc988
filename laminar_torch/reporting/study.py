"""A study's figure and tables."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from laminar_torch.analysis.sweeps import estimate
from laminar_torch.experiments.studies import SHAM, Point, Study
from laminar_torch.reporting.saving import save_figure
from laminar_torch.reporting.tables import to_csv
from laminar_torch.system.outputs import Outputs

# Each animal's values, by measure, group and x.
Results = dict[str, dict[str, dict[int, list[float]]]]


def study_files(figures: str) -> list[str]:
    return ["animals.csv", "groups.csv", *{"study.png", f"study.{figures}"}]


def write_study(
    study: Study, animals: Sequence[Sequence[Point]], note: str, out: Outputs, figures: str
) -> None:
    results: Results = {}
    for measure, group, x, value in (point for each in animals for point in each):
        results.setdefault(measure, {}).setdefault(group, {}).setdefault(x, []).append(value)
    rows = [[seed, *point] for seed, each in enumerate(animals) for point in each]
    out.write("animals.csv", to_csv([["seed", "measure", "group", "images", "value"], *rows]))
    rows = [["measure", "group", "images", "mean", "low_95", "high_95", "sd", "n"]]
    for measure, groups in results.items():
        treated = next(name for name in groups if name != SHAM)
        paired = {x: list(np.subtract(own, groups[SHAM][x])) for x, own in groups[treated].items()}
        for group, course in (groups | {f"{treated} less {SHAM}": paired}).items():
            rows += [[measure, group, x, *estimate(own)] for x, own in course.items()]
    out.write("groups.csv", to_csv(rows))

    def titled() -> Figure:
        figure = _figure(study, results)
        key = f"{len(animals)} animals a group. A dot is one, and a bar the mean's 95% interval."
        figure.suptitle(f"{study.title}{note}\n{key}")
        return figure

    save_figure(titled, "study", figures, out.writing)


def _figure(study: Study, results: Results) -> Figure:
    figure = Figure(figsize=(4.4 * len(results), 3.8), layout="constrained")
    for axes, (measure, groups) in zip(
        figure.subplots(1, len(results)), results.items(), strict=True
    ):
        for group, course in groups.items():
            colour, x = "0.35" if group == SHAM else "C3", list(course)
            mean, low, high, *_ = np.array([estimate(each) for each in course.values()]).T
            axes.plot(x, list(course.values()), ".", color=colour, alpha=0.25, markersize=3)
            axes.errorbar(x, mean, [mean - low, high - mean], color=colour, capsize=2, label=group)
        axes.set(title=measure, xlabel=study.x_label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
    figure.axes[0].legend()
    return figure
