# Our extension: a laminar V1 grows from retinal waves, and then from photographs.
name: v1
model: v1

stimuli:
  waves: {count: 6, frames: 8, speed: 3, radius: 60, contrast: 0.3, noise: 0.05}
  # The eye drifts over each place for eight images.
  photographs: &scenes {gain: 1, max_side: 256, glances: 8, drift: 5}
  folder: *scenes

phases:
  before_eye_opening:
    images: 6000
    stimulus: {name: waves}
  critical_period:
    images: 3000
    takes_data: true
    stimulus: {name: photographs}
  # Cells that answer any contrast would cluster by phase, so they appear once the fields are fixed.
  maturation:
    images: 2000
    takes_data: true
    stimulus: {name: photographs}
    parameters: {variety: 1}
    plastic: [horizontal, layer4_threshold, layer23_threshold]
