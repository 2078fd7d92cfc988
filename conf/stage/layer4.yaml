# The subplate teaches its maps to layer 4.
defaults:
  - columns
  - _self_

name: layer4
after: binocular
until: layer4

phases:
  layer4_ingrowth: {takes_data: true}
  layer4: {takes_data: true}
