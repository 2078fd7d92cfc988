defaults:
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
restart: null
images: null
interventions: {}
experiment: null
plugins: []
model: {}

hydra:
  help:
    template: |
      Develops a model by local learning laws.

        laminar-train stage=layer23 [key=value ...]

      In a checkout, that is: python train.py

      preset=NAME          printed, for the paper's own constants, where the stage has it
      seed=0               chooses the training images
      out=DIR              where to write; by default a new folder under runs/
      fraction=1.0         scales the length of every phase
      batch_size=1         images per learning step
      resume=CKPT          continues a run exactly
      init=CKPT            starts a new run, which goes on from that checkpoint's age
      restart=true         with init=, goes through the whole stage again instead
      images=N             how long the run is; by default, what is left of the stage
      interventions.NAME='{cut:H,start:1000,end:2000}'   or scale, freeze, silence, model, data
      data=folder data.path=DIR    trains on your pictures
      data.levels=[0,4095] their black and white, where the files do not say
      experiment=NAME      ends the run with that experiment, in out/report
      plugins=FILE.py      your own models, stimuli and experiments
      --config-dir DIR     your own stages, as DIR/stage/NAME.yaml
      backend=auto         auto, torch or fused
      compile=true|false   whether the settling step is compiled; by default a rule decides
      checkpoints=20       times that last.ckpt is written
      snapshots=0          snapshots to keep besides each phase's end
      reports=100          times that TensorBoard is updated
      figures=png          pdf or svg, to save each figure in that form too
      model.KEY=VALUE      any parameter, such as model.layer23.threshold=0.12
      trainer.KEY=VALUE    accelerator, devices, enable_progress_bar, max_steps, max_time, alone

      With -m, each a,b,c is swept, and out= is the sweep's folder:
      sweep.members=N              the most jobs in one ensemble; 1 gives each its own process
      hydra.launcher.n_jobs=N      processes side by side; by default one per GPU, or per core
      sweep.gpus=[0,1]             the GPUs to lease; by default all
      sweep.jobs_per_gpu=1
      sweep.threads=N              per job; by default its share of the cores
      sweep.measures=[NAME,...]    the columns to plot
      hydra/launcher=slurm         submits the jobs to a cluster

      $APP_CONFIG_GROUPS
