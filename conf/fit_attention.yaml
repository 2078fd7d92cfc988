ckpt: shipped:layer23_printed
out: null
generations: null
seed: 0
model: {}

hydra:
  help:
    template: |
      Scales a developed model's kernels into the V1-V2 model, and runs the search attention.gains.

        python -m laminar_torch.cli.fit_attention out=FILE.ckpt [key=value ...]

      ckpt=PATH|NAME       the developed model; by default layer23_printed
      generations=N        of the search; 0 keeps the shipped gains
      seed=0               of the search
      model.KEY=VALUE      any parameter of the V1-V2 model
