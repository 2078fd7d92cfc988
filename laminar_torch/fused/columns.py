"""One presentation to the subplate model (Grossberg & Seitz 2003), by exponential Euler.

Blurs are separable, projections skip silent cells, and a sheet at rest with no input is skipped.
"""

from typing import Any, NamedTuple

import numpy as np

from laminar_torch.fused.compilation import entry_point, helper, inlined, inner
from laminar_torch.fused.convolution import Filters, apply_filter, make_filters
from laminar_torch.fused.projection import MAX_CHANNELS, Strips, pool_for, project
from laminar_torch.fused.sheets import (
    START,
    Floats,
    Grid,
    Indices,
    copy,
    load,
    make_grid,
    pad,
    store,
    zeros,
)
from laminar_torch.fused.simd import STRIP
from laminar_torch.fused.threads import for_each_sample

# The first plane of each group of four, in the order of a `ColumnsState`.
_RETINA, _LGN, _X, _Z, _T, _F, _PLANES = 0, 4, 8, 12, 16, 20, 24
SPLITS = (_LGN, _X, _X + 1, _X + 2, _X + 3, _Z, _T, _F)
_SUBPLATE, _LAYER4, _LAYER6, _LAYER23 = range(4)
# The weights, in the order of `ROUTES`. The first three go from the LGN to those layers.
_SUBPLATE_TO_LGN, _LAYER6_TO_LGN, _HORIZONTAL, _LAYER6_TO_4, _LAYER4_TO_23 = range(3, 8)
_ZERO, _ONE = np.float32(0), np.float32(1)


class Front(NamedTuple):
    retina_ceiling: float
    off_sign: float
    lgn_ceiling: float
    feedback_gain: float
    lgn_threshold: float
    dt: float


class Layer(NamedTuple):
    present: float
    ceiling: float
    recurrent_gain: float
    link_gain: float
    vertical_gain: float
    excitation: float
    inhibition: float
    threshold: float
    half_cubed: float
    recovery: float
    habituation: float
    squared: float


class _Work(NamedTuple):
    """Planes for one sheet's step, and the blurs: a centre and a surround per sheet."""

    gated: Floats
    direct: Floats
    centre: Floats
    surround: Floats
    padded: Floats
    scratch: Floats
    filters: Filters
    radii: Indices


def settle(
    images: Any,
    weights: tuple[Any, ...],
    kernels: tuple[Any, ...],
    front: Floats,
    layers: Floats,
    live: Any,
    steps: int,
    threads: int,
) -> tuple[Any, Any]:
    """The (B, 24, H, W) planes of the final state, and each sample's last largest change.

    `live` says which of the four LGN channels see, then which of the `weights` carry signals.
    """
    planes = np.empty((len(images), _PLANES, *images.shape[2:]), np.float32)
    change = np.empty(len(images), np.float32)

    def settle_sample(i: int) -> None:
        given = images[i], weights, kernels, front, layers, live, steps
        change[i] = _present(planes[i].reshape(-1), pool_for(weights), *given)

    for_each_sample(settle_sample, len(images), threads)
    return planes, change


