"""What is saved is true, belongs together, and tells nothing that was not asked for."""

import warnings
from dataclasses import replace

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from clips import pan, tissue, write_clip
from PIL import Image

import napari_truehue as th
from napari_truehue._files import crops

PICTURE = np.uint8(tissue((200, 300)))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_sound_is_left_out_with_one_warning_unless_it_is_asked_for(tmp_path):
    clip = th.read_image(write_clip(tmp_path / "a.mp4", pan(5), sound="aac"))
    result = th.enhance(clip.data)
    with pytest.warns(UserWarning, match="Sound is left out") as said:
        result.save(tmp_path / "b.mkv", like=clip, masks=True)
    result.save(tmp_path / "c.mkv", like=clip, sound=True)
    assert len(said) == 1
    for name, tracks in ("b", 0), ("b_U", 0), ("c", 1):
        with av.open(tmp_path / f"{name}.mkv") as saved:
            assert len(saved.streams.audio) == tracks


def test_what_was_blanked_out_is_in_no_mask_and_no_region(tmp_path):
    result = th.enhance(PICTURE, mask=PICTURE[..., 0] > 120)
    result.save(tmp_path / "a.png", masks=True)
    result.image[:32] = 0
    with pytest.raises(ValueError, match="U and L would still show"):
        result.save(tmp_path / "a.png", masks=True, overwrite=True)
    with pytest.warns(UserWarning, match="edited"):
        result.save(tmp_path / "a.png", overwrite=True)
    assert names(tmp_path) == ["a.png"] and "mask" not in th.read_image(tmp_path / "a.png").record


