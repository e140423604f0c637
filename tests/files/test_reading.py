import struct
import zlib
from pathlib import Path

import dask.array as da
import imagecodecs
import numpy as np
import openslide
import pydicom
import pytest
import tifffile
from helpers import shared
from PIL import Image, ImageOps
from pydicom.data import get_testdata_file

import napari_truehue as th
from napari_truehue._files.read import misreading
from napari_truehue._files.tiff import read as tiff_read


def dicom(name):
    return get_testdata_file(name, download=False)


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("0g08", "L"),
        *((name, "RGB") for name in ("2c08", "3p08", "2c16")),
        *((name, "RGBA") for name in ("4a08", "6a08", "4a16", "6a16")),
    ],
)
def test_png_suite(name, mode):
    path = shared(f"samples/basn{name}.png")
    file, bits = th.read_image(path), int(name[2:])
    assert file.value_range == (0, 2**bits - 1) and file.data.dtype == f"uint{bits}"
    with Image.open(path) as picture:  # Pillow keeps the upper 8 bits
        np.testing.assert_array_equal(file.data >> (bits - 8), picture.convert(mode))
    assert bits == 8 or (file.data % 257).any()


def test_the_flowers():
    names = "rgb-contig-16", "rgb-planar-16", "rgb-contig-12", "separated-contig-08"
    files = [th.read_image(shared(f"samples/flower-{name}.tif")) for name in names]
    assert [file.value_range[1] for file in files] == [65535, 65535, 4095, 255]
    expected = tifffile.imread(shared("samples/flower-rgb-contig-16.tif"))
    for file, slack in zip(files[:3], [0, 0, 0.0005], strict=True):
        assert abs(file.data / file.value_range[1] - expected / 65535).max() <= slack
    with Image.open(shared("samples/flower-separated-contig-08.tif")) as inks:  # another gamma
        np.testing.assert_array_equal(files[3].data, inks.convert("RGB"))


def test_the_slide_is_lazy_and_agrees_with_openslide():
    path = shared("samples/CMU-1-Small-Region.svs")
    file = th.read_image(path)
    assert isinstance(file.data, da.Array) and file.pixel_size == {"X": 0.499, "Y": 0.499}
    with openslide.OpenSlide(path) as slide:
        expected = np.asarray(slide.read_region((0, 0), 0, slide.dimensions))[..., :3]
    np.testing.assert_array_equal(file.data, expected)
    np.testing.assert_array_equal(file.data[7:900:5, 1001, ::-1], expected[7:900:5, 1001, ::-1])


def test_dicom_rgb_ybr_palette_and_16_bits():
    raw = pydicom.dcmread(dicom("examples_rgb_color.dcm"))
    assert th.read_image(raw.filename).data.tobytes() == raw.PixelData

    cine = th.read_image(dicom("examples_ybr_color.dcm"))
    encoded = pydicom.dcmread(dicom("examples_ybr_color.dcm")).PixelData
    first = imagecodecs.jpeg8_decode(
        next(pydicom.encaps.generate_frames(encoded, number_of_frames=30))
    )
    assert cine.axes == "TYXS" and cine.data.shape == (30, 240, 320, 3)
    assert abs(cine.data[0].astype(int) - first).max() <= 1

    raw = pydicom.dcmread(dicom("examples_palette.dcm"))
    tables = [raw[f"{c}PaletteColorLookupTableData"].value for c in ("Red", "Green", "Blue")]
    expected = np.dstack([np.frombuffer(table, "<u2")[raw.pixel_array] for table in tables])
    palette = th.read_image(raw.filename)
    np.testing.assert_array_equal(palette.data, expected)
    assert palette.value_range == (0, 65535)

    deep = th.read_image(dicom("SC_rgb_rle_16bit.dcm"))
    assert deep.data[0, 0].tolist() == [65535, 0, 0] and deep.data.dtype == np.uint16
    assert th.read_image(dicom("examples_overlay.dcm")).value_range == (0, 4095)


@pytest.mark.parametrize("name", ["jpeg_gdcm", "jls_lossy_line", "jls_lossy_sample", "gdcm_KY"])
def test_dicom_codecs_that_pydicom_lacks(name):
    expected = th.read_image(dicom("SC_rgb_rle.dcm")).data
    slack = 0 if name == "jpeg_gdcm" else 2
    np.testing.assert_allclose(
        th.read_image(dicom(f"SC_rgb_{name}.dcm")).data, expected, atol=slack
    )


def test_signed_dicom_and_one_without_a_preamble(tmp_path):
    expected = th.read_image(dicom("MR_small.dcm")).data
    coded = th.read_image(dicom("MR_small_jpeg_ls_lossless.dcm")).data
    np.testing.assert_array_equal(coded, expected, strict=True)
    (tmp_path / "a.dcm").write_bytes(Path(dicom("MR_small.dcm")).read_bytes()[132:])
    np.testing.assert_array_equal(th.read_image(tmp_path / "a.dcm").data, expected)


