# Connections grow from layer 6 to 4, and from 4 to 2/3.
defaults:
  - columns
  - _self_

name: interlaminar
after: layer6
until: interlaminar

phases:
  interlaminar: {takes_data: true}
