# Layer 2/3 grows clustered horizontal connections.
defaults:
  - columns
  - _self_

name: clusters
after: layer4
until: clusters

phases:
  clusters: {takes_data: true}
