# Our extension: a laminar V1 grows from retinal waves, and then from photographs.
name: v1
model: v1

stimuli:
  waves: {count: 3, frames: 8, speed: 3, radius: 150, contrast: 0.5, noise: 0.05}
  # The eye drifts over each place for eight images.
  photographs: &scenes {gain: 1, max_side: 256, glances: 8, drift: 5}
  folder: *scenes

phases:
  before_eye_opening:
    images: 6000
    stimulus: {name: waves}
  critical_period:
    images: 4000
    takes_data: true
    stimulus: {name: photographs}
  # Cells that answer any contrast would cluster by phase, so they appear once the fields are fixed.
  maturation:
    images: 4000
    takes_data: true
    stimulus: {name: photographs}
    parameters: {mature: true}
    plastic: [layer4_threshold, layer23_threshold]

# Photographs vary so much that the last rates must average over many.
schedule:
  learning_horizontal_rate: {0: 60, 6000: 2}
  layer4_cells_rate: &settling {0: 0.01, 12400: 0.003}
  layer23_cells_rate: *settling
