defaults:
  - command
  - _self_
  - data: stage
  - stage: layer23

preset: null
seed: 0
fraction: 1.0
batch_size: 1
out: null
resume: null
init: null
model: {}

hydra:
  help:
    template: |
      Develops a model by local learning laws.

        python train.py stage=layer23 [key=value ...]

      preset=NAME          for the subplate's stages: patches, or printed
      seed=0               chooses the training images
      out=DIR              where to write; by default a new folder under runs/
      fraction=1.0         scales the length of every phase
      batch_size=1         images per learning step
      resume=CKPT          continues a run exactly
      init=CKPT            starts a new run from saved weights
      data=folder data.path=DIR    trains on your pictures
      backend=auto         auto, torch or fused
      compile=false        runs each settling step as one torch.compile graph
      checkpoints=20       times that last.ckpt is written
      snapshots=0          snapshots to keep besides each phase's end
      reports=100          times that TensorBoard is updated
      model.KEY=VALUE      any parameter, such as model.layer23.threshold=0.12
      trainer.KEY=VALUE    accelerator, devices, enable_progress_bar, max_steps, max_time

      $APP_CONFIG_GROUPS
