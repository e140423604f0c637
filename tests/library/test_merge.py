import dask.array as da
import numpy as np
import pytest
import scenes
import tifffile

import napari_truehue as th
from napari_truehue._cli.main import main

COLOURS = ["blue", "green", (1, 0, 1), "#FF8000"]
RGB = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 1], [1, 128 / 255, 0]])
PLANES, CELLS = scenes.four_channels()


def shares(rgb):
    return rgb / rgb.sum(-1, keepdims=True)


def write(path, planes):
    stated = {"Name": list("abcd"), "Color": [65535, 16711935, -16711681, -8388353]}
    stated = {"axes": "CYX", "Channel": stated, "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(path, planes, photometric="minisblack", metadata=stated)


def test_the_sum_is_scaled_as_a_whole():
    limits = [(500, 2000), (500, 900), (600, 20000), (400, 700)]
    low, high = np.transpose(limits)[..., None, None]
    expected = np.tensordot(((PLANES - low) / (high - low)).clip(0), RGB, (0, 0))
    for image, axis in ((PLANES, 0), (list(PLANES), 0), (PLANES.transpose(1, 2, 0), -1)):
        merged = th.merge(image, COLOURS, limits=limits, channel_axis=axis)
        np.testing.assert_allclose(merged, expected / expected.max(), atol=1e-6)


def test_lazy_channels_give_the_same_bits():
    lazy = th.merge(da.from_array(PLANES, (3, 70, 100)), COLOURS)
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy.compute(), th.merge(PLANES, COLOURS), strict=True)


@pytest.mark.parametrize("hot", [False, True])
def test_every_marker_shows_in_its_own_colour_on_a_dark_ground(hot):
    planes = PLANES.copy()
    planes[3, 5, 5] = 65535 if hot else 500
    merged = th.merge(planes, COLOURS)
    result, lit = th.enhance(merged, "fluorescence"), merged.max(-1) > 1e-3
    assert abs(shares(result.image[lit]) - shares(merged[lit])).max() < 0.01
    brightness = result.image.max(-1)
    assert not result.upper.any() and brightness[CELLS < 0.001].mean() < 0.04
    for plane in PLANES:
        assert brightness[plane > (500 + plane.max()) / 2].mean() > 0.3


def test_an_empty_channel_stays_dark_and_one_channel_with_an_offset_is_served(rng):
    empty = rng.normal(500, 4, CELLS.shape)
    assert th.merge([PLANES[0], empty], ["blue", "red"])[..., 0].mean() < 0.02
    out = th.enhance(PLANES[1], "fluorescence", value_range=(0, 65535)).image / 65535
    assert out[PLANES[1] > 700].mean() > 0.3 and out[CELLS < 0.001].mean() < 0.04


@pytest.mark.parametrize(
    ("image", "colours", "options", "words"),
    [
        (PLANES, ["red"], {}, "each of the 4"),
        (PLANES[:1], ["gren"], {}, "did you mean"),
        (PLANES[:1], [(255, 0, 0)], {}, "from 0 to 1"),
        (PLANES[:1], ["red"], {"limits": [(5, 5)]}, "limits"),
        (PLANES[0], ["red"], {}, "shape"),
        ([PLANES[0], PLANES[1, :9]], ["red", "blue"], {}, "one shape"),
    ],
)
def test_bad_arguments_are_named(image, colours, options, words):
    with pytest.raises(ValueError, match=words):
        th.merge(image, colours, **options)


