"""`python -m laminar_torch.cli.samples DIR` writes the pictures that `make run` shows the model."""

import io
import sys
from pathlib import Path

import skimage.data
from PIL import Image

from laminar_torch.stimuli.figures import gap_figure
from laminar_torch.system.files import writable_folder


def write_samples(folder: str) -> None:
    """Writes scikit-image's `camera` photograph, and the gap of Grossberg & Williamson's Fig. 7."""
    out = writable_folder(Path(folder))
    samples = {"camera": skimage.data.camera(), "gap": gap_figure(255).image[0].byte().numpy()}
    for name, pixels in samples.items():
        path, encoded = out / f"{name}.png", io.BytesIO()
        Image.fromarray(pixels).save(encoded, "PNG")
        if path.exists() and path.read_bytes() != encoded.getvalue():
            raise SystemExit(f"error: {path} is another picture; move it, or name another folder")
        path.write_bytes(encoded.getvalue())


if __name__ == "__main__":
    write_samples(sys.argv[1] if len(sys.argv) > 1 else "samples")
