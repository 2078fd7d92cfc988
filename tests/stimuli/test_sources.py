from pathlib import Path

import numpy as np
import pytest
import tifffile
import torch
from PIL import Image

from laminar_torch import InputError
from laminar_torch.checkpoint.migrations import _STIMULI_OF_FORMAT_1
from laminar_torch.stimuli import Folder, Noise, Rectangles, Spontaneous, make_source
from laminar_torch.stimuli.figures import gap_figure
from laminar_torch.system.outputs import Outputs


@pytest.mark.parametrize("source", [Noise(height=9, width=14), Rectangles(height=9, width=14)])
def test_an_image_depends_only_on_seed_and_index(source):
    batch = source.batch(3, range(5, 8))
    assert batch.shape == (3, 1, 9, 14)
    assert torch.equal(batch[2], source(3, 7))
    assert not torch.equal(source(3, 7), source(3, 8))
    assert not torch.equal(source(3, 7), source(4, 7))


def test_rectangles_have_geometric_sides_and_favour_no_position():
    covered = (Rectangles(count=1).batch(0, range(3000)) != 1).float()
    mean_side = (1 - 0.9**30) / 0.1
    assert covered.sum((1, 2, 3)).mean().item() == pytest.approx(mean_side**2, rel=0.06)
    assert covered[..., :2, :2].mean().item() == pytest.approx(covered.mean().item(), rel=0.15)


def test_noise_is_correlated_as_its_blur_implies():
    images = Noise().batch(0, range(100))
    pairs = torch.stack([images.flatten(), images.roll(1, 3).flatten()])
    tap = np.exp(-2)
    assert torch.corrcoef(pairs)[0, 1] == pytest.approx(2 * tap / (1 + 2 * tap**2), abs=0.015)


def test_the_gap_figure_is_the_papers():
    figure = gap_figure(2.0)
    assert figure.image.sum() == 2 * (25 + 15)
    row, column = figure.gap
    assert figure.image[0, row + 1, column - 3 : column + 4].tolist() == [2, 0, 0, 0, 0, 0, 2]
    assert figure.image[0, row].sum() == 0


def test_a_folder_gives_patches_of_pictures_and_stacks(tmp_path, caplog):
    (tmp_path / "deeper").mkdir()
    Image.new("L", (2000, 100), 51).save(tmp_path / "deeper" / "wide.png")
    Image.new("L", (5, 5)).save(tmp_path / "tiny.png")
    np.save(tmp_path / "grey.npy", np.stack([np.full((31, 40), v, np.uint8) for v in (102, 153)]))
    np.save(tmp_path / "colour.npy", np.full((2, 3, 30, 30), 0.8))
    np.save(tmp_path / "objects.npy", np.array([{}]))
    (tmp_path / "notes.txt").write_text("x")
    with pytest.raises(InputError, match="objects.npy.*data.skip_unusable=true"):
        Folder(path=str(tmp_path)).fingerprint()
    patches = Folder(path=str(tmp_path), gain=1, skip_unusable=True).batch(0, range(60))
    assert patches.shape == (60, 1, 30, 30)
    assert patches.round(decimals=4).unique().tolist() == pytest.approx([0.2, 0.4, 0.6, 0.8])
    assert all(name in caplog.text for name in ("tiny.png", "objects.npy", "notes.txt"))


def greys(folder, **settings):
    patches = make_source({"name": "folder", "path": str(folder), "gain": 1, **settings})
    return set((patches.batch(0, range(100)).mean((1, 2, 3)) * 255).round().int().tolist())


def save_grey(path, level):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("L", (32, 32), level).save(path)


@pytest.fixture
def linked(tmp_path):
    save_grey(tmp_path / "disk/a.png", 10)
    save_grey(tmp_path / "in/a.png", 20)
    frames = np.stack([np.full((32, 32), level, np.float32) for level in (30, 40)])
    tifffile.imwrite(tmp_path / "in/stack.tif", frames)
    (tmp_path / "in/more").symlink_to(tmp_path / "disk")
    (tmp_path / "disk/loop").symlink_to(tmp_path / "in")
    return tmp_path / "in"


def test_a_folder_gives_linked_pictures_and_every_frame_but_no_results(linked):
    save_grey(linked / "runs/a/summary.png", 50)
    (linked / "runs/a/last.ckpt").touch()
    with Outputs(linked).writing("result.png") as file:
        Image.new("L", (32, 32), 60).save(file, "PNG")
    with pytest.raises(InputError, match="stack.tif, frame 0, holds float32.*data.levels="):
        greys(linked)
    assert greys(linked, levels=[0, 255]) == {10, 20, 30, 40}


def test_a_run_of_format_1_goes_on_with_the_pictures_that_it_had(linked):
    (linked / "broken.png").touch()
    assert greys(linked, **_STIMULI_OF_FORMAT_1["folder"] | {"gain": 1}) == {20, 30}


@pytest.mark.parametrize("name", ["nan.npy", "cut.png", "tiny.png", "phone.heic", "unmounted"])
def test_training_goes_on_without_no_picture(tmp_path, name):
    save_grey(tmp_path / "good.png", 20)
    {
        "nan.npy": lambda path: np.save(path, np.ones((2, 32, 32)) * [[[1]], [[np.nan]]]),
        "tiny.png": Image.new("L", (5, 5)).save,
        "unmounted": lambda path: path.symlink_to(tmp_path / "absent"),
    }.get(name, Path.touch)(tmp_path / name)
    with pytest.raises(InputError, match=name):
        greys(tmp_path)


def test_a_folder_without_pictures_is_refused(tmp_path):
    with pytest.raises(InputError, match="no readable picture"):
        Folder(path=str(tmp_path)).fingerprint()


@pytest.mark.parametrize("sigma", [0, 2])
def test_spontaneous_noise_keeps_its_density_however_it_is_correlated(sigma):
    source = Spontaneous(
        height=20, width=30, graded=False, gain=1, threshold=0, sigma=sigma, eye_correlation=0.5
    )
    active = 2 * source.batch(0, range(400)) - 1
    # Signs of normal numbers with correlation ρ agree by (2 / π)·asin ρ.
    assert (active[:, 0] * active[:, 1]).mean() == pytest.approx(1 / 3, abs=0.03)
    neighbours = 2 / np.pi * np.arcsin(np.exp(-1 / 16)) if sigma else 0
    for axis in (2, 3):
        assert (active * active.roll(1, axis)).mean() == pytest.approx(neighbours, abs=0.02)
    sparse = Spontaneous(sigma=sigma).batch(0, range(400))
    assert (sparse > 0).float().mean() == pytest.approx(0.05, abs=0.005)


def test_rotated_rectangles_have_edges_at_every_angle():
    def oblique_share(source):
        images = source.batch(0, range(200))
        across = [images != images.roll(1, axis) for axis in (2, 3)]
        return (across[0] & across[1]).sum() / (across[0] | across[1]).sum()

    assert oblique_share(Rectangles(rotated=True)) > 2 * oblique_share(Rectangles())


@pytest.mark.parametrize("rotated", [False, True])
def test_the_second_eye_sees_a_rectangle_shifted_sideways_within_the_disparity(rotated):
    shifts = set()
    for first, second in Rectangles(count=1, rotated=rotated, disparity=2).batch(0, range(60)):
        fitting = [shift for shift in range(-2, 3) if first.roll(shift, 1).equal(second)]
        assert fitting
        shifts |= {*fitting} if len(fitting) == 1 else set()
    assert shifts == {-2, -1, 0, 1, 2}
