"""A record is true of the pixels that were saved, and `repeat` checks those pixels."""

import os
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from clips import write_clip
from PIL import Image
from skimage import data

import napari_truehue as th
from napari_truehue._cli.main import main
from napari_truehue._pipeline.plan import Plan

PHOTO = data.astronaut()[::4, ::4] // 2
NEXT_FRAME = data.coffee()[:128, :128]


def saved(tmp_path, suffix):
    path = tmp_path / f"result.{suffix}"
    th.enhance(PHOTO).save(path)
    return th.read_image(path)


def compute_differently(monkeypatch, values, by):
    """Stand in for another computer, on which the first `values` come out other `by` so much."""
    paint = Plan.paint

    def other(self, tile, out, colours=None):
        paint(self, tile, out, colours)
        out.image.reshape(-1)[:values] ^= by

    monkeypatch.setattr(Plan, "paint", other)


@pytest.mark.parametrize(
    ("suffix", "words"), [("png", "in 30 of 49,152 values.*at most 1 of"), ("jpg", "of 3,072")]
)
def test_rounding_gives_the_result_and_its_size(tmp_path, monkeypatch, suffix, words):
    file = saved(tmp_path, suffix)
    compute_differently(monkeypatch, 30, 1)
    with pytest.warns(UserWarning, match=words):
        assert th.repeat(file, PHOTO).image.shape == PHOTO.shape


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_more_than_rounding_is_not_blamed_on_the_record(tmp_path, monkeypatch, suffix):
    file = saved(tmp_path, suffix)
    compute_differently(monkeypatch, 20_000, 4)
    with pytest.raises(ValueError, match="the record are intact"):
        th.repeat(file, PHOTO)


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_an_edited_record_is_named(tmp_path, suffix):
    file = saved(tmp_path, suffix)
    file.record["recipe"]["algorithm"] = "additive"
    with pytest.raises(ValueError, match="settings in its record were edited"):
        th.repeat(file, PHOTO)


def test_a_file_that_was_painted_on_is_named(tmp_path):
    file = saved(tmp_path, "tif")
    painted = file.data.copy()
    painted[:2, :2] = 0
    with pytest.raises(ValueError, match="pixels were changed after TrueHue saved it"):
        th.repeat(replace(file, levels=(painted,)), PHOTO)


def test_only_a_lossy_file_carries_a_sample(tmp_path):
    assert "sample" in saved(tmp_path, "jpg").record["result"]
    assert "sample" not in saved(tmp_path, "png").record["result"]


@pytest.mark.parametrize("enhance", [th.enhance, lambda x: th.enhance(PHOTO).curve.apply(x)])
def test_a_reused_buffer_leaves_a_result_tied_to_its_original(tmp_path, enhance):
    buffer = PHOTO.copy()
    result = enhance(buffer)
    buffer[:] = NEXT_FRAME
    result.save(path := tmp_path / "a.png")
    np.testing.assert_array_equal(th.repeat(path, PHOTO).image, result.image)
    assert result.audit.hidden_percent == enhance(PHOTO).audit.hidden_percent
    with pytest.raises(ValueError, match="not the image that this result was made from"):
        th.repeat(path, NEXT_FRAME)


def test_reused_channels_leave_a_merge_tied_to_them(tmp_path):
    channels = np.moveaxis(PHOTO, -1, 0).copy()
    result = th.enhance(th.merge(channels, ["red", "green", "blue"]))
    first = channels.copy()
    channels //= 2
    result.save(path := tmp_path / "a.tif")
    np.testing.assert_array_equal(th.repeat(path, first).image, result.image)


def test_a_lazy_image_that_was_replaced_is_not_saved_under_the_old_curve(tmp_path):
    zarr = pytest.importorskip("zarr")
    store = zarr.create_array(tmp_path / "in.zarr", data=np.stack([PHOTO] * 2))
    result = th.enhance(store, stack="steady")
    store[:] = np.stack([NEXT_FRAME] * 2)
    with pytest.raises(ValueError, match="changed after it was enhanced"):
        result.save(tmp_path / "a.ome.tif")
    assert not (tmp_path / "a.ome.tif").exists()


def test_a_video_that_was_replaced_is_not_saved_under_the_old_curves(tmp_path):
    clip, other = tmp_path / "clip.mp4", tmp_path / "other.mp4"
    write_clip(clip, np.stack([PHOTO] * 3))
    write_clip(other, np.stack([NEXT_FRAME] * 3))
    result = th.enhance(th.read_image(clip).data, stack="steady")
    os.replace(other, clip)  # noqa: PTH105
    with pytest.raises(ValueError, match="after it was opened"):
        result.save(tmp_path / "out.mkv")


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_result_that_was_edited_is_saved_as_it_is_and_says_so(tmp_path, wrap):
    result = th.enhance(wrap(PHOTO))
    result.image[:10] = 0
    with pytest.warns(UserWarning, match="was edited"):
        result.save(path := tmp_path / "a.ome.tif")
    file = th.read_image(path)
    assert file.record["edited"] and not np.asarray(file.data[:10]).any()
    with pytest.raises(ValueError, match="edited after they were enhanced"):
        th.repeat(path, PHOTO)


def test_python_and_the_command_agree_on_a_later_image_of_another_depth(tmp_path, capsys):
    tifffile.imwrite(first := tmp_path / "first.tif", PHOTO * np.uint16(257))
    Image.fromarray(PHOTO).save(later := tmp_path / "later.png")
    curve = tmp_path / "curve.tif"
    assert main(["enhance", str(first), "-o", str(curve)]) == 0
    same_as = ["enhance", str(later), "--same-as", str(curve), "-o"]
    assert main([*same_as, str(tmp_path / "command.png")]) == 0
    assert "another data type" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="another data type"):
        th.same_as(curve, later).save(tmp_path / "python.png")
    command, python = (th.read_image(tmp_path / f"{x}.png").record for x in ("command", "python"))
    del command["source"]
    assert command == python

    assert main([*same_as, str(tmp_path / "typed.png"), "--value-range", "0", "200"]) == 0
    assert "another data type" not in capsys.readouterr().err


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="needs a folder that takes no files")  # noqa: PTH112
def test_a_folder_that_takes_no_files_is_not_blamed_on_another_run():
    with pytest.raises((ValueError, OSError)) as raised:
        th.enhance(PHOTO).save("/proc/result.png")
    assert "another run" not in str(raised.value)


def test_a_stack_repeats_from_a_zarr_that_has_its_axes_in_another_order(tmp_path):
    stack = np.stack([[PHOTO, PHOTO // 2], [NEXT_FRAME, NEXT_FRAME // 2]])
    result = th.enhance(stack)
    result.save(path := tmp_path / "a.ome.zarr")
    np.testing.assert_array_equal(th.repeat(path, stack).image, result.image)
