"""Values that more than one layer uses."""

REC_601 = 0.299, 0.587, 0.114  # the shares of red, green and blue in luminance

# Grossberg & Williamson (2001)
CELL_SPEED = 0.25  # δ_C
SURROUND_SIGMA = 1.0  # σ₁
LAYER6_TO_4_GAIN = 2.0  # η
SURROUND_DIAMETER = 7.0  # W_range
