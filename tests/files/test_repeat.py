"""A record repeats its result, and hands its adjustment on to other images."""

import base64
import json
import zlib
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

import napari_truehue as th
from napari_truehue._cli.main import main
from napari_truehue._recipe import packing

EYE = data.retina()[::8, ::8].copy()
DISC = np.hypot(*(np.indices(EYE.shape[:2]) - np.array([80, 29])[:, None, None])) < 10
LEFT = np.broadcast_to(np.arange(EYE.shape[1]) < 120, EYE.shape[:2])
FIELD = np.moveaxis(data.hubble_deep_field()[:128, :128], -1, 0).astype(np.uint16) * 16
COLOURS = ["blue", "green", "magenta"]


def same(one, other):
    for name in ("image", "upper", "lower", "mask"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def edited(path, **changes):
    file = th.read_image(path)
    record = {k: v for k, v in (file.record | changes).items() if v is not None}
    return replace(file, record=record)


def run(*arguments):
    return main(["enhance", *map(str, arguments), "--quiet"])


@pytest.fixture
def saved(tmp_path):
    th.enhance(EYE, "fundus", mask=LEFT, protect=DISC).save(path := tmp_path / "a.png")
    return path


@pytest.mark.filterwarnings("ignore:.*does not hold")
@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "webp", "tif", "ome.tif", "ome.zarr"])
def test_every_format_repeats_a_mask_and_a_protected_region(tmp_path, suffix):
    result = th.enhance(EYE, "fundus", mask=LEFT, protect=DISC)
    result.save(path := tmp_path / f"smith.{suffix}")
    same(th.repeat(path, EYE), result)
    assert "smith" not in json.dumps(th.read_image(path).record)


