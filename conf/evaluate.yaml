defaults:
  - command
  - _self_

input: null
ckpt: null
out: null
model: {}
backend: auto
layers: []
time: 60.0
max_pixels: null

hydra:
  help:
    template: |
      Runs a developed model on pictures.

        python evaluate.py input=FILE|DIR [key=value ...]

      ckpt=PATH|NAME       a checkpoint; by default the shipped one
      out=DIR              where to write; by default a new folder under runs/
      layers=[layer4,...]  also saves these layers' activity; layers=all for every one
      time=60              how long each picture settles, in model time
      max_pixels=N         replaces the limit of 64 million pixels
      backend=auto         auto, torch or fused
      model.KEY=VALUE      any parameter, such as model.layer23.threshold=0.12
      trainer.accelerator=auto     auto, cpu or cuda
