"""The integrators and the stop rule, on flat arrays. Here dx/dt = drive − decay·x."""

from typing import NamedTuple

import numpy as np

from laminar_torch.fused.compilation import inner
from laminar_torch.fused.sheets import Floats, Grid

EULER, EXPONENTIAL_EULER, RK4 = range(3)
METHODS = {"euler": EULER, "exponential_euler": EXPONENTIAL_EULER, "rk4": RK4}


class Schedule(NamedTuple):
    """An `Integration` and a `StopRule` as numbers. `watch` is a population's index, or −1."""

    method: int
    dt: float
    tolerance: float
    mean_norm: bool
    watch: int
    min_steps: int
    max_steps: int


@inner
def stage_count(schedule: Schedule) -> int:
    """How many times a step evaluates the equations."""
    return 4 if schedule.method == RK4 else 1


@inner
def take_stage(
    probe: Floats,
    start: Floats,
    total: Floats,
    drive: Floats,
    decay: Floats,
    stage: int,
    schedule: Schedule,
) -> None:
    """Moves `probe` to where the equations are evaluated next; last, to the end of the step."""
    dt = np.float32(schedule.dt)
    if schedule.method == EXPONENTIAL_EULER:
        for i in range(len(probe)):
            time = dt if decay[i] == 0 else -np.expm1(-decay[i] * dt) / decay[i]
            probe[i] += time * (drive[i] - decay[i] * probe[i])
    elif schedule.method == EULER:
        for i in range(len(probe)):
            probe[i] += dt * (drive[i] - decay[i] * probe[i])
    elif stage == 0:
        ahead = dt / np.float32(2)
        for i in range(len(probe)):
            slope = drive[i] - decay[i] * probe[i]
            total[i] = slope
            probe[i] = start[i] + ahead * slope
    elif stage < 3:
        ahead = dt / np.float32(3 - stage)
        for i in range(len(probe)):
            slope = drive[i] - decay[i] * probe[i]
            total[i] += np.float32(2) * slope
            probe[i] = start[i] + ahead * slope
    else:
        ahead = dt / np.float32(6)
        for i in range(len(probe)):
            probe[i] = start[i] + ahead * (total[i] + drive[i] - decay[i] * probe[i])


@inner
def is_still(before: Floats, after: Floats, schedule: Schedule, grid: Grid) -> bool:
    """Whether one population's planes changed by less than the tolerance. NaN never does."""
    limit = np.float32(schedule.tolerance * schedule.dt)
    channels, total = len(before) // grid.plane, 0.0
    for channel in range(channels):
        for y in range(grid.height):
            at = channel * grid.plane + y * grid.columns
            old, new = before[at:], after[at:]
            if schedule.mean_norm:
                row = np.float32(0)
                for x in range(grid.width):
                    row += abs(new[x] - old[x])
                total += np.float64(row)
            else:
                for x in range(grid.width):
                    if not abs(new[x] - old[x]) < limit:
                        return False
    return bool(total / (channels * grid.height * grid.width) < limit)
