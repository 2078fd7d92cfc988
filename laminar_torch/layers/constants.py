"""Values that Grossberg & Williamson (2001) use in more than one layer."""

CELL_SPEED = 0.25  # δ_C
SURROUND_SIGMA = 1.0  # σ₁
LAYER6_TO_4_GAIN = 2.0  # η
SURROUND_DIAMETER = 7.0  # W_range
