import os
import pickle

import pytest
import torch

import laminar_torch as lt
from laminar_torch import checkpoint
from laminar_torch.models import Laminart


@pytest.fixture
def saved(tmp_path, adult):
    lt.save(adult, tmp_path / "a.ckpt")
    return tmp_path / "a.ckpt"


def rewrite(path, **changes):
    torch.save(torch.load(path, weights_only=True) | changes, path)


def test_a_model_is_rebuilt_from_the_file_alone(tmp_path):
    model = Laminart.build({"orientations": 3, "layer23": {"diameter": 5}})
    model.layer23.horizontal.axons.uniform_()
    lt.save(model, tmp_path / "a.ckpt")
    loaded = lt.load(tmp_path / "a.ckpt")
    assert loaded.params == model.params
    assert torch.equal(loaded.kernels()["U"], model.kernels()["U"])


@pytest.mark.parametrize("overrides", [{"layer23.threshold": 0.3}, {"layer23": {"threshold": 0.3}}])
def test_overrides_change_parameters_and_keep_weights(adult, overrides):
    changed = lt.load("layer23", overrides=overrides)
    assert torch.equal(changed.kernels()["H"], adult.kernels()["H"])
    assert changed.params.layer23.threshold == 0.3
    assert lt.analysis.gap_response(changed) != lt.analysis.gap_response(adult)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"layer23.treshold": 1}, "did you mean 'model.layer23.threshold'"),
        ({"threshold": 1}, "did you mean 'model.layer23.threshold'"),
        ({"layer23.threshold": -1}, "greater than or equal to 0"),
        ({"layer23.threshold": float("nan")}, "finite"),
        ({"layer23": 3}, "model.layer23=3 should be"),
        ({"orientations": 4}, "needs a new training run"),
    ],
)
def test_bad_overrides(overrides, message):
    with pytest.raises(lt.InputError, match=message):
        lt.load("layer23", overrides)


def test_missing_checkpoints():
    with pytest.raises(FileNotFoundError, match="did you mean 'layer23'"):
        lt.load("layer32")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        lt.load("nowhere/last.ckpt")


@pytest.mark.parametrize("kept", [0, 2, 500, -30])
def test_truncated(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(lt.CheckpointError, match="truncated"):
        lt.load(saved)


def test_a_flipped_bit_in_the_weights(saved, adult):
    data = bytearray(saved.read_bytes())
    data[data.index(adult.kernels()["T_plus"].numpy().tobytes())] ^= 1
    saved.write_bytes(data)
    with pytest.raises(lt.CheckpointError, match="damaged"):
        lt.load(saved)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "other"}, "not a laminar-torch checkpoint"),
        ({"format_version": 3}, "upgrade laminar-torch"),
        ({"model": "os.system"}, "not registered"),
        ({"weights": {}}, "absent"),
        ({"weights": None}, "damaged"),
        ({"parameters": {"orientations": 0}}, "unusable parameters"),
    ],
)
def test_unusable_contents(saved, changes, message):
    rewrite(saved, **changes)
    with pytest.raises(lt.CheckpointError, match=message):
        lt.load(saved)


class MakesAFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_loading_runs_no_code(saved, tmp_path):
    rewrite(saved, training=MakesAFolder(tmp_path / "ran"))
    (tmp_path / "raw.ckpt").write_bytes(pickle.dumps(MakesAFolder(tmp_path / "ran")))
    for path in (saved, tmp_path / "raw.ckpt"):
        with pytest.raises(lt.CheckpointError, match="not a laminar-torch checkpoint"):
            lt.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        lt.save(Laminart(), saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_the_shipped_checkpoint_is_a_full_run_with_default_parameters(adult):
    training = checkpoint.read("layer23").training
    assert training["record"]["images"] == 50_000 and training["development"]["seed"] == 0
    assert adult.params == Laminart().params


def test_a_name_that_is_both_a_run_and_shipped_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "layer4").mkdir()
    shipped = lt.checkpoint.read("layer4").training["record"]["images"]
    lt.save(lt.load("synchrony"), "layer4/last.ckpt")
    with pytest.raises(lt.InputError, match="write ./layer4 for yours, or shipped:layer4"):
        lt.load("layer4")
    assert lt.load("./layer4").name == "synchrony"
    assert lt.checkpoint.read("shipped:layer4").training["record"]["images"] == shipped


class OwnLayer23(lt.layers.Layer23):
    pass


def swap_a_layer(model):
    model.layer23 = OwnLayer23(model.layer23.params, 2)


def swap_a_connection(model):
    model.layer4.inhibition = lt.connections.SharedKernel(2, 5)


def add_a_part(model):
    model.layer6.extra = torch.nn.ReLU()


def replace_a_method(model):
    model.layer23.output = torch.relu


def change_a_fixed_kernel(model):
    model.retina.surround.weight.mul_(0.9)


@pytest.mark.parametrize(
    "change", [swap_a_layer, swap_a_connection, add_a_part, replace_a_method, change_a_fixed_kernel]
)
def test_a_model_that_would_load_as_another_is_refused(adult, change, tmp_path):
    change(adult)
    with pytest.raises(lt.InputError, match="would not be this model.*subclass of Laminart"):
        lt.save(adult, tmp_path / "a.ckpt")
    with pytest.raises(lt.InputError, match="would not be this model"):
        adult.with_parameters({})
    assert not list(tmp_path.iterdir())


def test_a_layer_that_a_subclass_swaps_comes_back(adult, tmp_path, monkeypatch):
    monkeypatch.setattr(lt.models.MODELS, "_entries", dict(lt.models.MODELS._entries))

    class Own(lt.models.Laminart):
        name = "own"

        def __init__(self, params=None):
            super().__init__(params)
            swap_a_layer(self)

    lt.save(Own().double(), tmp_path / "a.ckpt")
    assert type(lt.load(tmp_path / "a.ckpt").layer23) is OwnLayer23
