# Hydra's own settings for both commands: they choose their folders and do their logging themselves.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
  - override /hydra/launcher: joblib
  - _self_

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    subdir: .
