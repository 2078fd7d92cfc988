# The subplate learns oriented fields from one eye's OFF cells.
defaults:
  - columns
  - _self_

name: subplate
until: subplate

phases:
  first_fields: {takes_data: true}
  subplate: {takes_data: true}
