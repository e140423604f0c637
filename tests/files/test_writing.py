import csv
from dataclasses import replace

import dask.array as da
import numpy as np
import openslide
import pytest
import tifffile
import zarr
from helpers import libvips
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from PIL import Image, ImageCms
from skimage import data
from skimage.transform import downscale_local_mean

import napari_truehue as th
from napari_truehue._files import pyramid
from napari_truehue._files.image_file import StoredImage
from napari_truehue._files.table import rows_text
from napari_truehue._files.write import write_images

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
RECORD = {"version": "1", "recipe": {"lam": 0.5}, "report": None}


def described(pixels, axes="YXS", **facts):
    facts = {"pixel_size": {"X": 0.5, "Y": 0.8}, "icc_profile": PROFILE, "record": RECORD} | facts
    return StoredImage(levels=(pixels,), axes=axes, **facts)


def round_trip(path, image):
    write_images({path: image})
    file = th.read_image(path)
    np.testing.assert_array_equal(np.asarray(file.data), np.asarray(image.data))
    assert file.data.dtype.name == image.data.dtype.name and file.record.items() >= RECORD.items()
    return file


@pytest.mark.parametrize("suffix", [".png", ".tif", ".ome.tif", ".ome.zarr", ".webp", ".bmp"])
def test_pixels_and_metadata_survive(photo, tmp_path, suffix):
    file = round_trip(tmp_path / f"a{suffix}", described(photo))
    if suffix != ".webp":
        assert file.pixel_size == pytest.approx({"X": 0.5, "Y": 0.8}, rel=1e-4)
    assert file.icc_profile == (None if suffix in (".bmp", ".ome.zarr") else PROFILE)
    if "zarr" not in suffix:
        with Image.open(tmp_path / f"a{suffix}") as picture:
            np.testing.assert_array_equal(picture, photo)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".ome.tif", ".ome.zarr"])
@pytest.mark.parametrize("kind", ["12 bit", "rgba", "grey"])
def test_kinds_of_pixel(photo, tmp_path, suffix, kind):
    image = {
        "12 bit": described((photo * np.uint16(16)).astype(">u2"), value_range=(0, 4095)),
        "rgba": described(photo[..., [0, 1, 2, 0]]),
        "grey": described(photo[..., 0], "YX", icc_profile=None),
    }[kind]
    file = round_trip(tmp_path / f"a{suffix}", image)
    assert (file.axes, file.value_range) == (image.axes, image.value_range or (0, 255))


@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr"])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("axes", ["TZYXS", "TZYX"])
def test_stacks_keep_their_axes(rng, tmp_path, suffix, wrap, axes):
    stack = rng.random((2, 4, 600, 3, 3)[: len(axes)], np.float32)
    image = described(
        wrap(stack), axes, pixel_size={"X": 1.5, "Y": 1.5, "Z": 4.0}, icc_profile=None
    )
    file = round_trip(tmp_path / f"a{suffix}", image)
    assert (file.axes, file.pixel_size) == (axes, image.pixel_size)


@pytest.mark.parametrize(
    ("name", "pixels", "axes", "words"),
    [
        ("a.jpg", np.zeros((4, 4, 3), "u2"), "YXS", "uint16"),
        ("a.png", np.zeros((4, 4, 3), "f4"), "YXS", "float32"),
        ("a.png", np.zeros((2, 4, 4, 3), "u1"), "TYXS", "a stack"),
        ("a.jpg", np.zeros((4, 4, 4), "u1"), "YXS", "alpha"),
        ("a.dcm", np.zeros((4, 4, 3), "u1"), "YXS", "must be a DICOM picture"),
        ("a.heic", np.zeros((4, 4, 3), "u1"), "YXS", "end its name in"),
    ],
)
def test_a_format_that_would_lose_something_is_refused(tmp_path, name, pixels, axes, words):
    with pytest.raises(ValueError, match=words):
        write_images({tmp_path / name: described(pixels, axes)})
    assert not list(tmp_path.iterdir())


