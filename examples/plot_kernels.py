"""Plots the kernels that a vertical cell has learned: `python examples/plot_kernels.py [CKPT]`."""

import sys

from matplotlib.figure import Figure

import laminar_torch as lt

kernels = lt.load(sys.argv[1] if len(sys.argv) > 1 else "layer23").kernels()
names = ["U", "V", "H", "W_plus", "W_minus"]

figure = Figure(figsize=(13, 2.6), layout="constrained")
for axes, name in zip(figure.subplots(1, len(names)), names, strict=True):
    vertical_to_vertical = kernels[name][0, 0].numpy()
    edge = len(vertical_to_vertical) / 2
    figure.colorbar(axes.imshow(vertical_to_vertical, "Reds", extent=(-edge, edge, edge, -edge)))
    axes.set(title=name, xlabel="dx", ylabel="dy")
figure.savefig("kernels.png")
print(f"H reaches {lt.analysis.reach(kernels['H']):.0f} columns; see kernels.png")
