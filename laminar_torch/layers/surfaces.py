"""Boundaries that hold a surface grow stronger, and those that leak fade."""

import math

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import oriented_gaussians
from laminar_torch.layers.filling_in import filled_in
from laminar_torch.layers.grids import coarser, dilated, finer, on_each, root
from laminar_torch.parameters import NonNegative, Positive, Sigma, parameters

ADAPTING_STRIDE = 8
_FAINT = 1e-4


@parameters
class Factor:
    """((x + `floor`) / (`usual` + `floor`)) ^ `exponent`. It is 1 where x is usual."""

    exponent: NonNegative
    floor: Positive
    usual: NonNegative

    def of(self, values: Tensor) -> Tensor:
        logarithm = (values + self.floor).log() - math.log(self.usual + self.floor)
        return (self.exponent * logarithm).exp()


@parameters
class FillingIn:
    """Channels spread between cells as freely as exp(−`blocking`·wall)."""

    blocking: NonNegative
    spread: NonNegative  # in cells squared
    sigma: Sigma  # in cells, of the filters that find the steps that remain

    def of(self, walls: Tensor, *qualities: Tensor) -> tuple[Tensor, ...]:
        filled = filled_in(torch.cat(qualities, 1), (-self.blocking * walls).exp(), self.spread)
        return filled.split([each.shape[1] for each in qualities], 1)


Gains = tuple[NonNegative, NonNegative, NonNegative, NonNegative]  # of `OpponentChannels`


@parameters
class SurfaceParameters:
    """The parameters of `Surfaces`, which were fitted to BSDS500's training split.

    Each `FillingIn` says how strongly walls block one spreading, and how far it goes, in cells.
    Each `Factor` is a power of one measure, and is 1 where that measure has its usual value.
    """

    grain_sigma: Sigma = 0.7  # in pixels
    grain_colour_gain: NonNegative = 0.3
    half_grain: Positive = 0.001
    half_hue: Positive = 0.26
    # Every wall holds the first filling-in.
    first: FillingIn = FillingIn(280, 780, 1.05)
    lightness_gains: Gains = (0.87, 0.07, 0.2, 0.57)
    lightness_step: Factor = Factor(0.5, 0.0064, 0.07)
    grain_step: Factor = Factor(0.4, 0.0062, 0.1)
    clutter_sigma: Sigma = 2.6
    holding_step: Factor = Factor(0.12, 0.0057, 0.07)
    holding_clutter: Factor = Factor(0.39, 0.0033, 0.012)
    # Walls that made a step in little clutter hold the second.
    second: FillingIn = FillingIn(160, 6100, 2.0)
    colour_gains: Gains = (0.82, 0.74, 1.6, 0.02)
    hue_gain: NonNegative = 0.71
    colour_step: Factor = Factor(0.39, 0.0043, 0.03)
    # Only the strongest of those hold the third.
    third: FillingIn = FillingIn(60, 680, 0.66)
    place_step: Factor = Factor(0.97, 0.56, 5.0)  # in cells
    wide_grain_step: Factor = Factor(0.25, 0.0055, 0.05)
    wall: Factor = Factor(1.3, 0.004, 0.04)
    rival: Factor = Factor(1.1, 0.003, 0.04)
    scene: Factor = Factor(0.44, 0.0064, 0.02)
    scene_spread: NonNegative = 5000.0
    sharing_sigma: Sigma = 1.5


