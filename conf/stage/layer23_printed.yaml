# `layer23` as near to the printed equations as will run: only C and eq. 38's y are rectified.
defaults:
  - layer23
  - _self_

name: layer23_printed

parameters:
  simple:
    shift: 0
  learning:
    inhibitory_rate: 1.0
    method: rk4
    clip_layer4_inhibition: false
    rectify_layer4: true

phases:
  after_eye_opening:
    stimulus:
      background: 0
