import numpy as np
import pytest
import torch
from PIL import Image

from laminar_torch import InputError
from laminar_torch.stimuli import Folder, Noise, Rectangles, Spontaneous
from laminar_torch.stimuli.figures import gap_figure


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
