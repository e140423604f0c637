"""stack="steady" follows the scene, and removes flicker."""

import pickle

import dask.array as da
import numpy as np
import pytest
from clips import brightness, flicker_of, pan, tissue
from helpers import assert_same
from scenes import hue_shift, noisy

import napari_truehue as th
from napari_truehue._recipe.methods_text import methods_text

PRESETS = "auto", "endoscopy", "paper", "low-light", "fluorescence"


def steady(clip, preset="auto", **fields):
    return th.enhance(clip, preset, stack="steady", **fields)


def through_an_endoscope(clip):
    y, x = np.indices(clip.shape[1:3]) - np.array(clip.shape[1:3])[:, None, None] / 2
    radius = np.hypot(y, x)[..., None] / 42  # which leaves over half of the frame black
    return np.rint(clip * (1 - 0.5 * radius**2) * (radius < 1)).astype(np.uint8)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("view", [np.asarray, through_an_endoscope])
def test_flicker_is_removed_and_hue_is_kept(preset, view):
    clip = view(pan(flicker=0.12))
    result = steady(clip, preset)
    assert flicker_of(result.image) < 0.15 * flicker_of(clip)
    assert max(map(hue_shift, clip, result.image, result.mask)) < 1.5
    assert result.upper.shape == result.audit.hidden.shape == clip.shape[:3]


def test_the_flicker_of_a_lamp_behind_glass_is_removed_too():
    slide = np.where(tissue()[..., :1] > 145, [150, 80, 140], [205, 195, 170])
    gains = np.exp(np.random.default_rng(0).normal(0, 0.05, 30))
    clip = noisy(slide * gains[:, None, None, None])
    result = steady(clip, "brightfield")
    assert result.report.white_balanced
    assert flicker_of(result.image) < 0.1 * flicker_of(clip)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_still_scene_stays_still(preset):
    clip = noisy(np.array([tissue()] * 30))
    assert np.abs(np.diff(brightness(steady(clip, preset).image))).max() < 0.005  # half a level


@pytest.mark.parametrize("preset", ["auto", "endoscopy"])
@pytest.mark.parametrize(("shade", "edge"), [(15, 85), (235, 85), (235, 54)])
def test_a_still_patch_does_not_jump_when_an_instrument_enters(preset, shade, edge):
    clip = noisy(np.array([tissue()] * 60))
    clip[30:, :, edge:] = shade

    def largest_step(stack):
        patch = th.enhance(clip, preset, stack=stack).image[:, 20:70, 5:30]
        return np.abs(np.diff(patch.mean(axis=(1, 2, 3)))).max()

    assert largest_step("steady") < min(3.5, max(1, largest_step("frame") / 5))


@pytest.mark.parametrize("preset", ["auto", "endoscopy"])
@pytest.mark.parametrize("view", [np.asarray, through_an_endoscope])
def test_nothing_bleeds_across_a_cut(preset, view):
    first, second = view(pan(24, flicker=0.05)), view(pan(24, seed=5, colour=(50, 30, 25)))
    both = steady(np.concatenate([first, second]), preset).image
    np.testing.assert_array_equal(both[:24], steady(first, preset).image)
    np.testing.assert_array_equal(both[24:], steady(second, preset).image)


def test_fast_motion_is_no_cut_and_a_slow_fade_is_followed():
    clip = pan(flicker=0.12, step=9)
    assert flicker_of(steady(clip).image) < 0.35 * flicker_of(clip)
    fading = np.rint(pan(90) * np.geomspace(1, 0.25, 90)[:, None, None, None]).astype(np.uint8)
    assert np.ptp(brightness(steady(fading).image)[15:-15]) < 0.1


def test_a_moving_edge_leaves_no_ghost_under_local():
    clip = np.full((30, 96, 128, 3), (120, 70, 55), np.uint8)
    clip[:15, 40:56, 56:72] = 60, 35, 28
    after = steady(clip, "endoscopy").image[15].astype(float)[..., 0]
    assert np.abs(after[44:52, 60:68].mean() - after[44:52, 78:86].mean()) < 2


def test_a_background_that_is_kept_is_kept_in_every_frame():
    clip = through_an_endoscope(pan(flicker=0.15)) + np.uint8(4)
    result = steady(clip, outside="keep")
    assert (result.image[:, 0, 0] == 4).all()
    assert np.ptp(result.mask.mean(axis=(1, 2))) < 0.01


@pytest.mark.parametrize("preset", ["auto", "endoscopy"])
def test_chunks_and_tiles_change_nothing(preset, request):
    clip = pan(14, flicker=0.1)
    whole = steady(clip, preset)
    request.getfixturevalue("small_tiles")
    lazy = steady(da.from_array(clip, (3, 50, 70, 3)), preset)
    assert_same(lazy, whole)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy.image[5])), whole.image[5])


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_any_time_series_will_do(dtype):
    grey = pan(flicker=0.12)[..., 0].astype(dtype) * dtype(257 if dtype == np.uint16 else 1 / 255)
    with_depth = np.stack([grey, grey // 2 if dtype == np.uint16 else grey / 2], axis=1)
    out = steady(with_depth, "endoscopy", channel_axis=None).image
    assert out.dtype == dtype
    assert flicker_of(out) < 0.15 * flicker_of(with_depth)
    assert (out[:, 0].mean() > 1.2 * out[:, 1].mean()).all()


@pytest.mark.parametrize("preset", ["auto", "endoscopy"])
def test_black_white_tiny_and_single_frames(preset):
    clip = pan(12)
    clip[:2], clip[6] = 0, 255
    out = steady(clip, preset).image
    assert not out[:2].any() and (out[6] > 245).all()
    assert np.ptp(brightness(out[[2, 3, 4, 5, 7, 8, 9]])) < 0.1
    assert steady(clip[2:, :1, :2], preset).image.shape == (10, 1, 2, 3)
    assert steady(clip[3:4], preset).image.shape == (1, 96, 128, 3)
    assert_same(steady(clip[3], preset), th.enhance(clip[3], preset))


def test_a_mask_on_one_frame_and_a_protected_region():
    clip, mask = pan(20, flicker=0.05, colour=(110, 35, 25), step=0), np.zeros((20, 96, 128), bool)
    with pytest.raises(ValueError, match="mask selects no pixel"):
        steady(clip, mask=mask)
    mask[3, 20:60, 20:60] = True
    assert steady(clip, mask=mask).image[-1].mean() > 1.2 * clip[-1].mean()
    assert steady(clip, "paper").upper[:, mask[3]].mean() > 0.2
    assert steady(clip, "paper", protect=mask[3]).upper[:, mask[3]].mean() < 0.01


def test_it_is_recorded_repeated_and_described_but_not_lent(tmp_path):
    clip = pan(12, flicker=0.1)
    result = steady(clip, "endoscopy")
    result.save(tmp_path / "out.tif")
    assert_same(th.repeat(tmp_path / "out.tif", clip), result)
    for lend in result.curve.apply, lambda other: th.same_as(tmp_path / "out.tif", other):
        with pytest.raises(ValueError, match='enhance it with stack="shared"'):
            lend(clip)
    text = methods_text({"clip": result._enhancement.provenance})
    assert "whether flicker or real, were removed" in text and "exact histogram" not in text
