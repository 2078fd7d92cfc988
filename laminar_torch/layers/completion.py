"""Contours where the picture has none: illusory ones in front, and hidden ones behind."""

from typing import Annotated, NamedTuple

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import oriented_gaussians
from laminar_torch.dynamics.shunting import shunting_equilibrium
from laminar_torch.layers import grids
from laminar_torch.layers.bipoles import Bipoles
from laminar_torch.layers.end_stopped import EndStoppedCells, EndStoppedParameters
from laminar_torch.layers.grids import both_ways, coarser, crossing, finer, strongest
from laminar_torch.parameters import Count, NonNegative, Positive, Share, Sigma, parameters

Stride = Annotated[int, Field(ge=1, le=64)]
_FAINT = 1e-4


class Evidence(NamedTuple):
    """What completion starts from, all at one grain."""

    contours: Tensor  # where they are, whatever their contrast
    ends: Tensor  # of those, by direction
    support: dict[int, Tensor]  # at each stride, how much contour lies behind each direction
    contrast: Tensor  # one channel
    strength: Tensor  # as layer 4 has it, by orientation


@parameters
class IllusoryContourParameters:
    """The parameters of `IllusoryContours`, which were fitted to drawn figures.

    Args:
        areas: For each area: how many cells lie along one of its own, its gain, the gain of
            sideways ends, and the support at which an end counts half.
        gain: The factor on the completed contours. The other gains weigh the terms that
            `IllusoryContours` describes.
    """

    areas: Annotated[
        tuple[tuple[Stride, NonNegative, NonNegative, Positive], ...], Field(min_length=1)
    ] = ((1, 39.0, 0.1, 2.63), (2, 35.5, 0.2, 9.52), (4, 19.8, 0.079, 5.34))
    rival_support: NonNegative = 0.137
    crowd_exponent: Positive = 1.57
    support_exponent: Positive = 1.79
    corner_gain: NonNegative = 20.1
    faintest_line_end: NonNegative = 0.03
    own_gain: NonNegative = 0.391
    crowd_gain: NonNegative = 93.5
    crowd_sigma: Sigma = 8.0  # in cells of the last area
    flank_gain: NonNegative = 1.85
    cross_gain: NonNegative = 0.023
    use_gain: NonNegative = 0.15
    narrowing: NonNegative = 0.35  # the gain of the finest flanks, on the sum of all areas
    crest_exponent: Count = 4
    half_excess: Positive = 0.253
    contrast_gain: NonNegative = 0.22
    gain: NonNegative = 1.55


