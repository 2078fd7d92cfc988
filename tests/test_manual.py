"""The manual's commands are accepted up to the start of their work, and its links hold."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import laminar_torch as lt
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]
PAGES += sorted(ROOT.glob("docs/*.md"))
COMMANDS = {
    line: None
    for page in PAGES
    for line in re.findall(r"^python (?:train|evaluate)\.py .*", page.read_text(), re.MULTILINE)
    if "model.size=192" not in line  # it takes 2 GB even to begin
}


class Began(BaseException):
    pass


def begin(*arguments, **keywords):
    raise Began


@pytest.fixture
def users_files(cli, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    for folder in ("photos", "my_pictures", "BSR/images/val"):
        Path(folder).mkdir(parents=True)
        Image.effect_noise((200, 200), 60).save(f"{folder}/1.jpg")
    for folder in ("BSR/groundTruth/val", "runs/first", "runs/mine/snapshots"):
        Path(folder).mkdir(parents=True)
    truth = np.array([[{"Boundaries": np.eye(200, dtype=np.uint8)}]], object)
    savemat("BSR/groundTruth/val/1.mat", {"groundTruth": truth})
    shutil.copy("photos/1.jpg", "scene.png")
    Path("clarity.csv").write_text("ratio,clarity\n0.5,3\n0.7,4\n")
    Path("my_cells.csv").write_text("circular_variance\n0.5\n")
    lt.save(lt.load("layer23"), "runs/first/last.ckpt")


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_is_accepted(line, cli, users_files, monkeypatch):
    modes = "experiments", "pictures", "bsds", "studies", "lab", "search"
    for name in ("train_job.claim", *(f"{each}.output_folder" for each in modes)):
        monkeypatch.setattr(f"laminar_torch.cli.{name}", begin)
    _, script, *arguments = shlex.split(line, comments=True)
    if "binocular.ckpt" in line:
        lt.save(lt.load("binocular"), "runs/mine/snapshots/binocular.ckpt")
    if "-m" in arguments:  # its first job
        arguments = [re.sub(r"range\((\d+),.*", r"\1", each) for each in arguments]
        arguments = [a.partition(",")[0] for a in arguments if not a.startswith(("-m", "sweep."))]
    with pytest.raises(Began):
        print(cli(script.removesuffix(".py"), *arguments))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
