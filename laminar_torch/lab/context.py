"""What a mask within the field, and flankers outside it, do to a cell's response."""

import math

import numpy as np
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.lab.preparation import Unmeasurable
from laminar_torch.lab.rig import PHASES, Rig
from laminar_torch.lab.sampling import Array
from laminar_torch.lab.search import RESPONSIVE, Found, require_orientations
from laminar_torch.lab.tuning import Readings

PLAID_CONTRAST, TARGET_CONTRAST = 0.5, 0.5
# The patches' σ and their distance apart, in radii of the field, or in 0.4 cycles if that is more.
PATCH_SIGMA, SEPARATION = 0.6, 3.0


def cross_orientation(rig: Rig, found: Found) -> Readings:
    """1 − plaid / test. The test is the best grating, and the mask drifts at right angles."""
    require_orientations(found)

    def plaid(*numbers: float) -> Tensor:
        *disc, angle, phase = numbers
        mask = rig.drifting(*disc, angle + math.pi / 2, PLAID_CONTRAST) - rig.grey
        return (rig.grating(*[*disc, angle, PLAID_CONTRAST, phase]) + mask).clamp(min=0)

    test = found.evoked(rig.ask(rig.grating, *found.best, PLAID_CONTRAST, found.phase))[:, 0]
    both = found.evoked(rig.ask(plaid, *found.best, found.phase, frames=len(PHASES))).mean(1)
    return Readings({"cross_suppression": 1 - both / np.where(test > RESPONSIVE, test, np.nan)})


def flankers(rig: Rig, found: Found) -> Readings:
    """(flanked − alone) / (flanked + alone) for a Gabor, less what the flankers evoke alone."""
    require_orientations(found)
    centre, radius = (
        np.round(2 * each) / 2
        for each in (found.centre, np.maximum(found.radius, 0.4 * found.period))
    )
    reach = SEPARATION * radius * abs(np.stack([np.cos(found.angle), np.sin(found.angle)]))
    fits = (np.minimum(centre + 0.5, np.array(rig.size) - 0.5 - centre) >= reach.T).all(1)
    if np.isfinite(reach).any() and not fits.any():
        least = math.ceil(2 * SEPARATION * np.nanmedian(radius))
        raise Unmeasurable(f"they would lie off the screen; it needs {least} pixels or more")

    def draw(*numbers: float) -> Tensor:
        y, x, own, period, angle, phase, turn, target, flanking = numbers
        return stimuli.flanked_gabor(
            rig.size,
            SEPARATION * own,
            PATCH_SIGMA * own,
            period,
            angle=angle,
            phase=phase,
            centre=(y, x),
            flanker_angle=angle + turn,
            flanker_contrast=flanking,
            contrast=target,
            background=rig.grey,
        )[None].clamp(0, 2 * rig.grey)

    dy, dx = centre.T - found.disc[:2]
    across = dx * np.cos(found.angle) + dy * np.sin(found.angle)
    phase = found.phase - 2 * math.pi * across / found.period
    own = *centre.T, np.where(fits, radius, np.nan), found.period, found.angle, phase

    def response(turn: float, target: float, flanking: float) -> Array:
        return found.evoked(rig.ask(draw, *own, turn, target, flanking))[:, 0]

    alone, values = np.maximum(response(0, TARGET_CONTRAST, 0), 0), {}
    for name, turn in (("collinear", 0), ("orthogonal", math.pi / 2)):
        flanked = np.maximum(response(turn, TARGET_CONTRAST, 1) - response(turn, 0, 1), 0)
        total = np.where(flanked + alone > found.faint, flanked + alone, np.nan)
        values[f"{name}_facilitation"] = (flanked - alone) / total
    return Readings(values)
