"""One-to-one matching of boundary pixels, by shortest augmenting paths (Jonker & Volgenant)."""

import heapq
from typing import Any

import numpy as np

from laminar_torch.fused.cpu.compilation import entry_point, helper

# As in the Berkeley benchmark, each pixel left unmatched costs 100 times the tolerance.
_UNMATCHED_PAIR = 200.0


@helper
def _candidates(found: Any, ys: Any, xs: Any, tolerance: float) -> Any:
    """For each true pixel, the found pixels in reach and their distances; then its own way out."""
    (height, width), reach = found.shape, int(tolerance)
    starts, columns, costs = [0], [0][:0], [0.0][:0]
    for row in range(len(ys)):
        for y in range(max(ys[row] - reach, 0), min(ys[row] + reach + 1, height)):
            for x in range(max(xs[row] - reach, 0), min(xs[row] + reach + 1, width)):
                if found[y, x]:
                    distance = np.sqrt((y - ys[row]) ** 2 + (x - xs[row]) ** 2)
                    if distance <= tolerance:
                        columns.append(y * width + x)
                        costs.append(distance)
        columns.append(found.size + row)
        costs.append(_UNMATCHED_PAIR * max(tolerance, 1.0))
        starts.append(len(columns))
    return np.array(starts), np.array(columns), np.array(costs)


@entry_point
def match(found: Any, truth: Any, tolerance: float) -> Any:
    """For each pixel of `truth`, in reading order, its partner's flat index in `found`, or −1."""
    ys, xs = np.nonzero(truth)
    starts, pixels, costs = _candidates(found, ys, xs, tolerance)
    names = np.unique(pixels)
    columns, count = np.searchsorted(names, pixels), len(names)
    row_price, column_price = np.zeros(len(ys)), np.zeros(count)
    partner, owner, parent = np.full(len(ys), -1), np.full(count, -1), np.full(count, -1)
    distance, seen, done = np.zeros(count), np.full(count, -1), np.full(count, -1)
    for first in range(len(ys)):
        heap, finished, row, length = [(0.0, 0)][:0], [0][:0], first, 0.0
        while row >= 0:
            for edge in range(starts[row], starts[row + 1]):
                column = columns[edge]
                through = length + costs[edge] - row_price[row] - column_price[column]
                if done[column] != first and (seen[column] != first or through < distance[column]):
                    distance[column], parent[column], seen[column] = through, row, first
                    heapq.heappush(heap, (through, column))
            length, column = heapq.heappop(heap)
            while done[column] == first:
                length, column = heapq.heappop(heap)
            done[column], row = first, owner[column]
            finished.append(column)
        row_price[first] += length
        for column in finished[:-1]:
            row_price[owner[column]] += length - distance[column]
            column_price[column] -= length - distance[column]
        column = finished[-1]
        while column >= 0:
            row = owner[column] = parent[column]
            partner[row], column = column, partner[row]
    chosen = names[partner]
    return np.where(chosen < found.size, chosen, -1)
