"""Measurements. None of them changes the model."""

from laminar_torch.analysis.gap import GapResponse, gap_response
from laminar_torch.analysis.kernel_shape import (
    axis_profile,
    iso_orientation_share,
    mean_distance,
    reach,
)
from laminar_torch.analysis.tiles import boundaries, settle_in_tiles

__all__ = [
    "GapResponse",
    "axis_profile",
    "boundaries",
    "gap_response",
    "iso_orientation_share",
    "mean_distance",
    "reach",
    "settle_in_tiles",
]
