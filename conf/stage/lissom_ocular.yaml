# RF-LISSOM, section 3.2: ocular dominance, under strabismus. data.spread=0.4 gives normal vision.
# The chapter's values for this run are not legible, so it follows the orientation schedule.
defaults:
  - lissom_orientation
  - _self_

name: lissom_ocular

parameters:
  eyes: 2
  afferent: {shape: square, radius: 4.5}

phases:
  organization:
    images: 20000
    stimulus:
      name: spots
      count: 2
      spread: 1.0
