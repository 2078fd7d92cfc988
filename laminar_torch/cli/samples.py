"""`python -m laminar_torch.cli.samples DIR` writes the pictures that `make run` shows the model."""

import sys
from pathlib import Path

import skimage.data
from PIL import Image

from laminar_torch.stimuli.figures import gap_figure
from laminar_torch.system.files import writable_folder


def write_samples(folder: str) -> None:
    """Writes scikit-image's `camera` photograph, and the gap of Grossberg & Williamson's Fig. 7."""
    out = writable_folder(Path(folder))
    Image.fromarray(skimage.data.camera()).save(out / "camera.png")
    Image.fromarray(gap_figure(255).image[0].byte().numpy()).save(out / "gap.png")


if __name__ == "__main__":
    write_samples(sys.argv[1] if len(sys.argv) > 1 else "samples")
