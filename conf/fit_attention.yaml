ckpt: shipped:layer23
out: null
generations: 12
seed: 0
model: {}

hydra:
  help:
    template: |
      Scales a developed model's kernels into the V1-V2 model, and fits its gains to Fig. 1 and 3.

        python -m laminar_torch.cli.fit_attention out=FILE.ckpt [key=value ...]

      ckpt=layer23         the developed model
      generations=12       of the search; 0 keeps the shipped gains
      seed=0               of the search
      model.KEY=VALUE      any parameter of the V1-V2 model