def test_a_fourth_sample_is_what_the_file_says(photo, tmp_path):
    path, fourth = tmp_path / "a.tif", np.full((*photo.shape[:2], 1), 85, np.uint8)
    tifffile.imwrite(path, np.dstack([photo, 0 * fourth]), extrasamples=["unspecified"])
    with pytest.warns(UserWarning, match="not colour or alpha"):
        np.testing.assert_array_equal(th.read_image(path).data, photo)
    tifffile.imwrite(path, np.dstack([photo // 3, fourth]), extrasamples=["assocalpha"])
    np.testing.assert_array_equal(th.read_image(path).data, np.dstack([photo // 3 * 3, fourth]))


def test_one_bit_and_a_depth_that_the_values_contradict(photo, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", photo[..., 0] > 50, photometric="minisblack")
    np.testing.assert_array_equal(th.read_image(path).data, 255 * (photo[..., 0] > 50))
    tifffile.imwrite(path, photo * np.uint16(256), ome=True, metadata={"SignificantBits": 12})
    with pytest.warns(UserWarning, match="pass the 4095"):
        assert th.read_image(path).value_range == (0, 65535)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
def test_orientation(photo, tmp_path, orientation, suffix):
    path, exif = tmp_path / f"turned{suffix}", Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(photo).save(path, exif=exif)
    with Image.open(path) as picture:
        np.testing.assert_array_equal(th.read_image(path).data, ImageOps.exif_transpose(picture))


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [
        ("CMYK", ".jpg"),
        ("CMYK", ".tif"),
        ("P", ".tif"),
        ("P", ".bmp"),
        ("YCbCr", ".tif"),
        ("LA", ".tif"),
    ],
)
def test_other_colour_models_become_rgb(photo, tmp_path, mode, suffix):
    path = tmp_path / f"picture{suffix}"
    Image.fromarray(photo).convert(mode).save(path, compression="tiff_lzw")
    with Image.open(path) as picture:
        expected = np.asarray(picture.convert("RGBA" if mode == "LA" else "RGB"))
    np.testing.assert_allclose(th.read_image(path).data, expected, atol=1)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"planarconfig": "separate"},
        {"planarconfig": "separate", "compression": "lzw", "rowsperstrip": 7},
        {"compression": "zstd", "predictor": True, "tile": (64, 48), "bigtiff": True},
        {"ome": True, "tile": (32, 32), "planarconfig": "separate"},
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_tiff_layouts(photo, tmp_path, monkeypatch, options, dtype, lazy):
    monkeypatch.setattr(tiff_read, "LAZY_PIXELS", 20_000 if lazy else 10**9)
    stack = np.stack([photo, photo[::-1]]).astype(dtype) * 300
    stored = np.moveaxis(stack, -1, 1) if "planarconfig" in options else stack
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **options)
    file = th.read_image(tmp_path / "a.tif")
    assert isinstance(file.data, da.Array) == lazy and file.channel_axis == -1
    np.testing.assert_array_equal(np.asarray(file.data), stack, strict=True)


def test_pages_are_a_stack_or_are_mentioned(photo, tmp_path):
    path = tmp_path / "pages.tif"
    for page in (photo, photo // 2):
        tifffile.imwrite(path, page, append=True)
    np.testing.assert_array_equal(th.read_image(path).data, [photo, photo // 2])
    tifffile.imwrite(path, photo[:9], append=True)
    with pytest.warns(UserWarning, match="first of its 3 images"):
        th.read_image(path)


def test_ome_metadata(photo, tmp_path):
    metadata = {"axes": "ZCYX", "PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 2}
    stack = np.stack([photo.transpose(2, 0, 1)] * 2).astype(np.uint16)
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(
        path, stack, photometric="minisblack", metadata=metadata | {"SignificantBits": 12}
    )
    file = th.read_image(path)
    assert (file.axes, file.value_range, file.pixel_size) == (
        "ZYXS",
        (0, 4095),
        {"X": 0.25, "Z": 2},
    )
    np.testing.assert_array_equal(file.data[1], photo)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".webp", ".tif", ".dcm"])
@pytest.mark.parametrize("kept", [0, 0.0002, 0.5, 0.95])
def test_a_truncated_file_is_refused_by_name(photo, tmp_path, suffix, kept):
    path = tmp_path / f"cut{suffix}"
    if suffix == ".dcm":
        pydicom.dcmread(dicom("examples_rgb_color.dcm")).save_as(path)
    else:
        Image.fromarray(photo).save(path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"Cannot read .*cut{suffix}: .+"):
        th.read_image(path)


def test_a_stack_cut_between_its_pages_is_refused(photo, tmp_path):
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, photo, metadata=None)
    size = path.stat().st_size
    tifffile.imwrite(path, photo, metadata=None, append=True)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match="truncated"):
        th.read_image(path)


@pytest.mark.parametrize("kind", ["png", "bmp", "tif", "jpg"])
def test_a_header_that_claims_too_much(photo, tmp_path, kind):
    path = tmp_path / f"bomb.{kind}"
    Image.fromarray(photo).save(path)
    with pytest.raises(ValueError, match="limit of 1,000; raise max_pixels"):
        th.read_image(path, max_pixels=1000)
    raw = bytearray(path.read_bytes())
    if kind == "png":
        raw[16:24] = struct.pack(">II", 60_000, 60_000)
        raw[29:33] = struct.pack(">I", zlib.crc32(raw[12:29]))
    elif kind == "bmp":
        raw[18:26] = struct.pack("<ii", 60_000, 60_000)
    elif kind == "jpg":
        at = raw.index(b"\xff\xc0") + 5
        raw[at : at + 4] = struct.pack(">HH", 60_000, 60_000)
    path.write_bytes(raw)
    if kind == "tif":
        with tifffile.TiffFile(path, mode="r+") as tiff:
            for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                tiff.pages[0].tags[name].overwrite(60_000)
    with pytest.raises(ValueError, match=r"60000 x 60000 pixels.*500,000,000"):
        th.read_image(path)


def test_what_another_reader_lost_is_named(photo, tmp_path):
    deep, plain = tmp_path / "deep.png", tmp_path / "plain.png"
    deep.write_bytes(imagecodecs.png_encode(photo * np.uint16(257)))
    plain.write_bytes(imagecodecs.png_encode(photo))
    deep, plain = th.read_image(deep), th.read_image(plain)
    assert misreading(deep, [photo]) == "16 bits"
    assert misreading(deep, [photo * np.uint16(257)]) is misreading(plain, [photo]) is None
