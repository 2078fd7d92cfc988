import itertools
import json

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from laminar_torch import InputError, read_image
from laminar_torch.analysis import Readout

Y, X = np.mgrid[:24, :40]
GREY = (3 * X + 5 * Y).astype(np.uint8)
RGB = np.stack([GREY, 255 - GREY, GREY // 2], -1)
LUMA = np.array([0.299, 0.587, 0.114])


def assert_reads_as(path, expected, atol=1e-5, **options):
    image = read_image(path, **options).numpy()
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


@pytest.mark.parametrize("kind", ["u1", "u2", "u4", "i1", "i2", "i4", "f2", "f4", "f8"])
def test_a_tiff_reads_alike_however_it_is_stored(tmp_path, kind):
    levels = {"u1": (0, 255), "u2": (0, 65535), "i1": (-128, 127)}.get(kind, (-100, 155))
    levels = (2**30, 2**30 + 255) if kind == "u4" else levels
    ways = itertools.product(
        "<>",
        [None, "zlib", "lzw", "packbits"],
        [GREY, RGB],
        ["contig", "separate"],
        [None, (16, 16)],
    )
    for order, compression, picture, planar, tile in ways:
        stored = (levels[0] + picture * ((levels[1] - levels[0]) / 255)).astype(kind)
        options = {"byteorder": order, "compression": compression, "tile": tile}
        if picture is RGB:
            stored = np.moveaxis(stored, 2, 0) if planar == "separate" else stored
            options |= {"photometric": "rgb", "planarconfig": planar}
        tifffile.imwrite(tmp_path / "a.tif", stored, **options)
        expected = (RGB @ LUMA if picture is RGB else GREY) / 255
        given = None if kind in ("u1", "u2") else levels
        assert_reads_as(tmp_path / "a.tif", expected, levels=given)


DEEP = RGB.astype(np.uint16) * 13
HALF = np.full((*GREY.shape, 1), 0x8000, np.uint16)
FIRE = np.arange(256, dtype=np.uint16) * np.uint16([[257], [100], [0]])


@pytest.mark.parametrize(
    ("pixels", "options", "expected"),
    [
        (np.dstack([DEEP, HALF]), {"extrasamples": ["unspecified"]}, DEEP @ LUMA / 65535),
        (np.dstack([DEEP, HALF]), {"extrasamples": ["unassalpha"]}, DEEP @ LUMA / 131070 + 0.5),
        (np.dstack([DEEP, HALF]), {"extrasamples": ["assocalpha"]}, DEEP @ LUMA / 65535 + 0.5),
        (
            np.dstack([DEEP[..., 0], HALF]),
            {"photometric": "minisblack", "extrasamples": ["unspecified"]},
            DEEP[..., 0] / 65535,
        ),
        (DEEP[..., 0], {"photometric": "minisblack", "bitspersample": 12}, DEEP[..., 0] / 4095),
        (GREY // 16, {"photometric": "minisblack", "bitspersample": 4}, GREY // 16 / 15),
        (GREY > 99, {"photometric": "miniswhite"}, GREY <= 99),
        (1 - GREY / 255, {"photometric": "miniswhite"}, GREY / 255),
        (GREY, {"photometric": "palette", "colormap": FIRE}, FIRE.T[GREY] @ LUMA / 65535),
        (np.dstack([~DEEP, HALF]), {"photometric": "separated"}, DEEP @ LUMA / 131070),
    ],
)
def test_what_a_tiff_s_samples_mean(tmp_path, pixels, options, expected):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **{"photometric": "rgb", **options})
    assert_reads_as(tmp_path / "a.tif", expected, atol=2e-5)


def test_deep_colour_keeps_its_depth(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(DEEP))
    assert_reads_as(tmp_path / "a.png", DEEP @ LUMA / 65535, atol=1e-7)
    (tmp_path / "a.ppm").write_bytes(b"P6 40 24 4095\n" + DEEP.astype(">u2").tobytes())
    assert_reads_as(tmp_path / "a.ppm", DEEP @ LUMA / 4095, atol=1e-6)


@pytest.mark.parametrize("kind", ["f4", "i2", "i8", "u4"])
def test_the_scale_never_follows_from_what_a_picture_shows(tmp_path, kind):
    tifffile.imwrite(tmp_path / "a.tif", (GREY // 15).astype(kind))
    with pytest.raises(InputError, match=r"from 0 to 15.*levels=\[BLACK,WHITE\]"):
        read_image(tmp_path / "a.tif")
    assert_reads_as(tmp_path / "a.tif", (GREY // 15 - 5.0).clip(0) / 20, levels=(5, 25))


@pytest.mark.parametrize("how", ["pages", "imagej", "truncated", "series", "volume", "gif", "png"])
def test_a_stack_has_all_of_its_frames_and_no_preview(tmp_path, how):
    path, frames = tmp_path / "a", np.stack([np.roll(GREY, 3 * n, 1) for n in range(5)])
    if how in ("gif", "png"):
        first, *rest = map(Image.fromarray, frames)
        first.save(path, how, save_all=True, append_images=rest)
    elif how == "series":
        with tifffile.TiffWriter(path) as tiff:
            tiff.write(GREY[::2, ::2], subfiletype=1)
            for frame in frames:
                tiff.write(frame, compression="lzw")
    else:
        options = {"imagej": {"imagej": True}, "truncated": {"imagej": True, "truncate": True}}
        options["volume"] = {"volumetric": True, "tile": (16, 16)}
        tifffile.imwrite(path, frames, byteorder=">", **options.get(how, {}))
    for number, frame in enumerate(frames):
        assert_reads_as(path, frame / 255, frame=number)
    for number in (None, 5, -1):
        with pytest.raises(InputError, match="5 frame.*frame=0 to frame=4"):
            read_image(path, frame=number)
    if how in ("pages", "imagej", "truncated"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        with pytest.raises(InputError, match="cut short|cannot decode"):
            read_image(path, frame=0)


def test_the_limit_on_pixels_is_ours_and_not_pillow_s(tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    for name in ("a.png", "a.tif", "a.bmp", "a.gif", "a.webp"):
        Image.fromarray(GREY).save(tmp_path / name, lossless=True)
        assert_reads_as(tmp_path / name, GREY / 255)
        with pytest.raises(InputError, match="raise max_pixels"):
            read_image(tmp_path / name, max_pixels=GREY.size - 1)


@pytest.mark.parametrize("mode", ["P", "CMYK", "RGBA", "I;16"])
def test_a_readout_sees_what_a_pillow_picture_shows(adult, mode):
    shown = Image.fromarray(GREY // 32 * 32)
    deep = Image.fromarray(np.asarray(shown) * np.uint16(257))
    given = {"P": shown.convert("RGB").quantize(), "I;16": deep}.get(mode) or shown.convert(mode)
    readout = Readout(adult, "layer4", steps=3)
    np.testing.assert_allclose(readout(given), readout(shown), atol=1e-4)
    with pytest.raises(InputError, match="int64 has no set white"):
        readout(GREY.astype(np.int64))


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
    bands = {"photometric": "minisblack", "planarconfig": "contig"}
    tifffile.imwrite(tmp_path / "bands.tif", np.dstack([RGB, RGB]), **bands)
    tifffile.imwrite(tmp_path / "preview.nef", GREY)
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", np.uint8, (20_000, 1000, 1000))
    causes = {
        "cut.png": "truncated",
        "empty.jpg": "not a picture",
        "nan.tif": "NaN",
        "bands.tif": "neither grey nor RGB",
        "preview.nef": "not a picture that can be read",
        "huge.npy": "pixels in all",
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
        levels = (0, 255) if str(first).endswith(".pfm") else None
        image = read_image(image_formats / first, levels=levels)
        return (image - read_image(image_formats / second)).abs().mean()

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
            assert read_image(path, frame=0, levels=(-1, 2**16)).any(), path.name
    assert difference("pillow/tiff_16bit_RGB.tiff", "pillow/tiff_16bit_RGB_target.png") < 0.004
    assert difference("pillow/16bit.MM.cropped.tif", "pillow/16bit.cropped.tif") == 0
