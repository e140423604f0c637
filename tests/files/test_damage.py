"""A file that is not whole is an error or gets a warning; a valid one is never called damaged."""

import json
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from files import makers
from PIL import Image
from skimage import data

import napari_truehue as th

pytestmark = pytest.mark.usefixtures("in_tmp_path")
TISSUE = data.immunohistochemistry()
RAMP = np.tile(np.linspace(0, 4095, 64).astype(np.uint16), (48, 1))


def cut(name, share, zeros):
    """Keep a share of a file, and perhaps fill it up with zeros."""
    raw = Path(name).read_bytes()
    Path(name).write_bytes(raw[: int(share * len(raw))].ljust(len(raw) * zeros, b"\0"))


def with_pillow(path, image, **options):
    Image.fromarray(image).save(path, **options)


RAW_WRITERS = [
    ("a.tif", tifffile.imwrite),
    ("a.tif", partial(tifffile.imwrite, tile=(64, 64))),
    ("a.bmp", with_pillow),
    ("a.dcm", partial(makers.dicom, photometric="RGB")),
    ("a.dcm", makers.dicom_level),
    ("a.webp", with_pillow),
    ("a.webp", partial(with_pillow, lossless=True, method=0)),
]


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"metadata": None}, {"imagej": True}, {"ome": True}, {"compression": "zlib"}],
    ids=str,
)
def test_a_stack_that_was_cut_or_ends_in_zeros(photo, options, zeros):
    tifffile.imwrite("a.tif", np.stack([photo] * 10), **options)
    cut("a.tif", 0.75, zeros)
    with pytest.raises(ValueError, match=r"truncated|damaged"):
        th.read_image("a.tif")


def test_a_cut_imagej_stack_with_one_directory(photo, tmp_path):
    tifffile.imwrite("a.tif", np.stack([photo] * 10), imagej=True, truncate=True)
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:-9000])
    with pytest.raises(ValueError, match="truncated"):
        th.read_image("a.tif")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.czi", "own reader"),
        ("a.nd2", "own reader"),
        ("a.lif", "own reader"),
        ("a.dng", "raw file"),
        ("a.nrw", "raw file"),
        ("a.tif", "CFA"),
    ],
)
def test_what_cannot_be_read_is_unsupported_and_not_damaged(name, words):
    tifffile.imwrite(name, RAMP, photometric="cfa")
    with pytest.raises(ValueError, match=words) as caught:
        th.read_image(name)
    assert "unsupported" in str(caught.value) and "damaged" not in str(caught.value)


def test_a_jpeg_or_raw_frames_that_end_in_zeros(photo, tmp_path):
    Image.fromarray(photo).save("a.jpg")
    tifffile.imwrite("a.tif", np.stack([photo] * 4), imagej=True, truncate=True)
    for path in tmp_path.iterdir():
        cut(path, 0.5, zeros=True)
    with pytest.raises(ValueError, match="truncated"):
        th.read_image("a.jpg")
    with pytest.warns(UserWarning, match="copied whole"):
        th.read_image("a.tif")


@pytest.mark.parametrize(("name", "write"), RAW_WRITERS)
def test_a_single_image_that_ends_in_zeros_gets_a_warning(name, write):
    write(Path(name), TISSUE)
    cut(name, 0.7, zeros=True)
    with pytest.warns(UserWarning, match="copied whole"):
        th.read_image(name)


@pytest.mark.parametrize(("name", "write"), RAW_WRITERS[:4] + RAW_WRITERS[5:])
def test_a_black_surround_or_black_bars_get_no_warning(name, write, recwarn):
    y, x = np.ogrid[-256:256, -255:256]
    for lit in (np.hypot(y, x) < 240, abs(y) < 200, abs(x) < 200):
        write(Path(name), TISSUE[:, 1:] * lit[..., None])
        th.read_image(name)
    assert not recwarn


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.tif", partial(tifffile.imwrite, imagej=True, truncate=True)), RAW_WRITERS[3]],
)
def test_raw_frames_that_turn_to_zeros_within_a_row_are_an_error(name, write):
    write(name, np.stack([TISSUE] * 3))
    cut(name, 0.8, zeros=True)
    with pytest.raises(ValueError, match="truncated"):
        th.read_image(name)


@pytest.mark.parametrize(
    ("name", "write", "zeros"),
    [
        ("a.svs", makers.jpeg_2000_svs, False),
        ("a.svs", makers.jpeg_2000_svs, True),
        ("a.bif", makers.ventana, False),
        ("a.scn", makers.leica, False),
        ("a.ndpi", makers.hamamatsu, True),
    ],
)
def test_a_slide_that_was_cut_is_called_truncated(name, write, zeros):
    write(Path(name), TISSUE)
    cut(name, 0.9, zeros)
    with pytest.raises(ValueError, match="truncated"):
        th.read_image(name)


def test_what_a_codec_lacks_is_unsupported():
    Path("a.jpg").write_bytes(imagecodecs.jpeg8_encode(RAMP, bitspersample=12))
    tifffile.imwrite("a.tif", RAMP[0])
    makers.ngff("a.zarr", RAMP, ["y space", "x space"], {"scale": [1, 1]})
    array = Path("a.zarr/0/.zarray")
    array.write_text(json.dumps(json.loads(array.read_text()) | {"compressor": {"id": "rare"}}))
    for name in "a.jpg", "a.tif", "a.zarr":
        with pytest.raises(ValueError, match="unsupported"):
            th.read_image(name)


def test_a_damaged_profile_does_not_cost_the_pixels():
    with_pillow("a.png", TISSUE, icc_profile=bytes(range(200)))
    raw = Path("a.png").read_bytes()
    start = raw.index(b"iCCP") + 17
    Path("a.png").write_bytes(raw[:start] + bytes(8) + raw[start + 8 :])
    with pytest.warns(UserWarning, match="profile is damaged"):
        np.testing.assert_array_equal(th.read_image("a.png").data, TISSUE)
