import numpy as np
import pytest
import torch
from PIL import Image

from laminar_torch import InputError
from laminar_torch.stimuli import Folder, Noise, Rectangles, gap_figure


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
    patches = Folder(path=str(tmp_path), gain=1).batch(0, range(60))
    assert patches.shape == (60, 1, 30, 30)
    assert patches.round(decimals=4).unique().tolist() == pytest.approx([0.2, 0.4, 0.6, 0.8])
    assert all(name in caplog.text for name in ("tiny.png", "objects.npy", "notes.txt"))


def test_a_folder_without_pictures_is_refused(tmp_path):
    with pytest.raises(InputError, match="no readable picture"):
        Folder(path=str(tmp_path)).fingerprint()
