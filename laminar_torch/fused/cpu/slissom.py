"""`models.Slissom`'s steps. Each field is (weight, top, left), clipped at the sheet's edge."""

from typing import Any

import numpy as np

from laminar_torch.fused.cpu.compilation import entry_point, inlined
from laminar_torch.fused.wiring import WEAKEST

_WEAKEST = np.float32(WEAKEST)
# A trace that has decayed this far would soon be a denormal number, which is slow.
_SPENT = np.float32(1e-15)


@entry_point
def spike(
    fields: Any,
    retina: Any,
    constants: Any,
    settling_steps: int,
    spikes: Any,
    afferent_trace: Any,
    excitatory_trace: Any,
    inhibitory_trace: Any,
    fatigue: Any,
    recent: Any,
    inhibition: Any,
    age: Any,
) -> None:
    """Fills `spikes`, and advances the arrays after it in place."""
    gain_a, gain_e, gain_i, kept_a, kept_e, kept_i, kept_s = constants[:7]
    ceiling, threshold, scene_rate = constants[7:]
    (afferent, a_top, a_left), (excitatory, e_top, e_left), (_, i_top, i_left) = fields
    rows, columns = retina.shape[2:]
    for sample in range(len(retina)):
        xi, eta_e = afferent_trace[sample, 0], excitatory_trace[sample, 0]
        eta_i, own, window = inhibitory_trace[sample, 0], fatigue[sample, 0], recent[sample]
        # The input is constant, so its weighted sum can be leaked in place of each receptor's.
        fresh, drive, begun = np.empty_like(xi), np.zeros_like(xi), xi.any()
        for y, x in np.ndindex(rows, columns):
            fresh[y, x] = _weighted(afferent[y, x, 0], a_top[y], a_left[x], retina[sample, 0])
            if begun:
                drive[y, x] = _weighted(afferent[y, x, 0], a_top[y], a_left[x], xi)
        for fired in spikes[sample]:
            _leak(xi, retina[sample, 0], kept_a)
            _leak(drive, fresh, kept_a)
            for y, x in np.ndindex(rows, columns):
                excitation = _weighted(excitatory[y, x, 0], e_top[y], e_left[x], eta_e)
                total = min(gain_a * drive[y, x], ceiling) + gain_e * excitation
                margin = total - threshold - own[y, x]
                if margin > 0:  # only then can inhibition matter
                    weights = inhibition[sample, y, x, 0]
                    fired[y, x] = margin > gain_i * _weighted(weights, i_top[y], i_left[x], eta_i)
            _leak(eta_e, fired, kept_e)
            _leak(eta_i, fired, kept_i)
            _leak(own, fired, kept_s)
            for ago in range(len(window) - 1, -1, -1):
                newer = window[ago - 1] if ago else fired
                for y in range(rows):
                    for x in range(columns):
                        window[ago, y, x] = newer[y, x]
            if age[sample] > 0 and age[sample] % settling_steps == 0 and scene_rate > 0:
                rate = window.sum(0) / np.float32(len(window))
                for y, x in np.ndindex(rows, columns):
                    if rate[y, x] > 0:
                        weights = inhibition[sample, y, x, 0]
                        _adapt(weights, i_top[y], i_left[x], rate, scene_rate * rate[y, x])
            age[sample] += 1


@inlined
def _leak(trace: Any, spikes: Any, kept: float) -> None:
    for y in range(trace.shape[0]):
        for x in range(trace.shape[1]):
            value = spikes[y, x] + kept * trace[y, x]
            trace[y, x] = value if value > _SPENT else np.float32(0)


@inlined
def _weighted(weights: Any, top: int, left: int, sheet: Any) -> Any:
    total, side = np.float32(0), len(weights)
    for y in range(max(top, 0), min(top + side, sheet.shape[0])):
        for x in range(max(left, 0), min(left + side, sheet.shape[1])):
            total += weights[y - top, x - left] * sheet[y, x]
    return total


@inlined
def _adapt(weights: Any, top: int, left: int, rate: Any, gain: float) -> None:
    before, after, side = np.float32(0), np.float32(0), len(weights)
    ys = range(max(top, 0), min(top + side, rate.shape[0]))
    xs = range(max(left, 0), min(left + side, rate.shape[1]))
    for y in ys:
        for x in xs:
            weight = weights[y - top, x - left]
            grown = weight + gain * rate[y, x] if weight > 0 else weight
            before, after, weights[y - top, x - left] = before + weight, after + grown, grown
    factor = before / max(after, _WEAKEST)
    for y in ys:
        for x in xs:
            weight = weights[y - top, x - left]
            weights[y - top, x - left] = max(weight * factor, _WEAKEST) if weight > 0 else weight
