"""Cells that pool the layer below, compete nearby, and learn long horizontal connections."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import FixedKernel, LocalField
from laminar_torch.connections.profiles import unit_gaussian
from laminar_torch.parameters import NonNegative, Sigma, parameters


@parameters
class PoolingParameters:
    """The parameters of `Pooling`. Lengths are in cells.

    Args:
        vertical_gain, vertical_sigma: The sum and the width of the Gaussian V.
        excitation_gain, excitation_sigma: The same of E.
        inhibition_gain, inhibition_sigma: The same of I.
        output_threshold: Γ, above which a cell sends along its horizontal axon.
        horizontal_gain, horizontal_radius: γ, and the reach of H.
        interneuron_gain: The mean of t, which each cell draws uniformly from 0 up.
        interneuron_threshold: Γ_s, above which horizontal input also inhibits.
    """

    vertical_gain: NonNegative = 2.0
    vertical_sigma: Sigma = 2.0
    excitation_gain: NonNegative = 1.5
    excitation_sigma: Sigma = 1.5
    inhibition_gain: NonNegative = 2.7
    inhibition_sigma: Sigma = 3.5
    output_threshold: NonNegative = 0.06
    horizontal_gain: NonNegative = 1.2
    horizontal_radius: Annotated[float, Field(ge=1, le=256)] = 18.0
    interneuron_gain: NonNegative = 5.0
    interneuron_threshold: NonNegative = 0.017


class Pooling(nn.Module):
    """The input to the laminar V1's layer 2/3, from the layer below and from its own cells.

        V∗x + E∗z − I∗z + γ·h − t·[h − Γ_s]⁺, where h = ΣH·[z − Γ]⁺

    A call takes x and z as (B, 1, size, size). Horizontal axons excite their targets and those
    cells' interneurons, as in Grossberg & Williamson (2001). So weak horizontal input helps a cell,
    and strong input suppresses it.
    """

    interneuron_share: Tensor

    def __init__(self, params: PoolingParameters, size: int) -> None:
        super().__init__()
        self.params, sheet = params, (size, size)
        self.vertical, self.excitation, self.inhibition = (
            FixedKernel(unit_gaussian(sigma))
            for sigma in (params.vertical_sigma, params.excitation_sigma, params.inhibition_sigma)
        )
        self.horizontal = LocalField(sheet, sheet, params.horizontal_radius)
        self.register_buffer("interneuron_share", torch.zeros(1, *sheet))

    def initialise(self, random: torch.Generator) -> None:
        self.horizontal.initialise(None, int(torch.randint(2**31, (), generator=random)))
        self.interneuron_share.uniform_(0, 2, generator=random)

    def signal(self, activity: Tensor) -> Tensor:
        """What the horizontal axons carry."""
        return (activity - self.params.output_threshold).relu()

    def forward(self, below: Tensor, activity: Tensor) -> Tensor:
        params, horizontal = self.params, self.horizontal(self.signal(activity))
        interneurons = (horizontal - params.interneuron_threshold).relu()
        return (
            params.vertical_gain * self.vertical(below)
            + params.excitation_gain * self.excitation(activity)
            - params.inhibition_gain * self.inhibition(activity)
            + params.horizontal_gain * horizontal
            - params.interneuron_gain * self.interneuron_share * interneurons
        )
