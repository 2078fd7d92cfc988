# Our extension: eight orientations grow their connections from photographs.
name: photos
model: grouping

stop: {min_steps: 2, max_steps: 2}

stimuli:
  photographs: &patches {height: 112, width: 112, gain: 1, colour: true, turns: 8, zoom: 2}
  folder: *patches

phases:
  growth:
    images: 2400
    takes_data: true
    stimulus: {name: photographs}

# The traces' rate falls about as 1 / images, so that they become the mean of all that was seen.
schedule:
  learning_trace_rate: {0: 0.05, 40: 0.015, 120: 0.005, 320: 0.002, 720: 0.001, 1360: 0.0005}
