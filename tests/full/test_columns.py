"""Full-length runs of the subplate model: `make test-full`."""

import pytest

import laminar_torch as lt
from laminar_torch.experiments.columns import weights
from tests.helpers import GIGABYTE, peak_memory

pytestmark = pytest.mark.full


def test_a_new_seed_grows_columns(tmp_path):
    memory = peak_memory("train.py", "stage=columns", "seed=7", f"out={tmp_path}")
    print(f"{memory / GIGABYTE:.2f} GB")
    assert memory < 2 * GIGABYTE
    model = lt.load(tmp_path / "snapshots/interlaminar.ckpt")
    eyes = [weights.ocularity(model, f"lgn_to_{each}") for each in ("subplate", "layer4", "layer6")]
    assert eyes[0].abs().median() > 0.6 and 0.35 < (eyes[0] > 0).float().mean() < 0.65
    assert all(weights.correlation(eyes[0], each) > 0.9 for each in eyes[1:])
    assert weights.vertical_share(model, "layer6_to_layer4", 1.5) > 0.8


def test_the_backends_agree_in_statistics_over_a_long_span(cli):
    faster = "fraction=0.15", "model.learning.step=0.1", "reports=2"
    found = []
    for backend in ("torch", "fused"):
        assert (
            cli("train", "stage=subplate", *faster, f"backend={backend}", f"out={backend}")[0] == 0
        )
        measures = weights.orientation_index, weights.smoothness, weights.field_area
        found.append([measure(lt.load(backend), "lgn_to_subplate") for measure in measures])
    assert found[0] == pytest.approx(found[1], rel=0.1) and found[0][0] > 0.15