@pytest.fixture
def slide(monkeypatch):
    monkeypatch.setattr(pyramid, "BLOCK", 1024)
    monkeypatch.setattr("napari_truehue._files.ome_zarr.write.BLOCK", 1024)
    return np.tile(data.retina(), (2, 2, 1))[:2203, :2600]


def assert_halves(levels, slide):
    np.testing.assert_array_equal(levels[0], slide)
    assert [level.shape[:2] for level in levels[1:]] == [(1102, 1300), (551, 650), (276, 325)]
    assert abs(levels[2][:550] - downscale_local_mean(slide[:2200], (4, 4, 1))).max() <= 1


def test_a_pyramidal_ome_tiff_opens_in_openslide_and_libvips(slide, tmp_path):
    path = tmp_path / "slide.ome.tif"
    file = round_trip(path, described(da.from_array(slide, (700, 900, 3))))
    assert_halves([np.asarray(level) for level in file.levels], slide)
    with openslide.OpenSlide(path) as opened:
        region = np.asarray(opened.read_region((900, 1000), 0, (1500, 1200)))
        assert float(opened.properties["tiff.XResolution"]) == 20_000
    np.testing.assert_array_equal(region[..., :3], slide[1000:2200, 900:2400])
    with tifffile.TiffFile(path) as tiff:
        assert 'PhysicalSizeX="0.5"' in tiff.ome_metadata
    load = libvips().Image.tiffload
    assert_halves([load(str(path), subifd=n).numpy() for n in range(-1, 3)], slide)


def test_an_ome_zarr_opens_in_ome_zarr_py(slide, tmp_path):
    path = tmp_path / "slide.ome.zarr"
    round_trip(path, described(da.from_array(slide, (700, 900, 3))))
    (node,) = Reader(parse_url(path))()
    assert_halves([np.moveaxis(np.asarray(level), 0, -1) for level in node.data], slide)
    assert node.metadata["coordinateTransformations"][1][0]["scale"] == [1, 1.6, 1]
    assert node.metadata["axes"][-1]["unit"] == "micrometer"


@pytest.mark.filterwarnings("ignore")
def test_what_ome_zarr_py_writes_is_read(photo, tmp_path):
    from ome_zarr.writer import write_image

    write_image(
        photo.transpose(2, 0, 1), zarr.open_group(tmp_path / "a.zarr", mode="w"), axes="cyx"
    )
    file = th.read_image(tmp_path / "a.zarr")
    assert len(file.levels) > 1
    np.testing.assert_array_equal(file.data, photo)


@pytest.mark.parametrize("suffix", [".ome.tif", ".ome.zarr"])
def test_a_failed_write_leaves_the_earlier_file(slide, tmp_path, suffix):
    def fail_late(block, block_id=None):
        if block_id[0] == 2:
            raise OSError("the disk is gone")
        return block

    path, earlier = tmp_path / f"a{suffix}", described(slide[:50, :50])
    write_images({path: earlier})
    broken = da.from_array(slide, (1024, 1024, 3)).map_blocks(fail_late, meta=slide)
    with pytest.raises(OSError, match="the disk is gone"):
        write_images({path: replace(earlier, levels=(broken,))})
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(th.read_image(path).data, earlier.data)
    round_trip(path, described(slide[:70, :70]))
    assert list(tmp_path.iterdir()) == [path]


def test_names_stay_text_in_a_table(tmp_path):
    guarded = ["=1+1", "+a", "-a", "@a", "007", "1e5", "3-4", "SEPT2", "true"]
    plain = ["a,b", "1.png", "標本", "may"]
    text = rows_text([{"name": x, "n": -1.5} for x in guarded + plain])
    names, numbers = zip(*list(csv.reader(text.splitlines()))[1:], strict=True)
    assert list(names) == [f"'{name}" for name in guarded] + plain and set(numbers) == {"-1.5"}
