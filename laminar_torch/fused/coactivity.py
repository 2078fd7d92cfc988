"""The learning sums of a shared kernel."""

import numpy as np
from numpy.typing import NDArray

from laminar_torch.fused.compilation import entry_point, inner
from laminar_torch.fused.sheets import Floats, Grid, copy, load, make_grid, pad, zeros


@inner
def _dot(first: Floats, second: Floats) -> float:
    total = np.float32(0)
    for i in range(len(second)):
        total += first[i] * second[i]
    return np.float64(total)


@inner
def _add_sums(
    sums: Floats, padded: Floats, post: Floats, window: NDArray[np.bool_], grid: Grid
) -> None:
    """Adds Σ pre·post for each tap of one source and target. `post` is zero between its rows."""
    radius = len(window) // 2
    for y in range(len(window)):
        for x in range(len(window)):
            if window[y, x]:
                at = grid.origin + (y - radius) * grid.padded_stride + x - radius
                sums[y, x] += _dot(padded[at:], post)


@entry_point
def coactivity(
    pre: Floats, post: Floats, window: NDArray[np.bool_], wrap: bool
) -> tuple[Floats, Floats, Floats]:
    """⟨pre·post⟩, ⟨pre⟩ and ⟨post⟩ over the images and positions of two (B, C, H, W) arrays."""
    batch, sources, height, width = pre.shape
    targets, size = post.shape[1], len(window)
    grid = make_grid(height, width, size // 2, wrap)
    stride, share = grid.padded_stride, np.float32(1 / (batch * height * width))
    span = (height - 1) * stride + width
    planes, padded = zeros(sources * grid.plane), zeros(sources * grid.padded_plane)
    spaced, ones = zeros(span), zeros(span)
    for y in range(height):
        for x in range(width):
            ones[y * stride + x] = share
    product = zeros(targets * sources * size * size).reshape(targets, sources, size, size)
    # On a torus every tap sees every source cell, so one mean serves them all.
    side = 1 if wrap else size
    mean_pre = zeros(sources * side * side).reshape(1, sources, side, side)
    mean_post = zeros(targets)
    for sample in range(batch):
        load(planes, pre[sample].reshape(-1), grid)
        pad(padded, planes, size // 2, grid)
        for r in range(sources):
            source = padded[r * grid.padded_plane :]
            if wrap:
                mean_pre[0, r, 0, 0] += _dot(source[grid.origin :], ones)
            else:
                _add_sums(mean_pre[0, r], source, ones, window, grid)
        for k in range(targets):
            sheet = post[sample, k].reshape(-1)
            for y in range(height):
                copy(spaced, y * stride, sheet, y * width, width)
            mean_post[k] += _dot(spaced, ones)
            for i in range(span):
                spaced[i] *= share
            for r in range(sources):
                _add_sums(product[k, r], padded[r * grid.padded_plane :], spaced, window, grid)
    return product, mean_pre, mean_post.reshape(targets, 1, 1, 1)
