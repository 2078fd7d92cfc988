"""The whole settle of Grossberg & Williamson's circuit (2001, eq. 3–28) for one image.

The equations are documented in `laminar_torch.layers`; the letters here are the paper's.
"""

from typing import NamedTuple

import numpy as np

from laminar_torch.fused import relay
from laminar_torch.fused.compilation import entry_point, helper, inner
from laminar_torch.fused.convolution import (
    Filters,
    Taps,
    apply_filters,
    convolve,
    make_filters,
    make_taps,
    mix,
    stacked,
)
from laminar_torch.fused.sheets import (
    START,
    Floats,
    Grid,
    Indices,
    aligned,
    copy,
    load,
    make_grid,
    pad,
    store,
    zeros,
)
from laminar_torch.fused.stepping import Schedule, is_still, stage_count, take_stage

ZERO, ONE = np.float32(0), np.float32(1)


class Gains(NamedTuple):
    lgn_speed: np.float32
    lgn_centre: np.float32
    lgn_surround: np.float32
    odd: np.float32
    even: np.float32
    simple_floor: np.float32
    layer6_input: np.float32
    layer6_feedback: np.float32
    layer4_from_6: np.float32
    m_speed: np.float32
    m_from_6: np.float32
    z_speed: np.float32
    threshold: np.float32
    z_from_4: np.float32
    s_speed: np.float32


class Kernels(NamedTuple):
    retina: Floats
    lgn: Floats
    simple: Floats
    w_plus: Floats
    w_minus: Floats
    h: Floats
    t_plus: Floats
    t_minus: Floats


class Wiring(NamedTuple):
    lgn: Filters
    simple: Filters
    w: Taps  # W⁺, then W⁻
    h: Taps
    t: Taps  # T⁺, then T⁻


class Workspace(NamedTuple):
    u: Floats  # the ON cells' signed contrast
    c: Floats
    x: Floats
    y: Floats
    h: Floats
    f: Floats
    disynaptic: Floats  # T⁺s, then T⁻s
    sums: Floats  # of the latest convolution
    padded: Floats
    scratch: Floats
    counters: Indices
    exchange: Floats  # m for the assistant, then its W⁺∗m and W⁻∗m


@inner
def _at_least(value: np.float32, floor: np.float32) -> np.float32:
    return floor if value < floor else value  # this way round, NaN passes


@inner
def _split(planes: Floats, grid: Grid) -> tuple[Floats, Floats, Floats, Floats]:
    """The planes of v, m, z and s."""
    m = 2 * grid.plane
    size = (len(planes) - m) // 3
    return planes[:m], planes[m : m + size], planes[m + size : m + 2 * size], planes[m + 2 * size :]


@inner
def _simple_cells(v: Floats, work: Workspace, wiring: Wiring, gains: Gains, grid: Grid) -> None:
    on, off, difference, c = v[: grid.plane], v[grid.plane :], work.sums[: grid.plane], work.c
    for i in range(grid.plane):
        difference[i] = _at_least(on[i], ZERO) - _at_least(off[i], ZERO)
    pad(work.padded, difference, wiring.simple.whole.radius, grid)
    apply_filters(work.sums, work.padded, work.scratch, wiring.simple, grid)
    odd, even = work.sums, work.sums[len(c) :]
    for i in range(len(c)):
        c[i] = _at_least(gains.odd * abs(odd[i]) - gains.even * abs(even[i]), gains.simple_floor)


@inner
def _layer6(z: Floats, work: Workspace, gains: Gains) -> None:
    c, f, x = work.c, work.f, work.x
    for i in range(len(z)):
        signal = ZERO if z[i] <= gains.threshold else z[i]
        excitation = gains.layer6_input * c[i] + gains.layer6_feedback * signal
        f[i], x[i] = signal, excitation / (ONE + excitation)


