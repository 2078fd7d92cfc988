"""`optim.NormalisedHebbian` for one field. It visits only the targets that are active."""

from typing import Any

import numpy as np

from laminar_torch.fused import tickets
from laminar_torch.fused.compilation import entry_point, inlined, inner
from laminar_torch.fused.runs import any_active

_WEAKEST = np.float32(1e-20)  # as in `connections.local_field`
# With fewer weights, waking a second thread takes longer than the work.
_WORTH_SHARING = 4_000_000


def learn(
    field: tuple[Any, ...], pre: Any, post: Any, rate: float, power: int, threads: int
) -> None:
    """Changes `field`, which is (weight, top, left), in place."""
    threads = threads if field[0].size > _WORTH_SHARING else 1
    tickets.share(_learn_rows, threads, *field, pre, post, np.float32(rate / len(pre)), power)


@entry_point
def _learn_rows(
    counters: Any, weight: Any, top: Any, left: Any, pre: Any, post: Any, rate: float, power: int
) -> None:
    rows, columns = weight.shape[:2]
    fields = weight.reshape(rows * columns, -1)
    # Whether each source row has any activity: most have none.
    busy = np.zeros(pre.shape[:3], np.bool_)
    for sample, channel, y in np.ndindex(busy.shape):
        busy[sample, channel, y] = any_active(pre[sample, channel, y])
    _take_rows(counters, weight, fields, top, left, pre, busy, post, rate, power)


@inner
def _take_rows(
    counters: Any,
    weight: Any,
    fields: Any,
    top: Any,
    left: Any,
    pre: Any,
    busy: Any,
    post: Any,
    rate: float,
    power: int,
) -> None:
    rows, columns = weight.shape[:2]
    while True:
        y = tickets.take(counters)
        if y >= rows:
            break
        for x in range(columns):
            active = False
            for sample in range(len(pre)):
                if post[sample, 0, y, x] > 0:
                    active, gain = True, rate * post[sample, 0, y, x]
                    _strengthen(weight[y, x], top[y], left[x], pre[sample], busy[sample], gain)
            if active:
                _normalise(fields[y * columns + x], power)
        tickets.finish(counters)
    tickets.wait_for(counters, rows)


@inlined
def _strengthen(window: Any, top: int, left: int, pre: Any, busy: Any, gain: float) -> None:
    channels, rows, columns = pre.shape
    side = window.shape[-1]
    first, last = max(left, 0), min(left + side, columns)
    for channel in range(channels):
        for y in range(max(top, 0), min(top + side, rows)):
            if busy[channel, y]:
                weights = window[channel, y - top, first - left : last - left]
                seen = pre[channel, y, first:last]
                for i in range(len(weights)):
                    weights[i] += gain * seen[i] if weights[i] > 0 else np.float32(0)


@inlined
def _normalise(weights: Any, power: int) -> None:
    total = np.float32(0)
    if power == 1:
        for i in range(len(weights)):
            total += weights[i]
    else:
        for i in range(len(weights)):
            total += weights[i] * weights[i]
        total = np.sqrt(total)
    factor = np.float32(1) / max(total, np.float32(1e-30))
    for i in range(len(weights)):
        scaled = weights[i] * factor
        floor = _WEAKEST if weights[i] > 0 else np.float32(0)
        weights[i] = floor if scaled < floor else scaled
