"""What is taken out of a checkpoint, once it is open."""

import pytest
import torch

import laminar_torch as lt
from laminar_torch import checkpoint
from tests.release.fixtures import FIXTURES


def test_a_phase_s_history_runs_up_to_its_last_image():
    saved = checkpoint.read("layer23")
    whole = [row["images"] for row in saved.training["record"]["history"]]
    record = saved.at("before_eye_opening").training["record"]
    assert record["images"] == 20_000 and list(record["snapshots"]) == ["before_eye_opening"]
    assert [row["images"] for row in record["history"]] == whole[: whole.index(20_000) + 1]


@pytest.mark.parametrize("value", [torch.nan, torch.inf])
def test_a_weight_that_is_not_finite_is_damage(adult, value, tmp_path):
    adult.layer23.horizontal.axons[-1, -1, -1, -1] = value
    lt.save(adult, tmp_path / "a.ckpt")
    with pytest.raises(lt.CheckpointError, match="damaged"):
        lt.load(tmp_path / "a.ckpt")


@pytest.mark.parametrize(("backend", "compiled"), [("fused", True), ("torch", False)])
def test_a_run_of_format_1_was_compiled_if_it_was_fused(backend, compiled, tmp_path):
    contents = torch.load(FIXTURES / "format1/laminart.ckpt", weights_only=True)
    contents["training"]["record"]["backend"] = backend
    torch.save(contents, tmp_path / "a.ckpt")
    assert checkpoint.read(tmp_path / "a.ckpt").training["record"]["compiled"] is compiled


@pytest.mark.parametrize("backend", ["torch", "fused"])
def test_a_model_is_loaded_on_the_backend_that_was_asked_for(backend):
    # Many tests compare the two, and would compare one with itself.
    assert lt.load("layer23", backend=backend).backend == backend
