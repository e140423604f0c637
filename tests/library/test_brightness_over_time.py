"""A change of brightness over time is evidence, and survives every preset by default."""

import numpy as np
import pytest
from clips import tissue
from helpers import assert_same

import napari_truehue as th
from napari_truehue._recipe.recipe import PRESETS

pytestmark = pytest.mark.filterwarnings("ignore:No glass")
SCENE = 0.7 * tissue()


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("frames", [5, 60])
def test_a_flash_of_one_frame_stays(preset, frames):
    gains = np.where(np.arange(frames) == 3, 1.5, 1)
    means = th.enhance(np.uint8(SCENE * gains[:, None, None, None]), preset).image.mean((1, 2, 3))
    assert means[3] > 1.3 * means[1]


@pytest.mark.parametrize("preset", ["auto", "retina", "endoscopy", "clinical", "low-light"])
def test_a_dye_that_slowly_fills_half_the_field_is_not_taken_for_light(preset):
    left = np.arange(SCENE.shape[1])[:, None] < 64
    clip = np.uint8([SCENE * np.where(left, gain, 1) for gain in np.linspace(1, 1.5, 30)])
    result = th.enhance(clip, preset).image
    dyed, plain = result[:, :, :50].mean((1, 2, 3)), result[:, :, 80:].mean((1, 2, 3))
    assert (np.diff(dyed) > 0).all() and dyed[-1] > 1.3 * dyed[0]
    assert np.ptp(plain) < 0.01 * plain.mean()


def test_a_long_stack_still_has_its_light_evened():
    vignette = np.linspace(0.5, 1, SCENE.shape[1])[:, None]
    result = th.enhance(np.uint8([SCENE * vignette] * 12), "endoscopy").image
    assert result[:, :, :20].mean() > 0.65 * result[:, :, -20:].mean()


def test_a_long_stack_follows_one_curve_that_it_can_lend():
    clip = np.uint8([np.roll(SCENE, number, 1) for number in range(12)])
    result = th.enhance(clip, "endoscopy")
    np.testing.assert_array_equal(result.curve.apply(clip).image, result.image)


def test_a_small_mask_or_a_protected_region_on_a_long_stack():
    clip = np.uint8([SCENE * gain for gain in np.linspace(1, 1.4, 12)])
    spot = np.zeros(SCENE.shape[:2], bool)
    spot[41, 41:44] = True
    assert th.enhance(clip, mask=spot).report.counted_pixels == 36
    brighter = th.Auto(exposure=1)
    assert th.enhance(clip, target=brighter).upper.mean() > 0.1
    assert th.enhance(clip, target=brighter, protect=True).upper.mean() < 0.005


def test_each_frame_alone_is_that_frame_as_a_picture():
    clip = np.uint8([SCENE, SCENE[::-1] / 2])
    result = th.enhance(clip, "endoscopy", stack="frame")._enhancement
    for number, frame in enumerate(clip):
        assert_same(result.of_frame((number,)).arrays, th.enhance(frame, "endoscopy"))
