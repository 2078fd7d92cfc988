# Grossberg & Williamson (2001): layer 2/3 grows its horizontal connections.
name: layer23
model: laminart
embed_snapshots: true
preset: repaired

# Lax, but enough on busy images. Layer 2/3 starts flat, hence the minimum.
stop:
  watch: layer23
  norm: mean
  tolerance: 0.002
  min_steps: 5
  max_steps: 100

phases:
  before_eye_opening:
    images: 20000
    stimulus:
      name: noise
  after_eye_opening:
    images: 30000
    takes_data: true
    stimulus:
      name: rectangles

presets:
  # The model's defaults. docs/laminart.md gives each departure's reason.
  repaired: {}
  # As near to the printed equations as will run: only C and eq. 38's y are rectified.
  printed:
    parameters:
      simple: {shift: 0}
      learning:
        inhibitory_rate: 1.0
        method: rk4
        clip_layer4_inhibition: false
        rectify_layer4: true
    stimuli:
      rectangles: {background: 0}
