experiment: null
search: null
study: null
input: null
bsds: null
ckpt: null
out: null
model: {}
plugins: []

hydra:
  help:
    template: |
      Tests a paper's claims, or runs a developed model on pictures.

        laminar-evaluate experiment=NAME|all [key=value ...]
        laminar-evaluate search=PAPER.NAME [key=value ...]
        laminar-evaluate lab=all ckpt=NAME [key=value ...]
        laminar-evaluate study=lesion_recovery|eye_closure [key=value ...]
        laminar-evaluate input=FILE|DIR [key=value ...]
        laminar-evaluate bsds=DIR [key=value ...]

      In a checkout, that is: python evaluate.py

      ckpt=PATH|NAME       a checkpoint; by default the shipped one
      out=DIR              where to write; by default a new folder under runs/
      backend=auto         auto, torch or fused
      model.KEY=VALUE      any parameter, such as model.layer23.threshold=0.12
      plugins=FILE.py      your own models, stimuli and experiments
      trainer.accelerator=auto     auto, cpu or cuda

      With experiment= (laminart, attention, lissom, slissom, synchrony, columns, photos,
      gcal, v1, or one such as laminart.illusory_contour):
      seeds=N              develops N models afresh, and measures those
      perturbed=N          and N more, with each searched parameter changed by up to 10%
      first_seed=0         the seed of the first of each
      fraction=1.0         scales the length of their development
      overlay=FILE.csv     draws your own measurements on one experiment's plot
      overlay_plot=NAME    which plot; by default the first
      overlay_x=COLUMN overlay_y=[COLUMN,...] overlay_error=[COLUMN,...]   by name, or from 1

      With search= (such as synchrony.ring), which fits parameters to some claims and then tests all:
      generations=N population=N   by default as data/searched/ declares
      seed=0               of the optimiser
      fraction=1.0         scales the length of each candidate's development

      With lab= (all, or protocols such as [orientation,size]), which scores cells against a macaque's:
      ckpt=[A,B,...]       several checkpoints, or a folder of them
      snapshots=true       also each one's snapshots, to show tuning as it develops
      layers=[layer4,...]  by default the model's cortical layers
      cells=200 seed=0     how many cells, and which
      pixels_per_degree=N  replaces the model's own scale
      shape=[H,W]          the screen, for a model that takes any size
      recordings=FILE.csv  your own cells, in the macaque's place

      With study=:
      seeds=16             animals a group
      fraction=1.0         scales every age and span
      figures=png          pdf or svg, to save the figure in that form too

      With input=:
      layers=[layer4,...]  also saves these layers' activity; layers=all for every one
      time=T               how long each picture settles; by default the model's own
      levels=[0,4095]      the stored values of black and white, where the files do not say
      max_pixels=N         replaces the limit of 64 million pixels

      With bsds= (a folder of BSDS500), which scores the photos model and two baselines:
      split=val            train, val or test
      condition=clean      clean, noise, low_contrast or occluders
      thresholds=30        points on each precision-recall curve
      limit=N              only so many pictures
      time=T               how long each picture settles

      With -m, each a,b,c is swept, and out= is the sweep's folder:
      hydra.launcher.n_jobs=N      jobs side by side; by default one per GPU, or per core
      sweep.gpus=[0,1]             the GPUs to lease; by default all
      sweep.jobs_per_gpu=1
      sweep.threads=N              per job; by default its share of the cores
      sweep.measures=[NAME,...]    the columns to plot
      hydra/launcher=slurm         submits the jobs to a cluster
