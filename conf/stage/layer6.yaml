# The subplate teaches layer 6, which also learns feedback to the LGN.
defaults:
  - columns
  - _self_

name: layer6
after: clusters
until: layer6

phases:
  layer6_ingrowth: {takes_data: true}
  layer6: {takes_data: true}