class Surfaces(nn.Module):
    """The gain that surfaces feed back to the boundaries at each place (after Grossberg 1994).

    A call takes `OpponentChannels`, (B, K, H, W) edges and a boundary, and gives (B, 1, H, W).

    Three times, qualities spread until walls stop them: lightness and texture, then colour, then
    each cell's own place. The gain is the product of the steps that remain. That in place is the
    distance between two surfaces' middles, so it is great where both are large. The gain is divided
    by the wall itself, by the strongest near it, and by the mean step of the scene around.
    """

    def __init__(self, params: SurfaceParameters, stride: int) -> None:
        super().__init__()
        self.params, self.stride = params, stride
        self.fine, self.first, self.second, self.third = (
            Slopes(sigma)
            for sigma in (
                params.grain_sigma,
                *(x.sigma for x in (params.first, params.second, params.third)),
            )
        )
        self.pool, self.sharing = (
            FixedKernel(oriented_gaussians(1, sigma, sigma)[None])
            for sigma in (params.clutter_sigma, params.sharing_sigma)
        )

    def forward(self, channels: Tensor, edges: Tensor, boundary: Boundary) -> Tensor:
        """From `OpponentChannels` and oriented edges. It works on cells `stride` pixels wide."""
        params, grain = self.params, self._grain(channels, boundary)
        channels, walls = (coarser(x, self.stride) for x in (channels, edges.amax(1, True)))
        lightness = _weighted(channels, params.lightness_gains)
        lightness, own_grain, clutter = params.first.of(walls, lightness, grain, walls)
        step = self.first.steepness(lightness, boundary)
        holding = (
            walls
            * params.holding_step.of(step)
            / params.holding_clutter.of(self.pool(clutter, boundary))
        )
        (colour,) = params.second.of(holding, self._colour(channels))
        place, wide_grain = params.third.of(holding, _places(walls), grain)
        steps = (
            params.lightness_step.of(step)
            * params.grain_step.of(self.first.steepness(own_grain, boundary))
            * params.colour_step.of(self.second.steepness(colour, boundary))
            * params.place_step.of(self.third.steepness(place, boundary))
            * params.wide_grain_step.of(self.third.steepness(wide_grain, boundary))
        )
        around = (
            params.wall.of(dilated(walls, 1, boundary))
            * params.rival.of(dilated(holding, 2, boundary))
            * params.scene.of(self._scene(step))
        )
        return finer(self._shared(steps / around, walls, boundary), self.stride, edges)

    def _shared(self, gain: Tensor, walls: Tensor, boundary: Boundary) -> Tensor:
        """Its geometric mean over the walls nearby, so that it does not move their crests."""
        weights = walls + _FAINT
        total = self.sharing(weights * gain.log(), boundary)
        return (total / self.sharing(weights, boundary)).exp()

    def _grain(self, channels: Tensor, boundary: Boundary) -> Tensor:
        """Which way the finest texture runs: the cosine and sine of twice its angle."""
        seen = torch.cat([channels[:, :1], self.params.grain_colour_gain * channels[:, 1:-1]], 1)
        x, y = on_each(self.fine, seen, boundary).unbind(2)
        xx, yy, xy = (each.sum(1, True) for each in (x * x, y * y, x * y))
        size = root(xx + yy)
        doubled = coarser(torch.cat([xx - yy, 2 * xy], 1) / size, self.stride)
        return doubled / (coarser(size, self.stride) + self.params.half_grain)

    def _colour(self, channels: Tensor) -> Tensor:
        params, chroma = self.params, channels[:, 1:-1]
        hue = params.hue_gain * chroma / (chroma.square().sum(1, True) + params.half_hue**2).sqrt()
        return torch.cat([_weighted(channels, params.colour_gains), hue], 1)

    def _scene(self, step: Tensor) -> Tensor:
        coarse, spread = coarser(step, ADAPTING_STRIDE), self.params.scene_spread
        mean = filled_in(coarse, torch.ones_like(coarse), spread / ADAPTING_STRIDE**2, sweeps=2)
        return finer(mean, ADAPTING_STRIDE, step)


class Slopes(FixedKernel):
    """The derivatives of a Gaussian along x and y. A step of 1 gives 1."""

    def __init__(self, sigma: float) -> None:
        slopes = oriented_gaussians(2, sigma, sigma, slope=True)
        super().__init__(slopes[:, None] / slopes[0].relu().sum())

    def steepness(self, channels: Tensor, boundary: Boundary) -> Tensor:
        """One channel: the length of all channels' gradients together."""
        return root(on_each(self, channels, boundary).square().sum((1, 2))[:, None])


def _weighted(channels: Tensor, gains: Gains) -> Tensor:
    used = gains if channels.shape[1] == len(gains) else (gains[0], gains[-1])  # grey has two
    return torch.cat([gain * x for gain, x in zip(used, channels.split(1, 1), strict=True)], 1)


def _places(like: Tensor) -> Tensor:
    ones = torch.ones_like(like)
    return torch.cat([ones.cumsum(2), ones.cumsum(3)], 1)
