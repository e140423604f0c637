"""Both directions, against real ImageJ."""

import json
import shutil
import subprocess
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile

import napari_truehue as th
from napari_truehue._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")
JAR = Path("/usr/share/java/ij.jar")
RGB = [[255, 0, 0], [0, 255, 0], [0, 0, 255]]
GREEN, MAGENTA = [0, 255, 0], [255, 0, 255]


@pytest.fixture(scope="module")
def imagej():
    if not (JAR.exists() and shutil.which("javac")):
        pytest.skip("ImageJ is not installed: Debian's libij-java and default-jdk-headless")
    probe = Path(__file__).with_name("ImageJProbe.java")
    command = ["java", "-Djava.awt.headless=true", "-cp", JAR, probe]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as java:

        def ask(verb, *words):
            line = [verb, *(str(Path(x).absolute() if isinstance(x, str) else x) for x in words)]
            java.stdin.write("\t".join(line).encode() + b"\n")
            java.stdin.flush()
            return json.loads(java.stdout.readline())

        yield ask


def pixels(seen):
    """Return what ImageJ shows, as T, Z, C, Y and X; 8-bit colours are unpacked into C."""
    planes = np.reshape(seen["planes"], seen["shape"])
    if seen["colours"]:
        return planes
    return planes.astype(int) >> np.array([16, 8, 0])[:, None, None] & 255


def as_tzcyx(array, axes):
    axes = axes.replace("S", "C")
    axes = "".join(axis for axis in "TZC" if axis not in axes) + axes
    return array.reshape((1,) * (5 - array.ndim) + array.shape).transpose(
        [*map(axes.index, "TZCYX")]
    )


def source(rng, axes, dtype, **metadata):
    shape = [{"T": 4, "Z": 5, "C": 2, "Y": 24, "X": 36, "S": 3}[axis] for axis in axes]
    top = 1 if np.dtype(dtype).kind == "f" else min(np.iinfo(dtype).max, 60000)
    size = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 3, "TimeIncrement": 7}
    tifffile.imwrite(
        "a.ome.tif",
        (rng.random(shape) * top / 2).astype(dtype),
        photometric="rgb" if "S" in axes else "minisblack",
        metadata={"axes": axes} | size | metadata,
    )
    return th.read_image("a.ome.tif")


@pytest.mark.filterwarnings("ignore:Using the range")
@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i4", "f4"])
@pytest.mark.parametrize("axes", ["YX", "YXS", "TYXS", "ZTYXS", "TCYX", "CZYX", "TZCYX"])
def test_imagej_opens_a_result_as_it_is(imagej, rng, axes, dtype, name):
    file = source(rng, axes, dtype)
    result = th.enhance(file.data, "paper", channel_axis=file.channel_axis)
    result.save(name, like=file)
    seen, again = imagej("open", name), th.read_image(name)
    np.testing.assert_allclose(pixels(seen), as_tzcyx(result.image, axes), rtol=1e-6)
    assert seen["microns"] and seen["size"][1:] == pytest.approx([0.25, 0.5])
    assert "Z" not in axes or seen["size"][0] == 3
    assert "T" not in axes or seen["interval"] == 7
    if "S" in axes and dtype != "u1":
        assert seen["colours"] == RGB and seen["ranges"] == seen["ranges"][:1] * 3
    np.testing.assert_array_equal(again.data, result.image, strict=True)
    assert (again.axes, again.pixel_size) == (axes, file.pixel_size) and again.record["recipe"]


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize(("axes", "colours"), [("TCYX", [GREEN, MAGENTA]), ("YX", [MAGENTA])])
def test_channels_keep_their_colours(imagej, rng, axes, colours, dtype):
    codes = [int.from_bytes(bytes([*each, 255]), "big", signed=True) for each in colours]
    source(rng, axes, dtype, Channel={"Name": ["α-actin", '"4G8"'][: len(codes)], "Color": codes})  # noqa: RUF001
    assert main(["enhance", "a.ome.tif", "-o", "b.tif", "--masks"]) == 0
    assert imagej("open", "b.tif")["colours"] == colours
    assert imagej("open", "b_U.tif")["shape"] == imagej("open", "b.tif")["shape"]
    assert th.read_image("b.tif").channels == th.read_image("a.ome.tif").channels


@pytest.mark.parametrize("axes", ["CYX", "TCYX"])
def test_a_default_merge_opens_with_one_range_for_its_colours(imagej, rng, axes):
    source(rng, axes, "u2")
    assert main(["enhance", "a.ome.tif", "-o", "out", "--merge"]) == 0
    seen, merged = imagej("open", "out/a.ome.tif"), th.read_image("out/a.ome.tif")
    np.testing.assert_array_equal(pixels(seen), as_tzcyx(merged.data, merged.axes))
    assert (seen["colours"], seen["ranges"]) == (RGB, [[0, 1]] * 3) and merged.axes.endswith("S")


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_alpha_and_unnamed_stacks_open_too(imagej, rng, dtype):
    image = (rng.random((2, 12, 16, 4)) * {"u1": 200, "u2": 50000, "f4": 1}[dtype]).astype(dtype)
    result = th.enhance(image)
    result.save("b.tif")
    np.testing.assert_array_equal(
        pixels(imagej("open", "b.tif"))[:, :, :3], as_tzcyx(result.image[..., :3], "ZYXS")
    )
    np.testing.assert_array_equal(th.read_image("b.tif").data, result.image)


@pytest.mark.parametrize(
    ("make", "words"),
    [(da.from_array, "a tiled pyramid"), (lambda x: x / 255, "float64 data")],
)
def test_a_note_says_what_imagej_cannot_open(photo, make, words):
    with pytest.warns(UserWarning, match=f"ImageJ cannot open {words}"):
        th.enhance(make(photo)).save("b.tif")


@pytest.mark.filterwarnings("ignore:.*inverted table")
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("inverted", [0, 1, 2])
@pytest.mark.parametrize("colours", [[GREEN, MAGENTA], [[255, 255, 255], MAGENTA], None])
def test_a_composite_that_imagej_saved(imagej, rng, dtype, inverted, colours):
    planes = rng.integers(0, 200, (3, 2, 12, 16)).astype(dtype)
    tables = [np.outer(np.divide(each, 255), np.arange(256)).astype("u1") for each in colours or ()]
    stated = {"axes": "TCYX", "mode": "composite"} | ({"LUTs": tables} if tables else {})
    tifffile.imwrite("a.tif", planes, imagej=True, metadata=stated)
    assert imagej("resave", "a.tif", "b.tif", inverted)
    file = th.read_image("b.tif")
    np.testing.assert_array_equal(file.data, planes, strict=True)
    assert [list(each.colour) for each in file.channels] == (colours or RGB[:2])
    assert file.axes == "TCYX" and bool(file.notes) == bool(inverted)
