"""Measurements. None of them changes the model."""

from laminar_torch.analysis.gap import GapResponse, gap_response
from laminar_torch.analysis.kernel_shape import (
    axis_profile,
    iso_orientation_share,
    mean_distance,
    reach,
)
from laminar_torch.analysis.map_layout import (
    Pinwheels,
    central,
    column_spacing,
    pinwheel_density,
    pinwheels,
    wavelength,
)
from laminar_torch.analysis.maps import (
    OrientationMap,
    ReceptiveFields,
    Tuning,
    bar_tuning,
    ocular_dominance,
    ocular_dominance_from,
    orientation_index,
    orientation_map,
    orientation_map_from,
    orientation_tuning,
    receptive_fields,
    size_preference,
    size_tuning,
)
from laminar_torch.analysis.tiles import boundaries, settle_in_tiles

__all__ = [
    "GapResponse",
    "OrientationMap",
    "Pinwheels",
    "ReceptiveFields",
    "Tuning",
    "axis_profile",
    "bar_tuning",
    "boundaries",
    "central",
    "column_spacing",
    "gap_response",
    "iso_orientation_share",
    "mean_distance",
    "ocular_dominance",
    "ocular_dominance_from",
    "orientation_index",
    "orientation_map",
    "orientation_map_from",
    "orientation_tuning",
    "pinwheel_density",
    "pinwheels",
    "reach",
    "receptive_fields",
    "settle_in_tiles",
    "size_preference",
    "size_tuning",
    "wavelength",
]
