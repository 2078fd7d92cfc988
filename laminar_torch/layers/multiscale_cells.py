"""Oriented input to the cortex from photographs."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel, WideKernel
from laminar_torch.connections.profiles import oriented_gaussians
from laminar_torch.layers.grids import on_each
from laminar_torch.parameters import NonNegative, Positive, parameters

Width = Annotated[float, Field(ge=0.5, le=64)]
_SMALLEST_ENERGY = 1e-8  # keeps the root's gradient finite


@parameters
class MultiscaleCellParameters:
    """The parameters of `MultiscaleCells`. Lengths are in pixels.

    Args:
        scales: Each scale's σ across its axis and along it. The first is the finest.
        half_contrast: The constant in the divisor.
        pool_sigma, pool_gain, clutter_gain: The width of the pool that divides, and the gains of
            edges and of fine clutter in it.
        flank_gain, flank_distance, flank_sigmas: The same for the two flanks, and where they lie.
        silent_below, whole_above: A cell is silent below the first share of its strongest rival,
            and unweakened above the second.
        rival_sigma: The width within which cells are rivals.
        threshold, gain: What is subtracted from the result, and the factor on it.
    """

    scales: Annotated[tuple[tuple[Width, Width], ...], Field(min_length=1)] = (
        (1.5, 1.8),
        (3.0, 6.0),
        (6.0, 14.0),
    )
    half_contrast: Positive = 0.06
    pool_sigma: Width = 20.0
    pool_gain: NonNegative = 0.6
    clutter_gain: NonNegative = 0.15
    flank_gain: NonNegative = 0.5
    flank_distance: Width = 12.0
    flank_sigmas: tuple[Width, Width] = (6.0, 14.0)
    silent_below: NonNegative = 0.68
    whole_above: Positive = 0.88
    rival_sigma: Width = 1.0
    threshold: NonNegative = 0.3
    gain: NonNegative = 0.06

    def __post_init__(self) -> None:
        if self.silent_below >= self.whole_above:
            raise ValueError("silent_below should be less than whole_above")


class MultiscaleCells(nn.Module):
    """Edge detectors for photographs, which answer only where the odd filters of every scale do.

    A call takes `OpponentChannels` and a boundary, and gives (B, K, H, W). The filters' geometric
    mean is divided by the activity around it, and by the clutter on the quieter of its two flanks.
    Neighbours then compete, which leaves a narrow ridge along each edge.
    """

    def __init__(self, params: MultiscaleCellParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.filters = nn.ModuleList(
            WideKernel(_odd(orientations, *sigmas)[:, None]) for sigmas in params.scales
        )
        self.pool = WideKernel(oriented_gaussians(1, params.pool_sigma, params.pool_sigma)[None])
        flank = oriented_gaussians(orientations, *params.flank_sigmas, params.flank_distance)
        self.flanks = WideKernel(torch.cat([flank, flank.flip(1, 2)])[:, None])
        self.rivals = FixedKernel(oriented_gaussians(1, *[params.rival_sigma] * 2)[None])

    @property
    def reach(self) -> int:
        """How far away a pixel can matter."""
        radii = [each.radius for each in self.filters]
        return max(max(radii) + self.pool.radius, radii[0] + self.flanks.radius)  # type: ignore

    def forward(self, channels: Tensor, boundary: Boundary) -> Tensor:
        """The last channel is texture, which the finest of several scales leaves out."""
        params, (finest, *others) = self.params, self.filters
        fine = _energy(finest, channels[:, :-1] if others else channels, boundary)
        edges = fine
        for each in others:
            edges = edges * _energy(each, channels, boundary)
        edges, clutter = edges.pow(1 / len(self.filters)), fine.mean(1, keepdim=True)
        busy = params.pool_gain * edges.mean(1, keepdim=True) + params.clutter_gain * clutter
        quieter = torch.minimum(*self.flanks(clutter, boundary).chunk(2, 1))
        around = params.half_contrast + self.pool(busy, boundary)
        edges = edges / around.add(quieter, alpha=params.flank_gain)
        return params.gain * self._winners(edges, boundary)

    def _winners(self, edges: Tensor, boundary: Boundary) -> Tensor:
        params, best = self.params, edges.amax(1, keepdim=True)
        # A high power's mean is nearly a maximum, and is the same in every direction.
        nearby = self.rivals(best.clamp(min=0.01).pow(8), boundary).pow(1 / 8)
        share = edges / best.maximum(nearby)
        gate = (share - params.silent_below) / (params.whole_above - params.silent_below)
        return (edges * gate.clamp(0, 1) - params.threshold).relu()


def _odd(orientations: int, across: float, along: float) -> Tensor:
    """Derivatives of Gaussians, scaled so that a step of 1 gives 1."""
    blobs = oriented_gaussians(orientations, across, along, slope=True)
    # One factor for all: on the grid, each one's own sum would favour upright edges.
    return blobs / blobs.relu().sum((1, 2)).mean()


def _energy(filters: nn.Module, channels: Tensor, boundary: Boundary) -> Tensor:
    return (on_each(filters, channels, boundary).square().sum(1) + _SMALLEST_ENERGY).sqrt()
