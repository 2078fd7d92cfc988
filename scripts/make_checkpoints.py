"""Makes the shipped checkpoints again: python scripts/make_checkpoints.py [NAME ...]"""

import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import laminar_torch as lt
from laminar_torch.cli import fit_attention, train
from laminar_torch.experiments.attention.scaling import as_printed
from laminar_torch.system.resources import PRETRAINED

STAGES = "layer23", "lissom_orientation", "lissom_ocular", "lissom_size", "slissom"
TRAINED = {name: [f"stage={name}"] for name in (*STAGES, "columns", "photos", "gcal", "v1")}
TRAINED["layer23_printed"] = ["stage=layer23", "preset=printed"]
# docs/synchrony.md gives each change's reason.
REPAIRED_RING = {
    "prefactor": False,
    "lgn_gain": 0.2,
    "layer6": {"tau": 20},
    "layer4": {"subtractive": True, "tau": 20, "interneuron_tau": 7, "reach": 4},
    "layer23": {"floor": 0.7, "tau": 30, "interneuron_tau": 8},
}
BUILT: dict[str, Callable[[], lt.models.Circuit]] = {
    "attention_printed": lambda: as_printed(lt.load("attention").params.readout_time),
    "synchrony": lambda: lt.models.Synchrony.build(REPAIRED_RING),
    "synchrony_printed": lt.models.Synchrony.build,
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