@inner
def _lgn(
    drive: Floats, decay: Floats, work: Workspace, wiring: Wiring, gains: Gains, grid: Grid
) -> None:
    pooled, surround, u = work.sums[: grid.plane], work.sums[grid.plane :], work.u
    copy(pooled, START, work.x, START, grid.plane)
    for start in range(grid.plane, len(work.x), grid.plane):
        x = work.x[start:]
        for i in range(grid.plane):
            pooled[i] += x[i]
    pad(work.padded, pooled, wiring.lgn.whole.radius, grid)
    apply_filters(surround, work.padded, work.scratch, wiring.lgn, grid)
    for start, sign in ((0, ONE), (grid.plane, -ONE)):
        own_drive, own_decay = drive[start:], decay[start:]
        for i in range(grid.plane):
            excitation = _at_least(sign * u[i], ZERO) * (ONE + gains.lgn_centre * pooled[i])
            inhibition = gains.lgn_surround * surround[i]
            own_drive[i] = gains.lgn_speed * (excitation - inhibition)
            own_decay[i] = gains.lgn_speed * (ONE + excitation + inhibition)


@inner
def _surround(planes: Floats, m: Floats, padded: Floats, taps: Taps, grid: Grid) -> None:
    """W⁺∗m, then W⁻∗m: half of a stage's work, and so the assistant's job."""
    pad(padded, m, taps.radius, grid)
    convolve(planes, padded, taps, grid)


@inner
def _layer4(surround: Floats, drive: Floats, decay: Floats, work: Workspace, gains: Gains) -> None:
    c, x, y, mutual = work.c, work.x, work.y, surround[len(drive) :]
    for i in range(len(y)):
        excitation = c[i] + gains.layer4_from_6 * x[i]
        y[i] = (excitation - surround[i]) / (ONE + excitation + surround[i])
    for i in range(len(y)):
        excitation = gains.m_from_6 * x[i]
        drive[i] = gains.m_speed * excitation * excitation
        decay[i] = gains.m_speed * (ONE + mutual[i])


@inner
def _layer23(drive: Floats, decay: Floats, work: Workspace, gains: Gains) -> None:
    h, y, inhibition = work.h, work.y, work.disynaptic
    for i in range(len(h)):
        excitation = gains.z_from_4 * _at_least(y[i], ZERO) + _at_least(h[i] - inhibition[i], ZERO)
        drive[i], decay[i] = gains.z_speed * excitation, gains.z_speed * (ONE + excitation)


@inner
def _layer23_interneurons(drive: Floats, decay: Floats, work: Workspace, gains: Gains) -> None:
    h, mutual = work.h, work.disynaptic[len(drive) :]
    for i in range(len(h)):
        drive[i], decay[i] = gains.s_speed * h[i], gains.s_speed * (ONE + mutual[i])


