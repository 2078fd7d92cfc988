import json

import numpy as np
import pytest
import tifffile
from PIL import Image

from laminar_torch import InputError, read_image

Y, X = np.mgrid[:24, :40]
GREY = (3 * X + 5 * Y).astype(np.uint8)
RGB = np.stack([GREY, 255 - GREY, GREY // 2], -1)
LUMA = np.array([0.299, 0.587, 0.114])


def assert_reads_as(path, expected, atol=1e-5):
    image = read_image(path).numpy()
    assert image.dtype == np.float32 and image.shape == (1, *expected.shape)
    np.testing.assert_allclose(image[0], expected, atol=atol)


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        ("a.png", "L", {}),
        ("a.png", "P", {}),
        ("a.png", "LA", {}),
        ("a.png", "RGBA", {}),
        ("a.TIF", "CMYK", {"compression": "tiff_lzw"}),
        ("a.bmp", "RGB", {}),
        ("a.webp", "RGB", {"lossless": True}),
        ("a.gif", "L", {}),
        ("a.pgm", "L", {}),
        ("really a png.jpg", "L", {"format": "PNG"}),
        ("no extension", "L", {"format": "TIFF"}),
    ],
)
def test_lossless_formats_and_modes(tmp_path, name, mode, options):
    Image.fromarray(GREY).convert(mode).save(tmp_path / name, **options)
    assert_reads_as(tmp_path / name, GREY / 255)


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_colour_jpeg(tmp_path, mode):
    Image.fromarray(RGB).convert(mode).save(tmp_path / "a.jpg", quality=98)
    assert_reads_as(tmp_path / "a.jpg", RGB @ LUMA / 255, atol=0.02)


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.pgm"])
def test_sixteen_bits_are_all_kept(tmp_path, name):
    deep = GREY.astype(np.uint16) * 7
    Image.fromarray(deep).save(tmp_path / name)
    assert_reads_as(tmp_path / name, deep / 65535, atol=1e-7)


@pytest.mark.parametrize(
    ("pixels", "options", "expected"),
    [
        ((GREY / 255).astype(np.float32), {}, GREY / 255),
        (GREY / 255, {}, GREY / 255),
        (GREY.astype(np.float32), {}, GREY / 255),
        (GREY.astype(np.int16) - 100, {}, GREY / GREY.max()),
        ((RGB / 255).astype(np.float32), {"photometric": "rgb"}, RGB @ LUMA / 255),
        (RGB.astype(np.uint16), {"photometric": "rgb"}, RGB @ LUMA / 65535),
        (
            np.moveaxis(RGB, 2, 0).astype(np.uint16),
            {"photometric": "rgb", "planarconfig": "separate"},
            RGB @ LUMA / 65535,
        ),
        (~(GREY.astype(np.uint16) * 257), {"photometric": "miniswhite"}, GREY / 255),
        (GREY.astype(">u2") * 257, {"byteorder": ">"}, GREY / 255),
    ],
)
def test_scientific_tiffs(tmp_path, pixels, options, expected):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    assert_reads_as(tmp_path / "a.tif", expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["png", "tif", "webp", "float64 tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(tmp_path, orientation, kind):
    turned = [GREY, GREY[:, ::-1], GREY[::-1, ::-1], GREY[::-1]]
    stored = [*turned, GREY.T, GREY.T[::-1], GREY.T[::-1, ::-1], GREY.T[:, ::-1]][orientation - 1]
    path = tmp_path / f"a.{kind}"
    if kind == "float64 tif":
        tifffile.imwrite(path, stored / 255, extratags=[(274, "H", 1, orientation)])
    else:
        exif = Image.Exif()
        exif[274] = orientation
        Image.fromarray(stored.copy()).save(path, exif=exif, lossless=True)
    assert_reads_as(path, GREY / 255)


def test_transparency_lies_over_white(tmp_path):
    Image.fromarray(np.uint8([[[0, 0, 0, 255], [0, 0, 0, 51], [9, 0, 0, 0]]])).save(
        tmp_path / "a.png"
    )
    assert_reads_as(tmp_path / "a.png", np.array([[0, 0.8, 1]]))


def test_too_many_pixels_are_refused_before_decoding(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 9000 9000 255\n")
    with pytest.raises(InputError, match="9000×9000, over the limit of 64,000,000 pixels"):
        read_image(tmp_path / "a.pgm")
    (tmp_path / "a.pgm").write_bytes(b"P5 90000 90000 255\n")
    with pytest.raises(InputError, match="pixels; shrink"):
        read_image(tmp_path / "a.pgm")


def test_unreadable_files_name_the_cause(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "cut.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "cut.png").read_bytes()[:70])
    (tmp_path / "empty.jpg").touch()
    tifffile.imwrite(tmp_path / "nan.tif", np.full((2, 2), np.nan, np.float32))
    causes = {
        "cut.png": "truncated",
        "empty.jpg": "not a picture",
        "nan.tif": "NaN",
        "absent.png": "does not exist",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_image(tmp_path / name)


def test_pngsuite(image_formats):
    for path in (image_formats / "pngsuite").glob("*.png"):
        assert 0 <= read_image(path).min() <= read_image(path).max() <= 1
    answers = sorted((image_formats / "pngsuite_expected").glob("*.json"))
    assert answers
    for answer in answers:
        rgba = np.array(json.loads(answer.read_text())).reshape(32, 32, 4)
        rgba = rgba / (65535 if answer.stem.endswith("16") else 255)
        expected = rgba[..., :3] @ LUMA * rgba[..., 3] + 1 - rgba[..., 3]
        actual = read_image(image_formats / "pngsuite" / f"{answer.stem}.png")[0]
        np.testing.assert_allclose(actual, expected, atol=1e-4, err_msg=answer.stem)


def test_public_twins(image_formats):
    def difference(first, second):
        return (read_image(image_formats / first) - read_image(image_formats / second)).abs().mean()

    for path in (image_formats / "exif").glob("*.jpg"):
        # Each sample has its own number drawn on it, so a twin is near, but not equal.
        image, upright = read_image(path), read_image(path.with_stem(f"{path.stem[:-1]}1"))
        wrong = min((image.flip(axes) - upright).abs().mean() for axes in ([1], [2], [1, 2]))
        assert (image - upright).abs().mean() < wrong / 4, path.name
    for path in (image_formats / "pillow").glob("*.*"):
        dithered = path.stem in ("hopper_1bit", "hopper_g4")
        if path.name.startswith("hopper") and not dithered:
            assert difference(path, "pillow/hopper.png") < 0.025, path.name
        else:
            assert read_image(path).isfinite().all()
    assert difference("pillow/tiff_16bit_RGB.tiff", "pillow/tiff_16bit_RGB_target.png") < 0.004
    assert difference("pillow/16bit.MM.cropped.tif", "pillow/16bit.cropped.tif") == 0
