# RF-LISSOM, section 3.1: an orientation map, from elongated Gaussian spots.
name: lissom_orientation
model: lissom

phases:
  organization:
    images: 30000
    takes_data: true
    stimulus:
      name: bars

parameters_with:
  folder:
    on_off: {enabled: true}
    afferent: {gain: 1.3}

# The chapter gives only the first and last values; the steps between are those of Topographica.
# Lateral lengths and rates are stated for size 192, and the model rescales them.
schedule:
  excitatory_radius:
    {0: 19.5, 200: 11.7, 500: 8.19, 1000: 6.55, 2000: 5.25, 3000: 4.4}
  lower_threshold:
    {0: 0.1, 200: 0.11, 500: 0.12, 1000: 0.15, 2000: 0.18, 3000: 0.2, 5000: 0.21, 6500: 0.22,
     8000: 0.23, 20000: 0.24}
  upper_threshold:
    {0: 0.65, 200: 0.66, 500: 0.67, 1000: 0.68, 2000: 0.7, 3000: 0.73, 4000: 0.76, 5000: 0.79,
     6500: 0.82, 8000: 0.85, 20000: 0.88}
  settling_steps: {0: 9, 2000: 10, 5000: 11, 6500: 12, 8000: 13}
  afferent_rate: {0: 0.007, 500: 0.005, 2000: 0.004, 4000: 0.003, 20000: 0.0015}
  excitatory_rate: {0: 0.002, 500: 0.001}
  prune: {end: 0.00025}