def test_the_command_merges_as_python_does_and_shares_limits(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("control.ome.tif", PLANES)
    write("treated.ome.tif", scenes.four_channels(0.4)[0])
    assert main(["enhance", "control.ome.tif", "-o", "grey.tif"]) == 0
    assert "--merge" in capsys.readouterr().err
    for _ in range(2):
        assert main(["enhance", "control.ome.tif", "-o", "one.tif", "--merge"]) == 0
    file = th.read_image("one.tif")
    stated = file.record["merge"]
    assert stated["channels"] == list("abcd") and file.pixel_size == {"X": 0.5, "Y": 0.5}
    for merged in (
        th.merge(PLANES, COLOURS),
        th.merge(PLANES, stated["colours"], limits=stated["limits"]),
    ):
        np.testing.assert_array_equal(file.data, th.enhance(merged, "fluorescence").image)
    flags = ["--merge", "--shared-curve", "--format", "png", "--colours", "red,green,blue,grey"]
    assert main(["enhance", "control.ome.tif", "treated.ome.tif", "-o", "both", *flags]) == 0
    control, treated = (th.read_image(f"both/{name}.png") for name in ("control", "treated"))
    assert control.record["merge"] == treated.record["merge"] and control.data.dtype == np.uint16
    assert treated.data[CELLS > 0.5].mean() < 0.7 * control.data[CELLS > 0.5].mean()


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
@pytest.mark.filterwarnings("ignore:Plain ImageJ")
def test_python_saves_a_merge_as_the_command_does(tmp_path, monkeypatch, wrap, name):
    monkeypatch.chdir(tmp_path)
    write("in.ome.tif", PLANES)
    assert main(["enhance", "in.ome.tif", "-o", f"command/{name}", "--merge"]) == 0
    file = th.read_image("in.ome.tif")
    th.enhance(th.merge(wrap(file.data), COLOURS), "fluorescence").save(name, like=file)
    ours, theirs = th.read_image(name), th.read_image(f"command/{name}")
    np.testing.assert_array_equal(np.asarray(ours.data), theirs.data, strict=True)
    assert ours.record["merge"] == theirs.record["merge"] and ours.pixel_size == theirs.pixel_size


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.filterwarnings("ignore:Plain ImageJ")
def test_a_merge_that_was_changed_is_not_recorded(tmp_path, wrap):
    merged = th.merge(wrap(PLANES), COLOURS)
    merged[..., 0] = 0
    th.enhance(merged, "fluorescence").save(tmp_path / "a.tif")
    assert "merge" not in th.read_image(tmp_path / "a.tif").record


def test_a_merge_of_red_green_and_blue_dyes_is_not_split_into_them_again(tmp_path):
    stated = {"Name": ["Cy3", "GFP", "DAPI"], "Color": [-16776961, 16711935, 65535]}
    path, out = tmp_path / "a.ome.tif", tmp_path / "b.ome.tif"
    tifffile.imwrite(path, PLANES[:3], metadata={"axes": "CYX", "Channel": stated})
    file = th.read_image(path)
    merged = th.merge(file.data, ["magenta", "yellow", "cyan"], channel_axis=-1)
    th.enhance(merged, "fluorescence").save(out, like=file)
    assert th.read_image(out).data.shape == merged.shape
    assert th.read_image(out).record["merge"]["channels"] == stated["Name"]


def test_a_range_that_is_given_for_a_merge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = th.enhance(th.merge(PLANES, COLOURS), "paper", value_range=(0, 2))
    result.save("wide.png")
    assert abs(th.read_image("wide.png").data / 65535 - result.image / 2).max() < 1e-4
    write("in.ome.tif", PLANES)
    (tmp_path / "r.json").write_text(th.Recipe(value_range=(0, 4095)).to_json())
    line = ["enhance", "in.ome.tif", "-o", "a.tif", "--merge"]
    assert main([*line, "--value-range", "0", "4095"]) == 2
    assert main([*line, "--recipe", "r.json"]) == 0
    np.testing.assert_array_equal(
        th.read_image("a.tif").data, th.enhance(th.merge(PLANES, COLOURS)).image
    )


def test_one_stated_colour_is_kept_and_swapped_channels_are_matched_by_name(tmp_path):
    green, plain = {"Name": "GFP", "Color": 16711935}, {"Name": "DIC"}
    for name, channels in {"a": [green, plain], "b": [plain, green]}.items():
        stated = {"axes": "CYX", "Channel": channels}
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", PLANES[:2], metadata=stated)
    line = ["enhance", str(tmp_path), "--merge", "-o"]
    assert main([*line, str(tmp_path / "own")]) == 0
    colours = th.read_image(tmp_path / "own/a.ome.tif").record["merge"]["colours"]
    assert colours == [[0, 1, 0], [1, 1, 1]]
    a, b = (th.read_image(tmp_path / f"own/{name}.ome.tif").record["merge"] for name in "ab")
    assert a["limits"] == b["limits"][::-1]


@pytest.mark.parametrize(
    ("flags", "colours"),
    [
        ([], ["green", "magenta", "blue", "yellow"]),
        (["--colours", "red,cyan,red,blue"], ["red", "cyan", "red", "blue"]),
        (["--colours", "green"], ["green"]),
    ],
)
def test_plain_pages_are_merged_as_channels(tmp_path, capsys, flags, colours):
    path, out = tmp_path / "a.tif", tmp_path / "b.tif"
    tifffile.imwrite(path, PLANES, photometric="minisblack", metadata=None)
    assert main(["enhance", str(path), "-o", str(out), "--merge", *flags]) == 0
    merged = th.merge(PLANES if colours[1:] else [PLANES], colours)
    expected = th.enhance(merged, "fluorescence", channel_axis=-1).image
    np.testing.assert_array_equal(th.read_image(out).data, expected)
    assert ("4 pages were taken as channels" in capsys.readouterr().err) == bool(colours[1:])