class IllusoryContours(nn.Module):
    """Bipoles of several grains join the ends of contours. They fire above a threshold of 1.

    An end points onwards, the more so the longer its contour, and less in a crowd of ends. A line's
    end also points sideways, unless it is a corner. An end that a fine area has joined is used up.
    What fires is in proportion to the weaker of the contours that it joins.
    """

    def __init__(self, params: IllusoryContourParameters) -> None:
        super().__init__()
        self.params = params
        pool = oriented_gaussians(1, params.crowd_sigma, params.crowd_sigma)[None]
        self.crowd = FixedKernel(pool, margin=pool.shape[-1] // 2)

    def forward(self, seen: Evidence, bipoles: Bipoles, boundary: Boundary) -> Tensor:
        total, strength = self.gathered(seen, bipoles, boundary)
        firing = shunting_equilibrium((total - 1).relu() / self.params.half_excess)
        return self.params.gain * firing * strength

    def gathered(
        self, seen: Evidence, bipoles: Bipoles, boundary: Boundary
    ) -> tuple[Tensor, Tensor]:
        """The input of all areas, and the strength of the contours on its weaker side."""
        params, last = self.params, self.params.areas[-1][0]
        long_ends = torch.add(
            *(seen.ends * self._length(seen.support[1], params.areas[0][3])).chunk(2, 1)
        )
        corners = params.corner_gain * grids.dilated(seen.contours, 1, boundary)
        sideways = (crossing(long_ends) - corners - params.faintest_line_end).relu()
        crowd = grids.unmirrored(coarser(seen.ends.sum(1, True), last), self.crowd.margin, boundary)
        crowded = _hill(params.crowd_gain * self.crowd(crowd), params.crowd_exponent)
        ends = seen.ends * finer(1 - crowded, last, sideways)
        strength = shunting_equilibrium(strongest(seen.strength, 1, boundary))
        # The front end silences a grating, so its lines' ends go by their own contrast.
        of_lines = strength.maximum(params.contrast_gain * seen.contrast.square())
        total = carried = torch.zeros_like(sideways)
        for stride, gain, sideways_gain, half_support in params.areas:
            unused = stride**2 * (-params.use_gain * strongest(total, 2, boundary).square()).exp()
            length = self._length(seen.support[stride], half_support)
            sources = (
                coarser(ends * (unused * of_ends), stride) * length
                + both_ways(coarser(sideways * (sideways_gain * unused * of_sides), stride))
                for of_ends, of_sides in ((1, 1), (strength, of_lines))
            )
            # An end counts in its own cell too, so that a coarse contour reaches it.
            lobes, weighted = (bipoles(x, boundary) + params.own_gain * x for x in sources)
            joined = gain * bipoles.joined(lobes)
            rivals = params.cross_gain * joined.sum(1, True)
            won = (bipoles.sharpened(joined, params.flank_gain, boundary) - rivals).relu()
            weaker = torch.minimum(*(weighted / (lobes + _FAINT)).chunk(2, 1))
            total = total + finer(won, stride, total)
            carried = carried + finer(won * weaker, stride, total)
        # A coarse area's ridge is broad, so what lies beside its crest is weakened.
        left, right = bipoles.each_flank(total, boundary).chunk(2, 1)
        crest = (total / (total.maximum(left).maximum(right) + _FAINT)) ** params.crest_exponent
        narrowed = total - params.narrowing * (left + right) / 2
        return narrowed.relu(), crest * carried / (total + _FAINT)

    def _length(self, support: Tensor, half: float) -> Tensor:
        own = (support - self.params.rival_support * support.mean(1, True)).relu()
        return _hill(own / half, self.params.support_exponent)


@parameters
class HiddenContourParameters:
    """The parameters of `HiddenContours`, which were fitted to occluded photographs.

    Args:
        ends: Those of its own `EndStoppedCells`.
        ceiling: Where its input saturates.
        occluder_stride: The cells along one of the grid on which it looks for a crossing contour.
        gain: The factor on the completed contours.
    """

    ends: EndStoppedParameters = EndStoppedParameters(0.76, 0.66, 0.6, 0.347, 0.0)
    ceiling: Positive = 0.295
    silent_below: Share = 0.086
    occluder_stride: Stride = 4
    half_occluder: Positive = 3.65
    occluder_exponent: Positive = 5.47
    flank_gain: NonNegative = 0.528
    visible_gain: NonNegative = 1.29
    parallel_gain: NonNegative = 0.129
    gain: NonNegative = 1.88
    surround_gain: NonNegative = 0.007


class HiddenContours(nn.Module):
    """Bipoles join the contours of layer 4 that end on a long crossing one, as at a T-junction.

    Their input saturates at `ceiling`. A contour that is in view there, or that runs
    alongside, divides them, and the strongest one nearby is subtracted.
    """

    def __init__(self, params: HiddenContourParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.ends = EndStoppedCells(params.ends, orientations)

    def forward(self, seen: Evidence, bipoles: Bipoles, boundary: Boundary) -> Tensor:
        params = self.params
        held = params.ceiling * shunting_equilibrium(seen.strength / params.ceiling)
        ends = self.ends((held - params.silent_below * held.amax(1, True)).relu(), boundary)
        stride = params.occluder_stride
        through = torch.minimum(*seen.support[stride].chunk(2, 1))
        through = finer(grids.tolerant(through), stride, held)
        through = grids.dilated(through, 1, boundary)
        occluder = crossing(grids.tolerant(through))
        stopped = _hill(occluder / params.half_occluder, params.occluder_exponent)
        joined = bipoles.joined(bipoles(ends * both_ways(stopped), boundary))
        won = params.gain * bipoles.sharpened(joined, params.flank_gain, boundary)
        visible = params.visible_gain * grids.dilated(grids.tolerant(seen.contours), 1, boundary)
        won = won / (1 + visible + params.parallel_gain * grids.dilated(through, 1, boundary))
        return (won - params.surround_gain * strongest(seen.strength, 4, boundary) - _FAINT).relu()


def _hill(values: Tensor, exponent: float) -> Tensor:
    """xⁿ / (1 + xⁿ)."""
    return (exponent * (values + _FAINT).log()).sigmoid()
