"""Corrections of the light and the cast, and the presets that use them."""

import dask.array as da
import numpy as np
import plain
import pytest
import scenes
from helpers import assert_same, histogram, stored_levels
from scipy import ndimage
from skimage import data
from skimage.color import deltaE_cie76, rgb2lab
from skimage.transform import downscale_local_mean

import napari_truehue as th
from napari_truehue._models.preview import Previewer, PreviewRequest
from napari_truehue._pixels.work import SILENT
from napari_truehue._recipe.recipe import PRESETS

NEW = ["retina", "endoscopy", "clinical", "brightfield", "fluorescence", "low-light"]
TISSUE = scenes.RADIUS[44:-44, 44:-44] < 0.3


@pytest.fixture(scope="module")
def slide():
    return np.where(TISSUE[..., None], data.immunohistochemistry() * 0.9, 243)


@pytest.mark.parametrize("preset", ["retina", "endoscopy"])
def test_a_dark_spot_keeps_its_contrast_and_gets_no_halo_or_seam(preset):
    image = scenes.dark_spot()
    out = th.enhance(image, preset).image
    halo, kept = scenes.halo_and_contrast(image, out)
    assert halo < 0.15 and kept > 0.7 and not out[scenes.RADIUS > 0.47].any()
    assert scenes.hue_shift(image, out, scenes.RADIUS < 0.45) < 1
    plain_field = th.enhance(scenes.dark_spot(1), preset).image[280:320, 40:560].mean(axis=(0, 2))
    assert abs(np.diff(ndimage.uniform_filter1d(plain_field, 5))).max() < 1
    assert plain_field[0] > 0.5 * plain_field[-1]  # it was 0.4


def test_detail_is_lifted_far_more_than_grain():
    stripes = 1 + 0.06 * np.sin(np.arange(900) * np.pi / 12)
    image = scenes.noisy(np.ones((900, 1, 1)) * stripes[:, None] * [160, 110, 70], 2)
    out = th.enhance(image, light=th.Local(0, 3), target=th.Auto(0, 1)).image
    before, after = (np.log(each[50:-50, 50:-50].mean(axis=-1)) for each in (image, out))
    assert after.mean(axis=0).std() > 2.4 * before.mean(axis=0).std()
    assert after.std(axis=0).mean() < 1.6 * before.std(axis=0).mean()


@pytest.mark.parametrize(("step", "width"), [(2.2, 1), (3, 1), (3, 2)])
def test_a_soft_edge_gets_no_second_rim(step, width):
    edge = 1 + (step - 1) / (1 + np.exp((200 - np.arange(400)) / width))
    image = np.ones((400, 1, 1)) * edge[:, None] * [0.2, 0.15, 0.1]
    out = th.enhance(image, light=th.Local(0, 2.6), target=th.Auto(0, 1), ordering="value").image
    across = np.s_[200, 200 - 3 * width : 201 + 3 * width, 1]
    assert (np.diff(np.log(out[across])) > 0.3 * np.diff(np.log(image[across]))).all()


@pytest.mark.parametrize("ordering", ["strict", "value"])
def test_the_smoothing_of_grain_leaves_no_trace_of_the_chunks(ordering):
    image = data.retina()[:1360, :1400].astype(np.float32) / 255
    image[700:703, 340:360] = np.nan
    options = {"ordering": ordering, "protect": image[..., 1] > 0.6}
    expected = th.enhance(image, "retina", **options)
    result = th.enhance(da.from_array(image, (340, 350, 3)), "retina", **options)
    assert_same(result, expected)


def test_four_lamps_give_one_slide(slide):
    results = [th.enhance(copy, "brightfield") for copy in scenes.under_four_lamps(slide)]
    labs = [rgb2lab(result.image[TISSUE]) for result in results]
    assert max(deltaE_cie76(one, other).mean() for one in labs for other in labs) < 4
    for result in results:
        assert result.image[~TISSUE].mean(axis=0).min() > 249 and not result.upper.any()
        assert result.report.white_balanced
    assert results[1].report.hue_shift_mean > 5


def test_the_gaps_in_a_film_of_stain_do_not_get_the_opposite_colour(rng):
    pattern = ndimage.gaussian_filter(rng.normal(0, 1, (400, 400)), 6)
    film = (pattern / pattern.std() + 1.2).clip(0)
    image = scenes.noisy([215, 185, 190] * np.exp(-film[..., None] * [0.01, 0.05, 0.005]), 0.5)
    with pytest.warns(UserWarning, match="is pink"):
        out = th.enhance(image, "brightfield").image
    assert np.ptp(out[film == 0].mean(axis=0)) < 2
    red, green, _ = out[film > 1].mean(axis=0)
    assert red > green + 10


def test_noisy_glass_comes_out_white_and_no_noisier_in_colour(slide):
    image = scenes.noisy(243 - 0.4 * (243 - slide), 4)  # pale, so that the curve is steep
    before, after = image[~TISSUE], th.enhance(image, "brightfield").image[~TISSUE]
    assert after.mean() > 245 and np.ptp(after, axis=1).mean() < 1.1 * np.ptp(before, axis=1).mean()


@pytest.mark.parametrize("exposure", [1, 0.5, 1.2])
def test_a_blank_of_any_size_depth_and_exposure(slide, exposure):
    lamp = ((1, 0.9, 0.7), 0.8, 0.4, (0.2, 0))
    image = scenes.noisy(slide * scenes.lamp(slide.shape, *lamp), 0.5)
    blank = th.Blank((62450 * exposure * scenes.lamp((300, 300), *lamp)).astype(np.uint16))
    glass = th.enhance(image, light=blank, white="glass").image[~TISSUE]
    assert glass.mean(axis=0).min() > 245 and glass.std() < 2.5
    assert isinstance(th.Recipe.from_json(th.Recipe(light=blank).to_json()).light, th.Blank)


