"""`Result.save(like=...)` states only what is true of the part that was enhanced."""

import numpy as np
import pytest
import tifffile
import zarr
from files.makers import ngff
from skimage import data

import napari_truehue as th

pytestmark = pytest.mark.usefixtures("in_tmp_path")
NAMES = ["DAPI", "GFP", "RFP"]


def saved(result, like, name="out.ome.tif"):
    result.save(name, like=like, overwrite=True)
    return th.read_image(name)


def names_in(path):
    with tifffile.TiffFile(path) as tiff:
        channels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]["Channel"]
    return [each.get("Name") for each in np.ravel(channels)]


def test_a_level_has_its_own_pixel_size_and_a_crop_the_files():
    image = data.immunohistochemistry()[:509]
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        size = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
        tiff.write(image, tile=(128, 128), subifds=1, metadata=size)
        tiff.write(image[::4, ::4], tile=(128, 128), subfiletype=1)
    file = th.read_image("a.ome.tif")
    for part, step in (
        (np.asarray(file.levels[1]), 1),
        (image[:128, :128], 0.25),
        (image[:99], 0.25),
    ):
        assert saved(th.enhance(part), file).pixel_size == {"X": step, "Y": step}


def test_a_crop_does_not_get_the_position_of_the_whole(photo):
    space = ["y space micrometer", "x space micrometer"]
    ngff("a.zarr", photo[..., 0], space, {"scale": [1, 1], "translation": [5, 7]})
    file = th.read_image("a.zarr")
    for part, corner in (file.data, [5, 7]), (file.data[50:], [0, 0]):
        saved(th.enhance(part), file, "out.zarr")
        level = zarr.open("out.zarr", mode="r").attrs["multiscales"][0]["datasets"][0]
        assert level["coordinateTransformations"][1]["translation"] == corner


@pytest.mark.parametrize(
    ("index", "channel_axis", "axes", "names"),
    [
        (np.s_[0], None, "CYX", NAMES),
        (np.s_[0], "auto", "CYX", NAMES),
        (np.s_[:, 1], None, "ZYX", [None]),
        (np.s_[:, 1:], None, "ZCYX", [None, None]),
        (np.s_[:], "auto", "ZCYX", NAMES),
    ],
)
def test_a_part_of_a_stack_keeps_only_its_own_axes(rng, index, channel_axis, axes, names):
    stated = {"axes": "ZCYX", "PhysicalSizeZ": 2, "Channel": {"Name": NAMES}}
    tifffile.imwrite("a.ome.tif", rng.integers(0, 99, (5, 3, 20, 30), np.uint8), metadata=stated)
    file = th.read_image("a.ome.tif")
    result = th.enhance(file.data[index], channel_axis=channel_axis)
    out = saved(result, file)
    assert (out.axes, "Z" in out.pixel_size, names_in("out.ome.tif")) == (axes, "Z" in axes, names)
    np.testing.assert_array_equal(out.data, result.image)


def test_the_stated_range_is_the_one_that_was_used(photo):
    tifffile.imwrite("a.ome.tif", photo * np.uint16(32), metadata={"SignificantBits": 12})
    file = th.read_image("a.ome.tif")
    with pytest.warns(UserWarning, match="looks 12-bit"):
        assert saved(th.enhance(file.data, "paper"), file).value_range == (0, 65535)
    narrow = th.enhance(file.data, "paper", value_range=file.value_range)
    assert saved(narrow, file).value_range == (0, 4095)
    assert saved(narrow.curve.apply(photo), None).value_range == (0, 255)
