"""Tiny checkpoints as each release wrote them. Those of a released format are never made again.

`python -m tests.release.fixtures` writes the ones of the present format that are missing.
"""

import shutil
import tempfile
from pathlib import Path

import torch

import laminar_torch as lt
from laminar_torch.cli import train

FIXTURES = Path(__file__).parent
ON_CPU = "trainer.accelerator=cpu", "trainer.enable_progress_bar=false", "reports=1"
# Each is cut shortly before its end.
RUNS = {
    "laminart": ["stage=layer23", "fraction=0.004", "trainer.max_steps=195"],
    "lissom": ["stage=lissom_ocular", "fraction=0.002", "trainer.max_steps=36"]
    + ["model.size=8", "model.retina=8"],
    "slissom": ["stage=slissom", "fraction=0.004", "trainer.max_steps=19", "model.size=5"],
    "columns": ["stage=columns", "fraction=0.001", "trainer.max_steps=173", "model.size=8"]
    + [f"model.{name}_radius=2" for name in ("horizontal", "vertical")],
    "grouping": ["stage=photos", "fraction=0.008", "trainer.max_steps=12", "model.orientations=4"]
    + ["model.bipoles.diameter=7", "data.height=40", "data.width=40"],
    "gcal": ["stage=gcal", "fraction=0.002", "trainer.max_steps=36", "model.size=8"]
    + ["model.area=0.25", "model.afferent.radius=0.1"],
    "v1": ["stage=v1", "fraction=0.004", "trainer.max_steps=36", "model.size=6"]
    + ["model.layer4.radius=2", "model.layer23.horizontal_radius=3"],
}
BUILT = {
    "attention": lambda: lt.load("attention"),
    "synchrony": lambda: lt.load("synchrony", {"size": 12}),
}


def outputs(model, images):
    state = model(images, steps=8)._asdict()
    return {name: value.clone() for name, value in state.items() if value.dim() == 4}


def resumed(path, out):
    train.main([f"resume={path}", f"out={out}", *ON_CPU])
    return lt.load(out).kernels()


def write(name, path, scratch):
    if name in RUNS:
        train.main([*RUNS[name], *ON_CPU, "backend=torch", f"out={scratch}/cut"])
        shutil.copyfile(scratch / "cut/last.ckpt", path)
    else:
        lt.save(BUILT[name](), path)
    lt.checkpoint.compress(path)
    model = lt.load(path, backend="torch")
    shape = model.input_shape or (1, 12, 12)
    images = torch.rand(1, *shape, generator=torch.Generator().manual_seed(0)).round()
    images *= 5 if name in ("columns", "synchrony") else 1
    recorded = {"images": images, "outputs": outputs(model, images)}
    if name in RUNS:
        recorded["resumed"] = resumed(path, scratch / "whole")
    torch.save(recorded, path.with_suffix(".pt"))
    lt.checkpoint.compress(path.with_suffix(".pt"))


if __name__ == "__main__":
    folder = FIXTURES / f"format{lt.checkpoint.FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for name in lt.models.MODELS:
        if not (folder / f"{name}.pt").exists():
            with tempfile.TemporaryDirectory() as scratch:
                write(name, folder / f"{name}.ckpt", Path(scratch))
