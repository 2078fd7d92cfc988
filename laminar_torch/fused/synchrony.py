"""One Euler step of `models.Synchrony`. A delay line is (newer, older, share)."""

from typing import Any

import numpy as np

from laminar_torch.fused.compilation import entry_point, helper, inlined

_ZERO, _ONE = np.float32(0), np.float32(1)
# Activity that has decayed this far would soon be a denormal number, which is slow.
_SPENT = np.float32(1e-30)


@entry_point
def step(
    pasts: Any, lgn: Any, lines: Any, kernels: Any, gains: Any, speeds: Any, subtractive: bool
) -> Any:
    """The three pasts one step later. `speeds` holds dt / τ for each channel."""
    from_four, from_two, eta, gamma, on_cells, mutual, to_two, horizontal, q_is, q_inh, floor = (
        gains
    )
    synaptic, inhibitory, bipolar = _aged(pasts[0]), _aged(pasts[1]), _aged(pasts[2])
    size = lgn.shape[-1]
    late, surround = np.empty((6, size), np.float32), np.empty((1, size), np.float32)
    lobes, sheet = np.empty((2, size), np.float32), np.empty(size, np.float32)
    change = np.empty(6, np.float32)
    for sample in range(len(lgn)):
        for channel in range(6):
            _read(pasts[0][sample], lines[0], 0, channel, late[channel])
        _spread(pasts[1][sample], lines[1], kernels[0], sheet, surround)
        _spread(pasts[2][sample], lines[2], kernels[1], sheet, lobes)
        now, later = pasts[0][sample, 0], synaptic[sample, 0]
        for i in range(size):
            x6, x4, y4, x2 = now[0, 0, i], now[1, 0, i], now[2, 0, i], now[3, 0, i]
            six, four, two = max(late[0, i], _ZERO), max(late[1, i], _ZERO), max(late[3, i], _ZERO)
            left, right = max(late[4, i], _ZERO), max(late[5, i], _ZERO)
            drive, around = lgn[sample, 0, 0, i], surround[0, i]
            from_left, from_right = horizontal * lobes[0, i], horizontal * lobes[1, i]
            change[0] = (_ONE - x6) * (drive + from_four * four + from_two * two) - x6
            change[1] = (_ONE - x4) * (drive + eta * six) - x4 * (_ONE + on_cells * around)
            change[2] = gamma * six - y4 - mutual * around * (_ONE if subtractive else y4)
            change[3] = (_ONE - x2) * (from_left + from_right + to_two * four) - x2
            change[3] -= (x2 + floor) * q_is * (left + right)
            change[4] = from_left - now[4, 0, i] * (_ONE + q_inh * right)
            change[5] = from_right - now[5, 0, i] * (_ONE + q_inh * left)
            for channel in range(6):
                value = now[channel, 0, i] + speeds[channel] * change[channel]
                later[channel, 0, i] = _ZERO if abs(value) < _SPENT else value
            inhibitory[sample, 0, 0, 0, i] = max(later[2, 0, i], _ZERO)
            bipolar[sample, 0, 0, 0, i] = max(later[3, 0, i], _ZERO)
    return synaptic, inhibitory, bipolar


@helper
def _aged(past: Any) -> Any:
    """A copy in which everything is one step older, and the present is still to be filled."""
    older = np.empty_like(past)
    source, target = past.reshape(len(past), -1), older.reshape(len(past), -1)
    frame = source.shape[1] // past.shape[1]
    for sample in range(len(past)):
        old, new = source[sample], target[sample, frame:]
        for k in range(len(new)):
            new[k] = old[k]
    return older


@inlined
def _read(past: Any, line: Any, delay: int, channel: int, sheet: Any) -> None:
    newer, older = past[line[0][delay], channel, 0], past[line[1][delay], channel, 0]
    for i in range(len(sheet)):
        sheet[i] = newer[i] + line[2][delay] * (older[i] - newer[i])


@inlined
def _spread(past: Any, line: Any, kernel: Any, sheet: Any, sums: Any) -> None:
    size, taps = len(sheet), kernel.shape[-1]
    sums[:] = 0
    for delay in range(kernel.shape[1]):
        _read(past, line, delay, 0, sheet)
        for target in range(len(kernel)):
            for tap in range(taps):
                weight = kernel[target, delay, 0, tap]
                if weight != 0:
                    shift = (tap - taps // 2) % size
                    for i in range(size - shift):
                        sums[target, i] += weight * sheet[i + shift]
                    for i in range(shift):
                        sums[target, size - shift + i] += weight * sheet[i]
