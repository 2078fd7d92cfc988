"""Makes the shipped checkpoints again: python scripts/make_checkpoints.py [NAME ...]"""

import shutil
import sys
import tempfile
from pathlib import Path

import laminar_torch as lt
from laminar_torch.cli import fit_attention, train
from laminar_torch.experiments.attention.scaling import as_printed
from laminar_torch.models.synchrony.model import PRESETS, Synchrony
from laminar_torch.system.resources import PRETRAINED

STAGES = "layer23", "lissom_orientation", "lissom_ocular", "lissom_size", "slissom"
TRAINED = {name: [f"stage={name}"] for name in (*STAGES, "columns", "photos")}
TRAINED["layer23_printed"] = ["stage=layer23", "preset=printed"]
BUILT = {
    "attention_printed": lambda: as_printed(lt.load("attention").params.readout_time),
    "synchrony": lambda: Synchrony.build(PRESETS["repaired"]),
    "synchrony_printed": lambda: Synchrony.build(PRESETS["printed"]),
}

for name in sys.argv[1:] or [*TRAINED, "attention", *BUILT]:
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder, "last.ckpt")
        if name in TRAINED:
            train.main([*TRAINED[name], f"out={folder}", "trainer.accelerator=cpu"])
        elif name == "attention":
            fit_attention.main([f"out={made}"])
        else:
            lt.save(BUILT[name](), made)
        lt.checkpoint.compress(made)
        shutil.copyfile(made, PRETRAINED / f"{name}.ckpt")
