# Stevens, Law, Antolík & Bednar (2013): an orientation map, from two elongated Gaussians an image.
name: gcal
model: gcal

stimuli:
  # Their centres lie up to a quarter of a unit beyond the cortex.
  bars: {count: 2, length: 7.0, thickness: 1.5, margin: 16}
  photographs: &scenes {gain: 1, max_side: 256, glances: 1}
  folder: *scenes

phases:
  organization:
    images: 20000
    takes_data: true
    stimulus: {name: bars}
