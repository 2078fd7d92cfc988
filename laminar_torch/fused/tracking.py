"""Instar and outstar laws on a torus, visiting only the cells that gate them."""

from typing import Any

import numpy as np

from laminar_torch.fused.compilation import entry_point
from laminar_torch.fused.projection import SILENT


@entry_point
def track(
    weight: Any,
    radius: float,
    sheet: Any,
    cells: Any,
    rate: float,
    gain: float,
    minimum: float,
    conserving: bool,
) -> None:
    """One Euler step for the (H, W, C, side, side) windows of (B, 1, H, W) `cells` on `sheet`."""
    height, width, channels, side, _ = weight.shape
    batch, half = len(cells), side // 2
    rows = (np.arange(height + side) - half) % height
    columns = (np.arange(width + side) - half) % width
    # Wrapped once, so that a window's rows are contiguous.
    padded = np.empty((batch, channels, height + side, width + side), np.float32)
    for b, c, y in np.ndindex(batch, channels, height + side):
        for x in range(width + side):
            padded[b, c, y, x] = sheet[b, c, rows[y], columns[x]]
    inset = np.empty(side, np.int64)
    for i in range(side):
        inset[i] = half - int(np.sqrt(radius**2 + 1e-9 - (i - half) ** 2))
    product = np.empty(channels * side * side, np.float32)
    step, top, least = np.float32(rate), np.float32(gain), np.float32(minimum)
    for y, x in np.ndindex(height, width):
        gate = np.float32(0)
        for b in range(batch):
            share = np.float32(cells[b, 0, y, x] / batch)
            if abs(cells[b, 0, y, x]) <= SILENT:
                continue
            if gate == 0:
                product[:] = 0
            gate += share
            for c in range(channels):
                for i in range(side):
                    at, seen = (c * side + i) * side, padded[b, c, y + i]
                    for j in range(inset[i], side - inset[i]):
                        product[np.uint64(at + j)] += share * seen[np.uint64(x + j)]
        if gate == 0:
            continue
        own, room, decay = weight[y, x].reshape(-1), top, gate
        if conserving:
            decay = np.float32(0)
            for k in range(len(own)):
                room -= own[k]
                decay += product[k]
        itself = np.float32(conserving)
        for k in range(len(own)):
            value = own[k] + step * (product[k] * (room + itself * own[k]) - own[k] * decay)
            # A weight that only decays would end among the denormal numbers, which are slow.
            own[k] = least if value < least else np.float32(0) if abs(value) < 1e-20 else value
