# The second eye arrives, and the subplate forms ocular dominance columns.
defaults:
  - columns
  - _self_

name: binocular
after: subplate
until: binocular

phases:
  second_eye: {takes_data: true}
  binocular: {takes_data: true}
