# @package _global_
# Hydra's own settings, under any config: the commands choose their folders, and do their logging.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
  - override /hydra/launcher: joblib
  - override /hydra/sweeper: laminar
  - _self_

hydra:
  run:
    dir: .
