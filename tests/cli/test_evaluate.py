from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import laminar_torch as lt
from laminar_torch.stimuli.figures import gap_figure


def save_gap(path, level=255):
    Path(path).parent.mkdir(exist_ok=True)
    pixels = (gap_figure().image[0, :, :26] * level).byte().numpy()
    Image.fromarray(pixels).save(path, "PNG")


def arrays(path):
    with np.load(path) as file:
        return dict(file)


def test_a_picture_gives_its_boundaries(cli, adult):
    save_gap("gap.png")
    assert cli("evaluate", "input=gap.png", "out=o", "ckpt=layer23", "layers=[layer4]")[0] == 0
    result, state = arrays("o/gap.npz"), adult(lt.read_image("gap.png")[None], steps=60)
    assert set(result) == {"boundaries", "layer4"} and result["boundaries"].shape == (30, 26)
    np.testing.assert_allclose(result["layer4"], state.layer4[0], atol=1e-4)
    figure = gap_figure()
    assert result["boundaries"][figure.gap] > 0.1 > result["boundaries"][figure.one_sided]
    with Image.open("o/gap.png") as picture:
        assert picture.height >= 400 and picture.width > picture.height

    stricter = "ckpt=layer23", "model.layer23.threshold=0.9"
    cli("evaluate", "input=gap.png", "out=o", *stricter, "layers=all")
    assert arrays("o/gap.npz")["boundaries"][figure.gap] < 0.1 and len(arrays("o/gap.npz")) == 9


@pytest.mark.parametrize(
    "name",
    ["two words.png", "été (1).png", "a[1],b=c.png", 'it\'s "so".png', "{x}#y\\z.png", "2024"],
)
def test_awkward_paths(cli, name):
    save_gap(name)
    assert cli("evaluate", f"input={name}", f"out=for {name}")[0] == 0
    assert Path(f"for {name}", f"{Path(name).stem}.npz").exists()


def test_hydra_quotes_work_too(cli):
    save_gap("a,b.png")
    assert cli("evaluate", "input='a,b.png'")[0] == 0
    assert len(list(Path("runs").glob("*/*/a,b.npz"))) == 1


def test_a_folder_loses_no_result(cli):
    for level, name in enumerate(["a.png", "a.jpg", "A.PNG", "a_png.png", "z.data"]):
        save_gap(f"in/{name}", 100 + 30 * level)
    Path("in/broken.png").write_bytes(Path("in/a.png").read_bytes()[:60])
    Path("in/notes.txt").write_text("notes")
    code, _, errors = cli("evaluate", "input=in", "out=o")
    assert code == 1 and "skipped in/notes.txt" in errors and "broken.png" in errors
    results = list(Path("o").glob("*.npz"))
    assert len({arrays(path)["boundaries"].sum() for path in results}) == 5
    assert len({path.name.lower() for path in results}) == 5


def test_inputs_are_never_overwritten(cli):
    save_gap("in/a.png")
    save_gap("in/a.jpg")
    before = Path("in/a.png").read_bytes()
    for source in ("in/a.png", "in/a.jpg", "in"):
        assert cli("evaluate", f"input={source}", "out=in")[0] == 0
    assert Path("in/a.png").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "or input=FILE"),
        (["inptu=gap.png"], "did you mean 'input'?"),
        (["input=absent.png"], "does not exist"),
        (["input=empty"], "has no pictures"),
        (["input=notes.txt"], "not a picture"),
        (["input=gap.png", "max_pixels=100"], "over the limit of 100 pixels"),
        (["input=gap.png", "ckpt=gap.png"], "not a laminar-torch checkpoint"),
        (["input=gap.png", "ckpt=layer32"], "did you mean 'layer23'?"),
        (["input=gap.png", "out=notes.txt"], "cannot write to notes.txt"),
        (["input=gap.png", "layers=[layer5]"], "unknown layer 'layer5'"),
        (["input=gap.png", "ckpt=layer23", "model.lgn.speed=50"], "diverged"),
        (["input=${odd}.png"], "${"),
    ],
)
def test_bad_input_gets_one_line(refused, arguments, message):
    save_gap("gap.png")
    Path("notes.txt").write_text("notes")
    Path("empty").mkdir()
    assert message in refused("evaluate", *arguments)