@inner
def _evaluate(
    state: Floats,
    drive: Floats,
    decay: Floats,
    work: Workspace,
    wiring: Wiring,
    gains: Gains,
    grid: Grid,
) -> None:
    """Sets every drive and decay at `state`, and leaves C, x, y and h in the workspace."""
    v, m, z, s = _split(state, grid)
    drives, decays = _split(drive, grid), _split(decay, grid)
    handed_over = relay.assistant_is_free(work.counters)
    if handed_over:
        copy(work.exchange, START, m, START, len(m))
        relay.post(work.counters)

    _simple_cells(v, work, wiring, gains, grid)
    _layer6(z, work, gains)
    _lgn(drives[0], decays[0], work, wiring, gains, grid)
    pad(work.padded, work.f, wiring.h.radius, grid)
    convolve(work.h, work.padded, wiring.h, grid)
    mix(work.disynaptic, s, wiring.t, grid)
    _layer23_interneurons(drives[3], decays[3], work, gains)

    # Waiting is worth about as long as doing the job would take.
    if handed_over and relay.collect(work.counters, len(m) * wiring.w.offsets.shape[1] // 4):
        surround = work.exchange[len(m) :]
    else:
        surround = work.sums
        _surround(surround, m, work.padded, wiring.w, grid)
    _layer4(surround, drives[1], decays[1], work, gains)
    _layer23(drives[2], decays[2], work, gains)


@inner
def _has_converged(start: Floats, state: Floats, schedule: Schedule, grid: Grid) -> bool:
    before, after = _split(start, grid), _split(state, grid)
    for population in range(len(before)):
        watched = schedule.watch < 0 or schedule.watch == population
        if watched and not is_still(before[population], after[population], schedule, grid):
            return False
    return True


@helper
def _surround_taps(w_plus: Floats, w_minus: Floats, grid: Grid) -> Taps:
    return make_taps(stacked(w_plus, w_minus), grid.padded_stride, grid.padded_plane)


@helper
def _wire(kernels: Kernels, grid: Grid) -> Wiring:
    return Wiring(
        make_filters(kernels.lgn, grid),
        make_filters(kernels.simple, grid),
        _surround_taps(kernels.w_plus, kernels.w_minus, grid),
        make_taps(kernels.h, grid.padded_stride, grid.padded_plane),
        make_taps(stacked(kernels.t_plus, kernels.t_minus), grid.columns, grid.plane),
    )


@helper
def _make_workspace(
    image: Floats, kernels: Kernels, counters: Indices, exchange: Floats, grid: Grid
) -> Workspace:
    size = len(kernels.h) * grid.plane
    u, sums, scratch = zeros(grid.plane), zeros(2 * size), zeros(grid.padded_plane)
    padded = zeros(len(kernels.h) * grid.padded_plane)
    surround = make_filters(kernels.retina, grid)
    load(u, image.reshape(-1), grid)
    pad(padded, u, surround.whole.radius, grid)
    apply_filters(sums, padded, scratch, surround, grid)
    for i in range(grid.plane):
        u[i] -= sums[i]
    c, x, y, h, f = zeros(size), zeros(size), zeros(size), zeros(size), zeros(size)
    shared = counters, aligned(exchange, 3 * size)
    return Workspace(u, c, x, y, h, f, zeros(2 * size), sums, padded, scratch, *shared)


@entry_point
def assist(
    w_plus: Floats,
    w_minus: Floats,
    height: int,
    width: int,
    wrap: bool,
    counters: Indices,
    exchange: Floats,
) -> None:
    """Computes layer 4's surround for a `settle` on another thread, until it is dismissed."""
    grid = make_grid(height, width, max(w_plus.shape[2], w_minus.shape[2]) // 2, wrap)
    taps, size = _surround_taps(w_plus, w_minus, grid), len(w_plus) * grid.plane
    padded, shared = zeros(len(w_plus) * grid.padded_plane), aligned(exchange, 3 * size)
    m, surround = shared[:size], shared[size:]
    job = relay.next_job(counters, START + 1)
    while job:
        _surround(surround, m, padded, taps, grid)
        job = relay.next_job(counters, job)


@entry_point
def settle(
    image: Floats,
    sheets: Floats,
    kernels: Kernels,
    gains: Gains,
    schedule: Schedule,
    wrap: bool,
    counters: Indices,
    exchange: Floats,
) -> tuple[bool, int]:
    """Settles on one (H, W) image; returns whether it converged, and the steps taken.

    `sheets` is (2 + 7K, H, W). It holds the initial v, m, z, s, and is given their final values,
    followed by C, x, y and h. `counters` and `exchange` are shared with `assist`, if that runs.
    """
    orientations, margin = len(kernels.h), 0
    for kernel in kernels:
        margin = max(margin, kernel.shape[2] // 2)
    grid = make_grid(image.shape[0], image.shape[1], margin, wrap)
    wiring, work = _wire(kernels, grid), _make_workspace(image, kernels, counters, exchange, grid)
    dynamic = 2 + 3 * orientations
    size = dynamic * grid.plane
    state, start, total = zeros(size), zeros(size), zeros(size)
    drive, decay = zeros(size), zeros(size)
    load(state, sheets[:dynamic].reshape(-1), grid)

    steps, converged = 0, False
    while steps < schedule.max_steps and not (converged and steps >= schedule.min_steps):
        copy(start, START, state, START, size)
        for stage in range(stage_count(schedule)):
            _evaluate(state, drive, decay, work, wiring, gains, grid)
            take_stage(state, start, total, drive, decay, stage, schedule)
        steps += 1
        converged = _has_converged(start, state, schedule, grid)

    _evaluate(state, drive, decay, work, wiring, gains, grid)
    store(sheets[:dynamic].reshape(-1), state, grid)
    for planes in (work.c, work.x, work.y, work.h):
        store(sheets[dynamic : dynamic + orientations].reshape(-1), planes, grid)
        dynamic += orientations
    return converged, steps