@pytest.mark.parametrize("suffix", ["png", "jpg", "ome.tif", "ome.zarr"])
def test_masks_go_with_their_result_even_if_that_has_gone(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    th.enhance(PICTURE).save(path, masks=True)
    path.rename(tmp_path / "moved")
    with pytest.raises(FileExistsError):
        th.enhance(PICTURE, "paper").save(path)
    th.enhance(PICTURE, "paper").save(path, overwrite=True)
    assert not list(tmp_path.glob("a_*"))


def test_only_a_results_own_masks_are_removed(tmp_path):
    result = th.enhance(PICTURE)
    result.save(tmp_path / "a.png", masks=True)
    result.save(tmp_path / "a.bmp", overwrite=True)
    th.enhance(PICTURE[..., 0]).save(tmp_path / "b_U.png")
    Image.new("L", (9, 9)).save(tmp_path / "b_L.png")
    result.save(tmp_path / "b.png", overwrite=True)
    assert len(list(tmp_path.glob("?_?.png"))) == 4


@pytest.mark.filterwarnings("ignore:Its frames have no known times")
@pytest.mark.parametrize(
    ("name", "dtype", "ends"),
    [
        ("a.png", np.uint16, (0, 1023)),
        ("a.png", np.uint16, (100, 3000)),
        ("a.png", np.uint8, (0, 63)),
        ("a.webp", np.uint8, (0, 63)),
        ("a.bmp", np.uint8, (10, 100)),
        ("a.mkv", np.uint16, (0, 600)),
        ("a.mkv", np.uint8, (0, 63)),
    ],
)
def test_data_that_does_not_fill_its_type_looks_right_elsewhere(tmp_path, name, dtype, ends):
    image = np.rint(ends[0] + PICTURE / 255 * (ends[1] - ends[0])).astype(dtype)
    image = image[None].repeat(2, 0) if name == "a.mkv" else image
    result = th.enhance(image, value_range=ends)
    result.save(path := tmp_path / name)
    with av.open(path) as other:
        seen = next(other.decode(video=0)).to_ndarray(format="rgb24")
    assert seen.mean() / 255 == pytest.approx((result.image.mean() - ends[0]) / np.ptp(ends), 0.02)
    saved = th.read_image(path)
    assert saved.value_range == ends
    np.testing.assert_array_equal(saved.data, result.image)
    np.testing.assert_array_equal(th.repeat(path, image).image, result.image)


@pytest.mark.parametrize("opaque", [1023, 65535])
def test_an_opaque_picture_of_ten_bits_stays_opaque(tmp_path, opaque):
    image = np.dstack([PICTURE * np.uint16(4), np.full(PICTURE.shape[:2], opaque, np.uint16)])
    th.enhance(image, value_range=(0, 1023)).save(path := tmp_path / "a.png")
    assert (imagecodecs.png_decode(path.read_bytes())[..., 3] == 65535).all()
    assert (th.read_image(path).data[..., 3] == opaque).all() and b"sBIT" in path.read_bytes()


@pytest.fixture
def stack(tmp_path):
    planes = np.uint8([tissue((200, 300), seed) for seed in range(6)])
    sizes = {"axes": "ZYXS", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    tifffile.imwrite(tmp_path / "in.ome.tif", planes, photometric="rgb", metadata=sizes)
    return th.read_image(tmp_path / "in.ome.tif")


def size_of(image, like, path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        th.enhance(image, channel_axis=-1).save(path, like=like)
    return "".join(sorted(th.read_image(path).pixel_size)), len(said)


@pytest.mark.parametrize(
    ("take", "known", "warned"),
    [
        (lambda x: x[2:5, 50:150, :150].copy(), "XYZ", 0),
        (lambda x: x[4, 1:], "XY", 0),
        (lambda x: x[:, ::2, ::2], "Z", 1),
        (lambda x: x[0, :100, :100].repeat(2, 0).repeat(2, 1), "", 1),
        (lambda x: x[0].repeat(2, 0).repeat(2, 1), "", 1),
        (lambda x: x[::2], "XY", 1),
    ],
)
def test_only_steps_that_the_pixels_prove_are_saved(tmp_path, stack, take, known, warned):
    assert size_of(take(stack.data), stack, tmp_path / "out.ome.tif") == (known, warned)


def test_a_crop_of_a_slide_is_found_through_a_coarse_level(tmp_path, monkeypatch, stack):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr(crops, "_MOST_READ", 100_000)
    monkeypatch.setattr(crops, "_MOST_CORRELATED", 100_000)
    monkeypatch.setattr(crops, "_PIECE", 64)
    whole = np.uint8(tissue((900, 1200)))
    levels = tuple(map(da.from_array, (whole, whole[::4, ::4])))
    slide = replace(stack, levels=levels, axes="YXS", pixel_size={"X": 1, "Y": 1})
    assert size_of(whole[600:800, 700:999], slide, tmp_path / "a.tif") == ("XY", 0)
    assert size_of(whole[600:800:2, 700:999:2], slide, tmp_path / "b.tif") == ("", 1)


def test_a_missing_chunk_of_our_own_store_is_damage(tmp_path):
    th.enhance(PICTURE).save(store := tmp_path / "a.ome.zarr")
    next(x for x in (store / "0").rglob("0") if x.is_file()).unlink()
    with pytest.raises(ValueError, match="1 of the chunks that TrueHue wrote are missing"):
        th.read_image(store)


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.ome.zarr"])
def test_three_channels_in_imagejs_grayscale_mode_stay_channels(tmp_path, name):
    planes = np.moveaxis(PICTURE, -1, 0)
    metadata = {"axes": "CYX", "mode": "grayscale"}
    tifffile.imwrite(tmp_path / "a.tif", planes, imagej=True, metadata=metadata)
    file = th.read_image(tmp_path / "a.tif")
    th.enhance(file.data, channel_axis=file.channel_axis).save(tmp_path / name, like=file)
    assert file.axes == th.read_image(tmp_path / name).axes == "CYX"


def test_a_channel_that_is_named_after_its_file_is_saved_without_a_name(tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": ["Smith DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "Smith.ome.tif", np.moveaxis(PICTURE, -1, 0)[:2], metadata=metadata)
    file = th.read_image(tmp_path / "Smith.ome.tif")
    th.enhance(file.data, channel_axis=None).save(path := tmp_path / "a.ome.tif", like=file)
    assert b"Smith" not in path.read_bytes() and b"GFP" in path.read_bytes()


def test_a_record_tells_of_every_earlier_pass(tmp_path):
    th.enhance(PICTURE, white=(3, 2, 2)).save(tmp_path / "0.png")
    for number, preset in enumerate(["clinical", "auto"]):
        file = th.read_image(tmp_path / f"{number}.png")
        th.enhance(file.data, preset).save(tmp_path / f"{number + 1}.png", like=file)
    first, second = th.read_image(tmp_path / "2.png").record["earlier"]
    assert "white was balanced" in first and "local" in second
    th.enhance(PICTURE).save(tmp_path / "b.png", like=th.read_image(tmp_path / "0.png"))
    assert "earlier" not in th.read_image(tmp_path / "b.png").record