@pytest.mark.filterwarnings("ignore:Plain ImageJ")
@pytest.mark.parametrize(
    "make",
    [
        lambda: (EYE, th.enhance(EYE, "retina", protect=True)),
        lambda: (EYE / 255, th.enhance(EYE / 255, target=th.Reference(data.coffee()))),
        lambda: (x := np.moveaxis(EYE, -1, 0), th.enhance(x, channel_axis=0)),
        lambda: (x := np.stack([EYE, EYE // 2]), th.enhance(x, stack="frame", mask=LEFT)),
        lambda: (x := FIELD[0] * 8, th.enhance(x, "paper")),
        lambda: (x := EYE // 2, th.enhance(EYE, mask=LEFT, outside="keep").curve.apply(x)),
        lambda: (x := FIELD[1], th.enhance(FIELD[0], value_range=(0, 4095)).curve.apply(x)),
        lambda: (x := da.from_array(EYE, (64, 64, 3)), th.enhance(x, mask=da.from_array(LEFT, 50))),
    ],
)
def test_every_kind_of_result_repeats_and_can_be_saved_and_repeated_again(tmp_path, make):
    original, result = make()
    result.save(tmp_path / "a.ome.tif")
    again = th.repeat(tmp_path / "a.ome.tif", original)
    same(again, result)
    again.save(tmp_path / "b.ome.tif")
    same(th.repeat(th.read_image(tmp_path / "b.ome.tif"), np.asarray(original)), result)


def test_another_image_is_not_the_original(saved):
    touched = EYE.copy()
    touched[5, 5, 1] ^= 1
    for other in (touched, EYE[::-1], EYE[1:], EYE.astype(np.uint16), EYE[..., 0]):
        with pytest.raises(ValueError, match="not the image that this result was made from"):
            th.repeat(saved, other)


def test_a_merge_repeats_from_its_channels_in_any_form(tmp_path):
    result = th.enhance(th.merge(FIELD, COLOURS, gamma=0.8), "fluorescence")
    result.save(path := tmp_path / "a.png")
    for channels in (FIELD, list(FIELD[::-1]), np.moveaxis(FIELD, 0, -1)):
        same(th.repeat(path, channels), result)
    with pytest.raises(ValueError, match="its 3 channels"):
        th.repeat(path, FIELD // 2)


def test_same_as_is_the_very_curve(saved):
    first = th.enhance(EYE, "fundus", mask=LEFT, protect=DISC)
    same(th.same_as(saved, EYE[20:] // 2), first.curve.apply(EYE[20:] // 2))


def test_half_the_signal_looks_dimmer_and_more_than_all_is_refused(tmp_path):
    merged = th.merge(FIELD, COLOURS, limits=[(0, 2000)] * 3)
    first = th.enhance(merged, "fluorescence", ordering="value")
    first.save(path := tmp_path / "a.tif")
    np.testing.assert_allclose(th.same_as(path, FIELD).image, first.image, atol=1 / 255)
    assert th.same_as(path, FIELD // 2).image.mean() < 0.7 * first.image.mean()
    with pytest.raises(ValueError, match="brighter than the adjustment's range"):
        th.same_as(path, FIELD * 15)
    with pytest.warns(UserWarning, match="brighter than the adjustment's range"):
        brighter = th.same_as(path, FIELD + FIELD // 8)
    brighter.save(tmp_path / "b.tif")
    same(th.repeat(tmp_path / "b.tif", FIELD + FIELD // 8), brighter)
    with pytest.raises(ValueError, match="uint8, but the limits are for uint16"):
        th.same_as(path, (FIELD // 16).astype(np.uint8))
    with pytest.raises(ValueError, match="3 channels"):
        th.same_as(path, list(FIELD[:2]))


BOMB = base64.b64encode(zlib.compress(bytes(1 << 26))).decode()


@pytest.mark.parametrize(
    "damage",
    [
        {"mask": {"type": "pixels", "size": [177, 177], "blocks": [BOMB]}},
        {"mask": {"type": "pixels", "size": [10**9, 10**9], "blocks": [BOMB]}},
        {"mask": {"type": "pixels", "size": [177, 177], "blocks": ["not base 64"]}},
        {"mask": []},
        {"protect": {"type": "outlines", "outlines": [[1, 2]]}},
        {"curves": [{"points": 10**12, "steps": BOMB}]},
        {"curves": []},
        {"curves": None},
        {"original": {"sha256": 3}},
        {"scale": {"dtype": "O", "range": [0, 1], "outliers": 0}},
        {"recipe": 7},
        {"merge": {"colours": []}},
        {"format_version": 6},
        {"result": None},
        {"omitted": ["x"]},
    ],
)
def test_a_damaged_record_is_refused(saved, damage):
    with pytest.raises(th.TrueHueError, match="The record of saved"):
        th.repeat(edited(saved, **damage), EYE)


def test_a_file_without_a_record_or_with_a_huge_one(tmp_path):
    th.enhance(EYE).save(path := tmp_path / "a.bmp")
    beside = tmp_path / "a.bmp.truehue.json"
    beside.write_text(
        beside.read_text().replace('"version"', f'"x": "{"x" * (1 << 25)}", "version"')
    )
    with pytest.raises(ValueError, match=r"no TrueHue record.*too large"):
        th.repeat(path, EYE)


def test_a_region_that_is_too_large_to_store_is_named(tmp_path, monkeypatch, rng):
    monkeypatch.setattr(packing, "_LARGEST_PART", 4000)
    with pytest.warns(UserWarning, match="mask has too much detail"):
        th.enhance(EYE, mask=rng.random(EYE.shape[:2]) < 0.5).save(tmp_path / "a.png")
    with pytest.raises(ValueError, match=r"mask.*too large"):
        th.repeat(tmp_path / "a.png", EYE)


def test_a_slides_mask_is_unpacked_block_by_block(saved, monkeypatch):
    expected = th.repeat(saved, EYE)
    monkeypatch.setattr(packing, "_MOST_LOADED", 100)
    same(th.repeat(saved, EYE), expected)


@pytest.mark.parametrize("form", ["grey.png", "bits.tif", "colour.png", "clear.png", "lossy.jpg"])
def test_the_command_takes_masks_as_programs_save_them(tmp_path, form):
    Image.fromarray(EYE).save(tmp_path / "eye.png")
    Image.fromarray(DISC).save(tmp_path / "disc.png")
    grey = LEFT.astype(np.uint8) * 255
    pixels = {
        "colour.png": np.dstack([0 * grey, grey, 0 * grey]),
        "clear.png": np.dstack([0 * grey] * 3 + [grey]),
    }
    if form == "bits.tif":
        tifffile.imwrite(tmp_path / form, LEFT)
    else:
        Image.fromarray(pixels.get(form, grey)).save(tmp_path / form)
    flags = "--preset", "fundus", "--protect", tmp_path / "disc.png"
    arguments = tmp_path / "eye.png", "-o", tmp_path / "out.png", *flags
    assert run(*arguments, "--mask", tmp_path / form) == 0
    expected = th.enhance(EYE, "fundus", mask=LEFT, protect=DISC)
    np.testing.assert_array_equal(th.read_image(tmp_path / "out.png").data, expected.image)
    same(th.repeat(tmp_path / "out.png", tmp_path / "eye.png"), expected)
    assert run(*arguments, "--mask", tmp_path / form) == 0  # and is skipped
    assert run(*arguments) == 1  # since that is not what the output holds


def test_a_slides_mask_may_be_coarse_and_is_stored_so(tmp_path):
    th.enhance(da.from_array(EYE[:176, :176], (64, 64, 3))).save(slide := tmp_path / "a.ome.zarr")
    Image.fromarray(LEFT[:176:4, :176:4]).save(tmp_path / "mask.png")
    out = tmp_path / "b.ome.zarr"
    assert run(slide, "-o", out, "--mask", tmp_path / "mask.png") == 0
    assert th.read_image(out).record["mask"]["size"] == [44, 44]
    again = th.repeat(out, slide)
    np.testing.assert_array_equal(again.image, th.read_image(out).data)
    np.testing.assert_array_equal(again.mask, LEFT[:176, :176])


def test_a_shared_curve_honours_protect(tmp_path):
    for name, image in (("a", EYE), ("b", EYE // 4 * 3)):
        Image.fromarray(image).save(tmp_path / f"{name}.png")
    Image.fromarray(DISC).save(disc := tmp_path / "disc.bmp")
    inputs = tmp_path / "a.png", tmp_path / "b.png", "--shared-curve", "--preset", "paper"
    assert run(*inputs, "-o", tmp_path / "free") == 0
    assert run(*inputs, "-o", tmp_path / "kept", "--protect", disc) == 0
    free, kept = (th.repeat(tmp_path / x / "a.png", EYE) for x in ("free", "kept"))
    assert free.upper[DISC].mean() > 0.3 and kept.upper[DISC].mean() < 0.005
    np.testing.assert_array_equal(kept.image, th.read_image(tmp_path / "kept" / "a.png").data)


def test_the_command_treats_a_later_merge_alike(tmp_path, capsys):
    def write(name, planes, names):
        metadata = {"axes": "CYX", "Channel": {"Name": names}}
        tifffile.imwrite(tmp_path / name, planes, photometric="minisblack", metadata=metadata)
        return tmp_path / name

    first = write("smith.ome.tif", FIELD, ["DAPI", "GFP", "smith Cy5"])
    saved = tmp_path / "one.tif"
    assert run(first, "-o", saved, "--merge", "--limits", "0:2000,0:2000,0:2000") == 0
    assert th.read_image(saved).record["merge"]["channels"] == ["DAPI", "GFP", None]
    np.testing.assert_array_equal(th.repeat(saved, first).image, th.read_image(saved).data)
    later = write("later.ome.tif", FIELD // 2, ["DAPI", "GFP", "Cy5"])
    assert run(later, "-o", tmp_path / "two.tif", "--same-as", saved) == 0
    for image in (later, th.read_image(later).data, list(FIELD // 2)):
        expected = th.same_as(saved, image).image
        np.testing.assert_array_equal(th.read_image(tmp_path / "two.tif").data, expected)
    assert run(later, "-o", tmp_path / "x.tif", "--same-as", saved, "--algorithm", "affine") == 2
    assert "--algorithm would have no effect" in capsys.readouterr().err
    assert run(later, "-o", saved, "--same-as", saved, "--overwrite") == 1


@pytest.mark.parametrize("metadata", [None, {}])
def test_a_merge_of_unnamed_pages_repeats_and_lends(tmp_path, metadata):
    first, saved = tmp_path / "pages.tif", tmp_path / "merged.tif"
    tifffile.imwrite(first, FIELD[:2], photometric="minisblack", metadata=metadata)
    assert run(first, "-o", saved, "--merge") == 0
    np.testing.assert_array_equal(th.repeat(saved, first).image, th.read_image(saved).data)
    same(th.same_as(saved, first), th.same_as(saved, list(FIELD[:2])))
