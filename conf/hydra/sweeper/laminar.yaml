_target_: hydra_plugins.laminar_torch_sweeper.LaminarSweeper
# As for Hydra's basic sweeper.
params: null
max_batch_size: null
