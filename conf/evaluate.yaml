defaults:
  - command
  - _self_

experiment: null
input: null
ckpt: null
out: null
model: {}
backend: auto
layers: []
time: null
max_pixels: null
seeds: null
fraction: null
overlay: null
overlay_plot: null
bsds: null
split: val
condition: clean
thresholds: 30
limit: null

hydra:
  help:
    template: |
      Tests a paper's claims, or runs a developed model on pictures.

        python evaluate.py experiment=NAME|all [key=value ...]
        python evaluate.py input=FILE|DIR [key=value ...]
        python evaluate.py bsds=DIR [key=value ...]

      ckpt=PATH|NAME       a checkpoint; by default the shipped one
      out=DIR              where to write; by default a new folder under runs/
      backend=auto         auto, torch or fused
      model.KEY=VALUE      any parameter, such as model.layer23.threshold=0.12
      trainer.accelerator=auto     auto, cpu or cuda

      With experiment= (laminart, attention, lissom, slissom, synchrony, columns, photos,
      or one such as laminart.illusory_contour):
      seeds=N              develops N models afresh, and measures those
      fraction=1.0         scales the length of their development
      overlay=FILE.csv     draws your own measurements on one experiment's plot
      overlay_plot=NAME    which plot; by default the first

      With input=:
      layers=[layer4,...]  also saves these layers' activity; layers=all for every one
      time=T               how long each picture settles; by default the model's own
      max_pixels=N         replaces the limit of 64 million pixels

      With bsds= (a folder of BSDS500), which scores the photos model and two baselines:
      split=val            train, val or test
      condition=clean      clean, noise, low_contrast or occluders
      thresholds=30        points on each precision-recall curve
      limit=N              only so many pictures
