"""Makes the shipped checkpoints again: python scripts/make_checkpoints.py [NAME ...]"""

import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import torch

import laminar_torch as lt
from laminar_torch.cli import fit_attention, train
from laminar_torch.experiments.attention.scaling import as_printed
from laminar_torch.system.resources import PRETRAINED

STAGES = "layer23", "lissom_orientation", "lissom_ocular", "lissom_size", "slissom"
TRAINED = {name: [f"stage={name}"] for name in (*STAGES, "columns", "photos", "gcal", "v1")}
TRAINED["layer23_printed"] = ["stage=layer23", "preset=printed"]
# The numbers are those that `evaluate.py search=synchrony.ring` finds.
REPAIRED_RING = {
    "prefactor": False,
    "lgn_gain": 0.0169,
    "layer6": {"tau": 8.2},
    "layer4": {
        "subtractive": True,
        "tau": 5.15,
        "interneuron_tau": 3.28,
        "reach": 3,
        "floor": 0.702,
    },
    "layer23": {"floor": 0.84, "tau": 19.4, "interneuron_tau": 5.35},
}
BUILT: dict[str, Callable[[], lt.models.Circuit]] = {
    "attention_printed": lambda: as_printed(lt.load("attention").params.readout_time),
    "synchrony": lambda: lt.models.Synchrony.build(REPAIRED_RING),
    "synchrony_printed": lt.models.Synchrony.build,
}
ROUNDED = "gcal", "v1"  # so that they deflate to half, and the wheel stays under 30 MB


def round_connections(path: Path) -> None:
    """To the 8 significant bits of bfloat16. They stay float32."""
    contents = torch.load(path, weights_only=True)
    for key, values in contents["weights"].items():
        if key.endswith(".weight") and values.dim() == 5:
            values.copy_(values.bfloat16())
    torch.save(contents, path)


for name in sys.argv[1:] or [*TRAINED, "attention", *BUILT]:
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder, "last.ckpt")
        if name in TRAINED:
            train.main([*TRAINED[name], f"out={folder}", "trainer.accelerator=cpu"])
        elif name == "attention":
            fit_attention.main([f"out={made}"])
        else:
            lt.save(BUILT[name](), made)
        if name in ROUNDED:
            round_connections(made)
        lt.checkpoint.compress(made)
        shutil.copyfile(made, PRETRAINED / f"{name}.ckpt")
