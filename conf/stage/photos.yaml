# Our extension: eight orientations grow their connections from photographs.
name: photos
model: photos

# A glance. Longer looks let broad textures group with themselves, which fattens the kernels.
stop: {min_steps: 3, max_steps: 3}

stimuli:
  photographs: &patches {height: 112, width: 112, gain: 1, colour: true, turns: 8, zoom: 2}
  folder: *patches

phases:
  growth:
    images: 4800
    takes_data: true
    stimulus: {name: photographs}

# Strong edges are rare, so the rates fall, to average over ever more patches.
schedule:
  learning_axon_rate: {0: 0.03, 200: 0.01, 600: 0.004, 1400: 0.002, 2800: 0.001}
  learning_synapse_rate: {0: 0.5, 300: 0.12, 800: 0.05, 1600: 0.025, 2800: 0.012}
  learning_inhibitory_rate: {0: 1.0, 600: 0.5, 1200: 0.25, 2400: 0.12}
