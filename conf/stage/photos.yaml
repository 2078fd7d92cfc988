# Our extension: eight orientations grow their connections from photographs.
name: photos
model: photos

stop: {min_steps: 25, max_steps: 25}

stimuli:
  photographs: &patches {height: 96, width: 96, gain: 1, colour: true, rotated: true, zoom: 2}
  folder: *patches

phases:
  growth:
    images: 4000
    takes_data: true
    stimulus: {name: photographs}
