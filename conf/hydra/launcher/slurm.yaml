# `-m hydra/launcher=slurm hydra.launcher.partition=NAME`. It needs the `slurm` extra.
defaults:
  - submitit_slurm
  - _self_

name: laminar-torch
timeout_min: 240
cpus_per_task: 4
mem_gb: 8
# A job that runs out of time is queued again, so many times, and goes on from its checkpoint.
max_num_timeout: 20
signal_delay_s: 120
