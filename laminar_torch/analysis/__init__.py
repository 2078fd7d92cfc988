"""Measurements. None of them changes the model."""

from laminar_torch.analysis.boundary_matching import boundary_counts, boundary_scores
from laminar_torch.analysis.gap import gap_response
from laminar_torch.analysis.kernel_shape import iso_orientation_share, reach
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
from laminar_torch.analysis.readout import Readout
from laminar_torch.analysis.rhythms import (
    Jitter,
    amplitude,
    correlations,
    cross_correlation,
    frequency,
    jitter,
    multi_unit_activity,
    phase_locking,
    phases,
    synchrony,
)
from laminar_torch.analysis.ridges import boundaries, thin_boundaries
from laminar_torch.analysis.salience import contour_salience
from laminar_torch.analysis.segmentation import Segmentation, segment, synchronous_groups
from laminar_torch.analysis.sweeps import estimate
from laminar_torch.analysis.tiles import settle_in_tiles

__all__ = [
    "Jitter",
    "OrientationMap",
    "Pinwheels",
    "Readout",
    "Segmentation",
    "amplitude",
    "bar_tuning",
    "boundaries",
    "boundary_counts",
    "boundary_scores",
    "central",
    "column_spacing",
    "contour_salience",
    "correlations",
    "cross_correlation",
    "estimate",
    "frequency",
    "gap_response",
    "iso_orientation_share",
    "jitter",
    "multi_unit_activity",
    "ocular_dominance",
    "ocular_dominance_from",
    "orientation_index",
    "orientation_map",
    "orientation_map_from",
    "orientation_tuning",
    "phase_locking",
    "phases",
    "pinwheel_density",
    "pinwheels",
    "reach",
    "receptive_fields",
    "segment",
    "settle_in_tiles",
    "size_preference",
    "size_tuning",
    "synchronous_groups",
    "synchrony",
    "thin_boundaries",
    "wavelength",
]
