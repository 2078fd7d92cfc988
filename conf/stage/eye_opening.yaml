# The subplate dies. Then ON cells arrive, with patterned vision.
defaults:
  - columns
  - _self_

name: eye_opening
after: interlaminar
until: eye_opening