@entry_point
def _present(
    result: Floats,
    pool: Floats,
    image: Any,
    weights: Any,
    kernels: Any,
    constants: Floats,
    layers: Floats,
    live: Any,
    steps: int,
) -> float:
    eyes, height, width = image.shape
    radii = np.array([kernel.shape[-1] // 2 for kernel in kernels])
    grid = make_grid(height, width, radii.max(), True)
    plane, widest = grid.plane, max([weight.shape[-1] for weight in weights])
    work = _Work(
        zeros(plane),
        zeros(plane),
        zeros(plane),
        zeros(plane),
        zeros(grid.padded_plane),
        zeros(grid.padded_plane),
        make_filters(_bank(kernels, grid.margin), grid),
        radii,
    )
    starts = np.full(MAX_CHANNELS * len(weights) * height * width, -1)
    strips = Strips(pool, starts, np.zeros(1, np.int64), zeros(height * (width + widest + STRIP)))
    state, before = zeros(_PLANES * plane).reshape(-1, plane), zeros(_T * plane).reshape(-1, plane)
    state[_Z:_T] = 1
    light = zeros(eyes * plane).reshape(-1, plane)
    load(light.reshape(-1), image.reshape(-1), grid)
    c = constants
    front, awake = Front(c[0], c[1], c[2], c[3], c[4], c[5]), np.zeros(8, np.bool_)
    _see(state, light, live, awake, front, work, grid)
    for step in range(steps):
        if step == steps - 1:
            copy(before.reshape(-1), START, state.reshape(-1), START, before.size)
        _step(state, weights, front, layers, live, awake, work, strips, grid)
    store(result, state.reshape(-1), grid)
    return _largest_change(before, state, grid)


@helper
def _bank(kernels: Any, radius: int) -> Any:
    bank = np.zeros((len(kernels), 1, 2 * radius + 1, 2 * radius + 1), np.float32)
    for k in range(len(kernels)):
        kernel = kernels[k]
        corner = radius - kernel.shape[-1] // 2
        for y, x in np.ndindex(kernel.shape[2], kernel.shape[3]):
            bank[k, 0, corner + y, corner + x] = kernel[0, 0, y, x]
    return bank


@inlined
def _layer(layers: Floats, index: int) -> Layer:
    c = layers[index]
    return Layer(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], c[10], c[11])


@inlined
def _share(exponent: Any) -> Any:
    """(1 − e⁻ᵃ) / a, in arithmetic that vectorises: exp(a / 16) as a series, squared 4 times."""
    a = np.float32(40) if exponent > 40 else exponent
    s = a * np.float32(1 / 16)
    tail = np.float32(1 / 24) + s * (np.float32(1 / 120) + s * np.float32(1 / 720))
    grown = s * (_ONE + s * (np.float32(1 / 2) + s * (np.float32(1 / 6) + s * tail)))
    for _ in range(4):
        grown *= grown + np.float32(2)
    return grown / ((_ONE + grown) * exponent) if exponent > 1e-12 else _ONE


@inner
def _blur(sheet: int, work: _Work, grid: Grid) -> None:
    """Replaces `work.centre` and `work.surround` by their sums under that sheet's two kernels."""
    for k in range(2 * sheet, 2 * sheet + 2):
        plane = work.surround if k % 2 else work.centre
        pad(work.padded, plane, work.radii[k], grid)
        apply_filter(plane, work.padded, work.scratch, work.filters, k, work.radii[k], grid)


@inner
def _shunt(activity: Floats, ceiling: Any, dt: Any, work: _Work) -> None:
    centre, surround = work.centre, work.surround
    for i in range(len(activity)):
        decay = _ONE + centre[i] + surround[i]
        pull = ceiling * (centre[i] - surround[i]) - decay * activity[i]
        activity[i] += dt * _share(decay * dt) * pull


@inner
def _any(plane: Floats) -> bool:
    total = _ZERO
    for i in range(len(plane)):
        total += abs(plane[i])
    return total != 0


@inner
def _see(
    state: Floats, light: Floats, live: Any, awake: Any, front: Front, work: _Work, grid: Grid
) -> None:
    """Eq. 1 at equilibrium, for each channel that sees."""
    centre, surround, eyes = work.centre, work.surround, len(light)
    for channel in range(4):
        if not live[channel]:
            continue
        image, out = light[channel % eyes], state[_RETINA + channel]
        for i in range(len(image)):
            centre[i] = surround[i] = image[i]
        _blur(START, work, grid)
        gain = front.retina_ceiling * (front.off_sign if channel < 2 else _ONE)
        for i in range(len(out)):
            value = gain * (centre[i] - surround[i]) / (_ONE + centre[i] + surround[i])
            out[i] = _ZERO if value < 0 else value
        awake[channel] = _any(out)


@inner
def _step(
    state: Floats,
    weights: Any,
    front: Front,
    layers: Floats,
    live: Any,
    awake: Any,
    work: _Work,
    strips: Strips,
    grid: Grid,
) -> None:
    """Every sheet moves under the outputs T and F of the step before, which then follow."""
    for channel in range(4):
        if awake[channel]:
            _step_lgn(state, channel, weights, front, live, work, strips, grid)
    for index in range(4):
        layer = _layer(layers, index)
        if layer.present:
            _gather(state, index, layer, weights, live, awake, work, strips, grid)
            awake[4 + index] = awake[4 + index] or _any(work.gated) or _any(work.direct)
            if awake[4 + index]:
                _step_layer(state, index, layer, front.dt, work, grid)
    for channel in range(4):
        activity, sent = state[_LGN + channel], state[_T + channel]
        for i in range(len(activity) if awake[channel] else 0):
            sent[i] = _ZERO if activity[i] <= front.lgn_threshold else activity[i]
    for index in range(4):
        layer = _layer(layers, index)
        activity, sent = state[_X + index], state[_F + index]
        for i in range(len(activity) if awake[4 + index] else 0):
            above = _ZERO if activity[i] <= layer.threshold else activity[i]
            sent[i] = above * above * above / (above * above * above + layer.half_cubed)


@inner
def _step_lgn(
    state: Floats,
    channel: int,
    weights: Any,
    front: Front,
    live: Any,
    work: _Work,
    strips: Strips,
    grid: Grid,
) -> None:
    """Eq. 3–4."""
    centre, retina = work.centre, state[_RETINA + channel]
    for i in range(len(centre)):
        centre[i] = _ONE
    for route in range(_SUBPLATE_TO_LGN, _LAYER6_TO_LGN + 1):
        if live[4 + route]:
            sender = state[_F + (_LAYER6 if route == _LAYER6_TO_LGN else _SUBPLATE)]
            project(
                centre, front.feedback_gain, sender, weights, route, channel, True, strips, grid
            )
    for i in range(len(retina)):
        centre[i] *= retina[i]
    copy(work.surround, START, centre, START, len(centre))
    _blur(START + 1, work, grid)
    _shunt(state[_LGN + channel], front.lgn_ceiling, front.dt, work)


@inner
def _gather(
    state: Floats,
    index: int,
    layer: Layer,
    weights: Any,
    live: Any,
    awake: Any,
    work: _Work,
    strips: Strips,
    grid: Grid,
) -> None:
    """Sets `work.gated` to what passes through a layer's transmitter, `work.direct` to the rest."""
    gated, direct, own = work.gated, work.direct, state[_F + index]
    linked, only = state[_F + (_LAYER4 if index == _SUBPLATE else _SUBPLATE)], START
    if index == _LAYER23:
        for i in range(len(gated)):
            gated[i], direct[i] = _ZERO, layer.link_gain * linked[i]
        route, rest, below = START + _HORIZONTAL, direct, _LAYER4
        project(gated, layer.recurrent_gain, own, weights, route, only, False, strips, grid)
    else:
        for i in range(len(gated)):
            gated[i], direct[i] = layer.recurrent_gain * own[i] + layer.link_gain * linked[i], _ZERO
        rest, below = gated, _LAYER6
        for channel in range(4):
            if awake[channel]:
                lgn = state[_T + channel]
                project(gated, _ONE, lgn, weights, index, channel, False, strips, grid)
    route = START + (_LAYER4_TO_23 if index == _LAYER23 else _LAYER6_TO_4)
    if index in (_LAYER4, _LAYER23) and live[4 + route]:
        sender = state[_F + below]
        project(rest, layer.vertical_gain, sender, weights, route, only, False, strips, grid)


@inner
def _step_layer(state: Floats, index: int, layer: Layer, dt: Any, work: _Work, grid: Grid) -> None:
    """Half a step of the transmitter on each side of the activity's step."""
    gated, direct, centre, surround = work.gated, work.direct, work.centre, work.surround
    transmitter, half = state[_Z + index], dt * np.float32(0.5)
    for i in range(len(transmitter)):
        signal = gated[i]
        decay = layer.recovery + layer.habituation * signal * (signal if layer.squared else _ONE)
        span = half * _share(decay * half)
        midway = transmitter[i] + span * (layer.recovery - decay * transmitter[i])
        transmitter[i] = midway + span * (layer.recovery - decay * midway)
        centre[i] = layer.excitation * (midway * signal + direct[i])
        surround[i] = layer.inhibition * (signal + direct[i])
    _blur(2 + index, work, grid)
    _shunt(state[_X + index], layer.ceiling, dt, work)


@inner
def _largest_change(before: Floats, state: Floats, grid: Grid) -> Any:
    largest = _ZERO
    for index in range(_LGN, _T):
        now, then = state[index], before[index]
        for y in range(grid.height):
            for i in range(y * grid.columns, y * grid.columns + grid.width):
                largest = max(largest, abs(now[np.uint64(i)] - then[np.uint64(i)]))
    return largest
