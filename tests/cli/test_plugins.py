"""A user's own parts, and the slips that are easy to make in them."""

import sys
from pathlib import Path

import pytest
import torch

import laminar_torch as lt
from tests.conftest import ROOT
from tests.helpers import same_weights

EXAMPLE = ROOT / "examples/own_circuit"
RUN = "train", "--config-dir", EXAMPLE / "conf", "stage=rivals", "fraction=0.03", "reports=1"
pytestmark = pytest.mark.usefixtures("forgotten_plugins")


def plugin(old="", new=""):
    source = (EXAMPLE / "rivals.py").read_text()
    assert old in source
    Path("mine.py").write_text(source.replace(old, new))
    return "plugins=mine.py"


def test_schedules_and_cuts_reach_the_user_s_layer(cli):
    run = *RUN, plugin(".requires_grad_(False)")
    schedule = "stage.schedule.competition_inhibition.3=0", "stage.schedule.rate.100=0.02"
    assert cli(*run, "out=plain")[0] == cli(*run, *schedule, "out=whole")[0] == 0
    said = cli(*run, *schedule, "out=cut", "trainer.max_steps=5", "experiment=rivals")[1]
    assert "mine.py resume=cut/last.ckpt reports=1 experiment=rivals\n" in said
    cli("train", "resume=cut/last.ckpt")
    assert same_weights("whole", "cut") and not same_weights("whole", "plain")
    readout = lt.analysis.Readout(lt.load("plain"), "activity")
    image = torch.randn(1, 9, 9)
    intact = readout(image)
    with readout.model.cut("inhibition"):
        assert readout(image).sum() > intact.sum()


def test_a_circuit_with_its_own_forward_learns_the_same(cli):
    """The example as the first release's manual gave it."""
    cli(*RUN, plugin(), "out=now")
    del sys.modules["mine"]
    Path("mine.py").write_text((ROOT / "tests/release/rivals_of_0_1.py").read_text())
    assert "has its own forward" in cli(*RUN, "plugins=mine.py", "out=then")[1]
    torch.testing.assert_close(*(lt.checkpoint.read(name).weights for name in ("now", "then")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"stripes")', '"noise")', "the stimulus 'noise' is built in"),
        ('name = "rivals"', 'name = "lissom"', "the model 'lissom' is built in"),
        ("@parameters\nclass Stripes", "class Stripes", "Stripes has no @parameters"),
        ('{"filters": conv2d', '{"filter": conv2d', "did you mean 'filters'"),
    ],
)
def test_a_slip_gets_one_line(refused, old, new, message):
    assert message in refused(*RUN, plugin(old, new), "trainer.enable_progress_bar=false")


def test_a_plugin_cannot_hide_behind_another_module_s_name(refused):
    Path("json.py").touch()
    assert "already named json" in refused("train", "plugins=json.py")


def test_a_subclass_is_not_saved_under_its_parent_s_name(tmp_path):
    class Mine(lt.models.Laminart):
        pass

    with pytest.raises(lt.InputError, match="give Mine its own name"):
        lt.save(Mine(), tmp_path / "a.ckpt")
