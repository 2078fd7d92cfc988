import errno
import resource
import signal

import pytest
import torch

import laminar_torch as lt
from tests.release.fixtures import BUILT, FIXTURES, outputs, resumed

STORED = sorted(FIXTURES.glob("format*/*.ckpt"))
TRAINED = [path for path in STORED if path.stem not in BUILT]


def label(path):
    return f"{path.parent.name}/{path.stem}"


def assert_as_recorded(found, recorded):
    assert any(value.any() for value in recorded.values())
    for name, value in recorded.items():
        torch.testing.assert_close(found[name], value, rtol=0, atol=1e-4 * float(value.abs().max()))


def test_every_model_has_a_fixture_of_the_present_format():
    present = FIXTURES.glob(f"format{lt.checkpoint.FORMAT_VERSION}/*.ckpt")
    assert {path.stem for path in present} == set(lt.models.MODELS)


@pytest.mark.parametrize("path", STORED, ids=label)
def test_it_loads_and_gives_its_recorded_outputs(path):
    recorded = torch.load(path.with_suffix(".pt"), weights_only=True)
    found = outputs(lt.load(path, backend="torch"), recorded["images"])
    assert_as_recorded(found, recorded["outputs"])


@pytest.mark.parametrize("path", TRAINED, ids=label)
def test_it_resumes_to_its_recorded_weights(path, tmp_path):
    recorded = torch.load(path.with_suffix(".pt"), weights_only=True)["resumed"]
    assert_as_recorded(resumed(path, tmp_path), recorded)
    with pytest.raises(AssertionError):
        assert_as_recorded(lt.load(path).kernels(), recorded)


def test_format_1_s_dead_cells_and_blind_receptors_stay_so(tmp_path):
    contents = torch.load(FIXTURES / "format1/lissom.ckpt", weights_only=True)
    contents["weights"]["alive"][2, 3] = contents["weights"]["sighted"][4, 5] = 0
    torch.save(contents, tmp_path / "lesioned.ckpt")
    model = lt.load(tmp_path / "lesioned.ckpt")
    state = model(torch.ones(1, 2, 8, 8))
    assert (state.activity[0, 0] == 0).nonzero().tolist() == [[2, 3]]
    assert (state.retina[0, 0] == 0).nonzero().tolist() == [[4, 5]]


def test_a_disk_that_fills_up_in_mid_write_leaves_the_previous_checkpoint(tmp_path, adult):
    lt.save(adult, tmp_path / "a.ckpt")
    before, larger = (tmp_path / "a.ckpt").read_bytes(), lt.load("slissom")
    limits, usual = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2 * len(before), limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            lt.save(larger, tmp_path / "a.ckpt")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, usual)
    assert caught.value.errno == errno.EFBIG
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("name", ["laminart", "columns"])
def test_format_1_keeps_its_snapshots_through_a_resume(name, tmp_path):
    path = FIXTURES / f"format1/{name}.ckpt"
    record = torch.load(path, weights_only=True)["training"]["record"]
    resumed(path, tmp_path)
    assert torch.load(tmp_path / "last.ckpt", weights_only=True)["format_version"] == 2
    assert record["snapshots"]
    for phase, weights in record["snapshots"].items():
        for source in (path, tmp_path):
            then = lt.checkpoint.read(source).at(phase)
            torch.testing.assert_close(then.build().state_dict(), weights, atol=0, rtol=0)
            assert then.parameters == record["snapshot_parameters"][phase]
