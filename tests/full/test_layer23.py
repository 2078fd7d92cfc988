"""Full-length runs: `make test-full`."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skimage.data
from PIL import Image

import laminar_torch as lt
from laminar_torch.analysis.kernel_shape import axis_profile
from laminar_torch.cli.samples import write_samples
from tests.helpers import GIGABYTE, peak_memory

pytestmark = pytest.mark.full


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")

    def develop(seed):
        options = f"seed={seed}", f"out={folder}/{seed}", "trainer.enable_progress_bar=false"
        return folder / str(seed), peak_memory("train.py", "backend=fused", *options, threads=1)

    with ThreadPoolExecutor(min(os.cpu_count(), 5)) as pool:
        return list(pool.map(develop, range(5)))


@pytest.mark.parametrize("seed", range(5))
def test_every_seed_develops_the_bipole_property(runs, seed):
    folder, memory = runs[seed]
    adult, young = lt.load(folder), lt.load(folder / "snapshots/before_eye_opening.ckpt")
    responses = [lt.analysis.gap_response(adult, contrast) for contrast in (0.5, 1, 2)]
    print(seed, np.round(responses, 3).tolist(), f"{memory / GIGABYTE:.2f} GB")
    assert json.loads((folder / "metrics.json").read_text())["images"] == 50_000
    assert all(response.gap > 0.1 > response.one_sided for response in responses)
    assert lt.analysis.gap_response(young).gap < 0.1
    assert memory < 1.5 * GIGABYTE


@pytest.mark.parametrize("seed", range(5))
def test_every_seed_ends_near_an_independent_implementation(runs, seed):
    kernels = lt.load(runs[seed][0]).kernels()

    def iso(name):
        return float(kernels[name].diagonal().sum() / 2)

    # Its values are means over 1,000 images; a final kernel wanders a few percent about its mean.
    profile = axis_profile(kernels["H"]).tolist()
    assert profile == pytest.approx([0.37, 0.26, 0.20, 0.16, 0.13, 0], rel=0.15, abs=0.005)
    assert lt.analysis.iso_orientation_share(kernels["H"]) > 0.99
    assert float(kernels["U"].sum() / 2) == pytest.approx(43.57, abs=0.05)
    totals = [iso(name) for name in ("W_plus", "W_minus", "T_plus", "T_minus")]
    assert totals == pytest.approx([4.07, 5.57, 0.65, 0.36], rel=0.15)


@pytest.mark.parametrize("model", ["layer23", "photos"])
def test_a_twelve_megapixel_photograph_fits_in_memory(tmp_path, model):
    Image.fromarray(np.tile(skimage.data.astronaut(), (6, 8, 1))[:3000, :4000]).save(
        tmp_path / "large.jpg"
    )
    options = f"input={tmp_path}/large.jpg", f"ckpt={model}", f"out={tmp_path}/out"
    memory = peak_memory("evaluate.py", *options)
    print(f"{memory / GIGABYTE:.2f} GB")
    with np.load(tmp_path / "out/large.npz") as result:
        assert result["boundaries"].shape == (3000, 4000) and result["boundaries"].max() > 0.2
    assert memory < 4 * GIGABYTE


OWN_LAYER = """
import laminar_torch as lt

class Own23(lt.layers.Layer23):
    pass

class Own(lt.models.Laminart):
    name = "own"

    def __init__(self, params=None):
        super().__init__(params)
        self.layer23 = Own23(self.params.layer23, self.params.orientations)
"""


def test_a_subclassed_layer_develops_to_the_gap_and_the_photograph(tmp_path):
    (tmp_path / "own.py").write_text(OWN_LAYER)
    write_samples(tmp_path / "inputs")
    plugin, run = f"plugins={tmp_path}/own.py", tmp_path / "run"
    peak_memory("train.py", plugin, "stage.model=own", f"out={run}", "trainer.accelerator=cpu")
    metrics = json.loads((run / "metrics.json").read_text())
    assert (metrics["backend"], metrics["compiled"], metrics["images"]) == ("fused", True, 50_000)
    response = lt.analysis.gap_response(lt.checkpoint.read(run)._replace(model="laminart").build())
    assert response.gap > 0.1 > response.one_sided
    peak_memory("evaluate.py", plugin, f"ckpt={run}", f"input={tmp_path}/inputs", f"out={run}")
    with np.load(run / "camera.npz") as result:
        assert 0.02 < (result["boundaries"] > 0.2).mean() < 0.3
