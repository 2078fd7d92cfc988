from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image

import laminar_torch as lt
from laminar_torch.stimuli.figures import gap_figure

QUICK = "ckpt=layer23", "time=6"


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


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}


def test_only_an_earlier_result_of_the_same_picture_is_replaced(cli):
    save_gap("in/a.png")
    save_gap("in/a.jpg")
    np.savez("in/a.npz", mask=[1])
    own = contents("in")
    for _ in range(2):
        assert cli("evaluate", "input=in", "out=in", *QUICK)[0] == 0
        assert own.items() < contents("in").items() and len(contents("in")) == 3 + 4
    save_gap("other/a.png", 100)
    save_gap("in/a_jpg.png")  # the user has drawn on a result
    before = contents("in")
    for source in ("other/a.png", "in/a.jpg"):
        cli("evaluate", f"input={source}", "out=in", *QUICK)
    assert before.items() < contents("in").items() and len(contents("in")) == 7 + 4


def test_each_frame_of_a_stack_has_a_result(cli, refused):
    image = gap_figure().image[0].numpy()
    tifffile.imwrite("series.tif", np.stack([0 * image, 900 * image]).astype(np.int16))
    assert "levels=[BLACK,WHITE]" in refused("evaluate", "input=series.tif", *QUICK)
    assert cli("evaluate", "input=series.tif", "levels=[0,900]", *QUICK, "out=o")[0] == 0
    assert [arrays(f"o/series_{n}.npz")["boundaries"].max() > 0.01 for n in (0, 1)] == [False, True]


def test_a_call_gives_the_boundaries_that_the_command_gives(cli):
    Image.fromarray(skimage.data.camera()[::8, ::8]).save("a.png")
    cli("evaluate", "input=a.png", "out=o")
    state = lt.load("photos")(lt.read_image("a.png")[None])
    found = lt.analysis.thin_boundaries(state.layer23)[0]
    np.testing.assert_allclose(found, arrays("o/a.npz")["boundaries"], atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "or input=PATH"),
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