@pytest.mark.parametrize("light", [th.Glass(), th.Local()])
def test_only_white_changes_hue(slide, light):
    image = scenes.under_four_lamps(slide)[1]
    report = th.enhance(image, light=light).report
    assert report.hue_shift_mean < 1 and not report.white_balanced
    for white in ("glass", (255, 224, 173)):
        glass = th.enhance(image, light=light, white=white).image[~TISSUE].mean(axis=0)
        assert np.ptp(glass) < 2


def test_a_field_without_glass_gets_a_message_and_no_guess(rng):
    tissue = (200 + 40 * ndimage.gaussian_filter(rng.normal(0, 3, (200, 200)), 1))[..., None]
    tissue = scenes.noisy(tissue * [1, 0.55, 0.8])
    with pytest.warns(UserWarning, match="No glass"):
        result = th.enhance(tissue, light=th.Glass(), white="glass")
    assert_same(result, th.enhance(tissue))
    assert not result.report.white_balanced


@pytest.mark.parametrize("preset", NEW)
def test_a_preset_on_every_dtype_and_chunking(slide, small_tiles, preset):
    image = scenes.under_four_lamps(slide)[1][::4, ::3]
    expected = th.enhance(image, preset)
    assert_same(th.enhance(da.from_array(image, (37, 50, 3)), preset), expected)
    assert expected.report.histogram_error_percent == 0
    for factor in (np.uint16(257), np.float32(1 / 255)):
        assert abs(th.enhance(image * factor, preset).image / factor - expected.image).mean() < 1.5
    assert th.enhance(image[..., 1], preset).image.shape == image.shape[:2]


@pytest.mark.filterwarnings("ignore:No glass")
@pytest.mark.parametrize("preset", NEW)
@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 50, 3), (5, 4, 3), (40, 40, 4)])
@pytest.mark.parametrize("top", [1, 256])
def test_a_preset_on_tiny_and_black_images(rng, preset, shape, top):
    image = rng.integers(0, top, shape, np.uint8)
    out = th.enhance(image, preset).image
    assert out.shape == shape and out.any() == image.any()


def test_the_histogram_stays_exact_and_the_outside_stays(photo):
    mask = photo[..., 0] > 40
    result = th.enhance(photo, light=th.Local(), target=th.Uniform(), mask=mask, outside="keep")
    expected = plain.counts(np.ones(256), mask.sum())
    np.testing.assert_array_equal(histogram(stored_levels(result.image[mask])), expected)
    np.testing.assert_array_equal(result.image[~mask], photo[~mask])


def test_a_stack_does_not_flicker_when_something_enters():
    stack = np.stack([scenes.dark_spot(1)[::2, ::2]] * 4)
    stack[2:, 200:240, 120:180] //= 2
    still = th.enhance(stack, "retina").image[:, 50:100, 110:190]
    assert np.ptp(still.mean(axis=(1, 2, 3))) < 1


def test_a_curve_and_a_pyramid_carry_the_correction():
    image = data.retina()[:1408:2, :1408:2]
    first = th.enhance(image, "retina")
    assert abs(first.curve.apply(image).image.astype(int) - first.image).mean() < 0.5
    assert first.curve.apply(image // 2).image.mean() < 0.7 * first.image.mean()
    half = np.rint(downscale_local_mean(image, (2, 2, 1))).astype(np.uint8)
    preview = Previewer().run(PreviewRequest((image, half), -1, PRESETS["retina"]), SILENT)
    fine, coarse = (level.arrays.image.compute().astype(int) for level in preview.levels)
    assert abs(downscale_local_mean(fine, (2, 2, 1)) - coarse).mean() < 1
    assert abs(fine - first.image).mean() < 2


@pytest.mark.parametrize(
    ("algorithm", "channel"),
    [
        ("subtractive", "intensity"),
        ("subtractive", "luma"),
        ("multiplicative", "max"),
        ("additive", "max"),
    ],
)
def test_subtractive_and_max_against_plain_numpy(algorithm, channel):
    image = data.coffee()[::3, ::3]
    result = th.enhance(image, "paper", target=th.Uniform(), algorithm=algorithm, channel=channel)
    target = plain.counts(np.ones(256), result.mask.size)
    levels = plain.strict_levels(plain.keys(image, channel), target).reshape(result.mask.shape)
    np.testing.assert_array_equal(result.intensity, levels)
    assert (
        abs(result.image - plain.colour(image, levels, algorithm, channel=channel)).max() < 0.5001
    )
    assert not result.upper.any() and result.lower.any() == (algorithm != "multiplicative")
    np.testing.assert_array_equal(result.severity > 0, result.lower)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: th.Local(even=2), "even is 2"),
        (lambda: th.Recipe(light="glass"), "Glass()"),
        (lambda: th.Recipe(white="glas"), "did you mean"),
        (lambda: th.Recipe(white=(1, 0, 1)), "white is"),
        (lambda: th.Blank(np.zeros((9, 9, 3), "u1")), "black"),
        (lambda: th.Auto(exposure=9), "exposure is 9"),
        (lambda: th.Recipe.from_json('{"light": {"type": "blank", "cells": [1]}}'), "cells"),
    ],
)
def test_bad_values_are_named(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()
