"""Configs as a user of Hydra writes them."""

import json
from pathlib import Path

import numpy as np
import pytest

import laminar_torch as lt
from tests.helpers import same_weights, shown

pytestmark = pytest.mark.usefixtures("brief_probe")

TINY = "train", "fraction=0.0002", "reports=1"
OWN = "--config-dir", "conf"
STAGE = (
    "name: mine\nmodel: laminart\nphases:\n  vision:\n    images: 5\n    stimulus: {name: noise}\n"
)
ALIASES = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(8))


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(text if isinstance(text, bytes) else text.encode())


@pytest.mark.parametrize("group", ["study", "experiment", "trainer"])
def test_the_user_s_own_groups(cli, refused, group):
    write(f"conf/{group}/one.yaml", "\ufeff# @package _global_\r\nseed: 3\r\nfraction: 0.0001\r\n")
    assert cli("train", *OWN, f"+{group}=one", "out=a")[0] == 0 and shown("a") == 5
    assert f"write +{group}=" in refused("train", *OWN, f"{group}=one")
    write(f"conf/{group}/two.yaml", "# @package _global_\nseed: 4\n")
    assert "cannot change seed" in refused("train", *OWN, f"+{group}=two", "resume=a")


def test_hydra_s_own_folder_is_out(cli, refused):
    assert cli(*TINY, "hydra.run.dir=seed ${seed}")[0] == 0 and shown("seed 0") == 10
    assert cli(*TINY, "hydra.run.dir=b", "hydra.job.chdir=true")[0] == 0 and shown("b") == 10
    assert "give only one" in refused(*TINY, "hydra.run.dir=c", "out=d")


@pytest.mark.parametrize(
    "run",
    [
        ["stage=lissom_orientation", "model.size=8", "seed=3", "data.count=2"],
        ["stage=columns", "model.size=8", "model.horizontal_radius=2", "model.vertical_radius=2"],
        ["init=layer23", "batch_size=2"],
    ],
)
def test_a_run_s_config_grows_the_same_weights_again(cli, run):
    assert cli(*TINY, *run, "out=a")[0] == 0
    again = "train", "--config-path", "a", "--config-name", "config"
    assert cli(*again, "out=b")[0] == cli(*again, "seed=9", "out=c")[0] == 0
    assert same_weights("a", "b") and not same_weights("a", "c")
    assert lt.load("a").params == lt.load("b").params
    assert sorted(path.name for path in Path().iterdir()) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STAGE.replace("    images", "\timages"), "mine.yaml, line 5: found character '\\t'"),
        (STAGE.replace("    stimulus", "   stimulus"), "mine.yaml, line 6: "),
        (STAGE + "    images: 30\n", "mine.yaml, line 7: found duplicate key images"),
        (STAGE.replace("mine", "'mine"), "from line 1"),
        (STAGE + "until: *absent\n", "mine.yaml, line 7: found undefined alias"),
        (STAGE + "until: ${a\n", "mine.yaml, at until: "),
        ("- name: mine\n", "mine.yaml, line 1: write `key: value`"),
        (STAGE.encode("utf-16"), "mine.yaml is not UTF-8"),
        (STAGE + "a0: &a0 [0]\n" + ALIASES, "mine.yaml stands for over 100,000 values"),
        (STAGE + "a: &a [*a]\n", "mine.yaml stands for over"),
        (STAGE + "#" * 10**6, "mine.yaml is over 1 MB"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_slip_in_a_file_gets_one_line(refused, text, words):
    write("conf/stage/mine.yaml", text)
    assert words in refused("train", *OWN, "stage=mine")


def test_the_user_s_file_is_not_passed_over_for_a_shipped_one(cli, refused):
    write("conf/stage/layer23.yaml", STAGE)
    assert "has the name of a shipped file" in refused("train", *OWN)
    write("conf/mine.yaml", "seed: 1\n")
    assert "defaults: [train, _self_]" in refused("train", *OWN, "--config-name", "mine")
    assert cli("train", "--config-path", "conf", "out=a")[0] == 0 and shown("a") == 5


def test_nothing_that_is_shared_names_the_home_folder(cli, monkeypatch, tmp_path):
    home = tmp_path / "josé's home"
    write(home / "nothing.py", "")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setattr("sys.argv", [str(home / "my project/train.py")])
    monkeypatch.setattr("laminar_torch.system.plugins._loaded", {})
    monkeypatch.chdir(home)
    lt.save(lt.load("layer23"), "start.ckpt")
    np.save("a.npy", np.ones((32, 32)))
    run = "data=folder", "data.path=a.npy", f"init={home}/start.ckpt", "plugins=nothing.py"
    run += "experiment=laminart.illusory_contour", f"out={home}/a"
    assert cli(*TINY, *run, "trainer.max_steps=2")[0] == 0
    monkeypatch.chdir(tmp_path)
    assert cli("train", "resume=~/a/last.ckpt", run[-2])[0] == 0
    shared = [path for path in (home / "a").rglob("*") if path.is_file()]
    assert not [path for path in shared if b"s home" in path.read_bytes()]
    command = json.loads((home / "a/report/results.json").read_text())[0]["command"]
    assert command.startswith("python ~/'my project/evaluate.py' 'plugins=~/nothing.py'")
