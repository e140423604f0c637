"""Default settings on the kinds of image that users have."""

from itertools import pairwise

import numpy as np
import plain
import pytest
import scenes
import tifffile
from helpers import assert_same, dimmed, shared
from scipy import ndimage
from skimage import data

import napari_truehue as th


@pytest.fixture(scope="module")
def slide():
    return tifffile.imread(shared("samples/CMU-1-Small-Region.svs"))


@pytest.mark.parametrize("exposure", [1, 0.35])
@pytest.mark.parametrize("crop", [np.s_[:], np.s_[200:-200]])
def test_fundus_surround_stays_black(exposure, crop):
    retina = data.retina()[crop]
    surround = ndimage.binary_erosion(retina.max(-1) < 10, iterations=5)
    result = th.enhance(dimmed(retina, exposure))
    assert result.image[surround].mean() < 2 and np.percentile(result.image[surround], 99.9) < 12
    assert not result.mask[surround].any() and result.mask[retina[..., 0] > 100].all()
    assert result.report.upper_percent < 12 and result.upper.mean() < 0.12
    assert result.intensity[result.mask].std() > 1.4 * retina.mean(-1)[result.mask].std()


@pytest.mark.parametrize("exposure", [1, 0.6, 0.25])
def test_glass_ends_near_white_with_little_noise_and_no_seam(slide, exposure):
    image = dimmed(slide, exposure)
    result = th.enhance(image)
    glass = np.s_[1200:2000, 50:350]
    before, after = image[glass].mean(-1), result.image[glass].mean(-1)
    assert after.mean() > 240 and after.std() < 2 * before.std() / exposure
    assert 0.25 < result.mask.mean() < 0.45
    # A seam would be a fall or a jump in the output, between neighbouring inputs.
    g = plain.keys(image).ravel()
    counts = np.bincount(g)
    used = np.flatnonzero(counts > 50)
    slopes = np.diff(np.bincount(g, result.intensity.ravel())[used] / counts[used]) / np.diff(used)
    assert slopes.min() >= 0 and slopes.max() < 1 + 1 / exposure


def test_glass_is_found_under_uneven_light_and_inside_an_eyepiece(slide, rng):
    small = slide[::3, ::3]
    y, x = np.indices(small.shape[:2]) / np.array(small.shape[:2])[:, None, None] - 0.5
    radius = (x**2 + y**2)[..., None]
    uneven = small * (1 - 0.35 * radius) * [0.8, 0.76, 0.66] + rng.normal(0, 1.5, small.shape)
    eyepiece = np.where(radius < 0.2, 0.7 * small, rng.integers(2, 6, small.shape))
    for image in (uneven, eyepiece):
        assert 0.25 < th.enhance(image.clip(0, 255).astype(np.uint8)).mask.mean() < 0.4


def test_a_tile_of_glass_alone_stays_white(rng):
    glass = rng.normal(241, 1, (200, 200, 3)).round().astype(np.uint8)
    out = th.enhance(glass).image.mean(-1)
    assert out.mean() > 238 and out.std() < 2.3 * glass.mean(-1).std()


@pytest.mark.parametrize("preset", ["auto", "histology"])
@pytest.mark.parametrize("exposure", [1, 0.8])
def test_no_target_turns_bare_glass_into_noise(slide, preset, exposure):
    tile = dimmed(slide[400:800, :400], exposure)
    out = th.enhance(tile, preset).image.mean(-1)
    assert out.mean() > 243 and out.std() < 2 * tile.mean(-1).std() / exposure


@pytest.mark.parametrize("value", [0, 128, 255])
def test_a_flat_fill_is_background(photo, value):
    fill = np.full((50, 60, 3), value, np.uint8)
    np.testing.assert_array_equal(th.enhance(fill, "histology").image, fill)
    assert set(th.enhance(photo, target=th.Reference(fill)).intensity.flat) == {value}


@pytest.mark.parametrize("crop", [np.s_[:700, :700], np.s_[500:900], np.s_[140:1260, 140:1260]])
def test_what_a_crop_leaves_of_a_surround_stays_black(crop):
    image = data.retina()[crop]
    surround = ndimage.binary_erosion(image.max(-1) < 10, iterations=5)
    assert th.enhance(image, "fundus").image[surround].mean() < 2


def test_an_unscanned_strip_and_a_white_caption_do_not_count(slide):
    small = slide[::3, ::3] // 2
    expected = th.enhance(small, "histology").image, th.enhance(small).image
    for padding, fill in (([(0, 0), (0, 200), (0, 0)], 0), ([(0, 20), (0, 0), (0, 0)], 255)):
        image = np.pad(small, padding, constant_values=fill)
        for preset, alone in zip(("histology", "auto"), expected, strict=True):
            out = th.enhance(image, preset).image
            assert abs(out[: len(small), : small.shape[1]] - alone.astype(int)).mean() < 2
            assert (out[-1, -1] == fill).all()


@pytest.mark.parametrize(("offset", "peak"), [(4, 60), (10, 120), (10, 200), (20, 40)])
def test_the_ground_of_one_fluorophore_stays_dark(rng, offset, peak):
    y, x = np.indices((512, 512))
    centres = rng.integers(20, 490, (20, 2))
    spots = sum(np.exp(-((y - a) ** 2 + (x - b) ** 2) / 50) for a, b in centres)
    image = rng.poisson(offset + peak * spots[..., None] * [0, 1, 0]).clip(0, 255).astype(np.uint8)
    before, after = (each.mean(-1)[spots < 0.001] for each in (image, th.enhance(image).image))
    assert after.mean() < 2 * offset and after.std() < 3 * before.std()


def test_underexposed_histology_comes_back():
    original = data.immunohistochemistry()
    out = th.enhance(original // 4).image
    assert out.mean() == pytest.approx(original.mean(), rel=0.06)
    assert plain.saturation(out).mean() == pytest.approx(
        plain.saturation(original).mean(), rel=0.06
    )


@pytest.mark.parametrize("background", ["auto", "none"])
def test_sky_noise_grows_less_than_threefold(background):
    image = data.hubble_deep_field()
    sky = ndimage.maximum_filter(image.mean(-1), 5) < 30
    out = th.enhance(image, background=background).image
    assert out.mean(-1)[sky].std() < 3 * image.mean(-1)[sky].std()


@pytest.mark.parametrize(
    "name", ["astronaut", "chelsea", "coffee", "immunohistochemistry", "rocket"]
)
@pytest.mark.parametrize("exposure", [1, 0.5, 0.2])
def test_ordinary_pictures_have_no_background(name, exposure):
    assert th.enhance(dimmed(getattr(data, name)(), exposure)).mask.all()


@pytest.mark.parametrize("value", [0, 20, 240, 255])
@pytest.mark.parametrize("shape", [(50, 60, 3), (1, 1, 3)])
def test_a_constant_image_stays_as_it_is(value, shape):
    image = np.full(shape, value, np.uint8)
    np.testing.assert_array_equal(th.enhance(image).image, image)


def test_one_row(photo):
    out = th.enhance(photo[:1]).image
    assert out.shape == (1, 210, 3) and out.mean() > 1.3 * photo[:1].mean()


@pytest.mark.parametrize("preset", ["auto", "paper", "histology", "fundus", "compressed"])
@pytest.mark.parametrize("name", ["retina", "dark histology", "rocket"])
def test_dtypes_agree_within_a_level(name, preset):
    dark = name == "dark histology"
    image = data.immunohistochemistry() // 8 if dark else getattr(data, name)()[::2, ::2]
    expected = th.enhance(image, preset).image
    assert abs(th.enhance(image * np.uint16(257), preset).image / 257 - expected).mean() < 1
    assert abs(th.enhance(image / np.float32(255), preset).image * 255 - expected).mean() < 1


def test_outside_the_mask(photo):
    mask = np.zeros(photo.shape[:2], bool)
    mask[40:100, 50:150] = True
    photo[:40, :100] = photo[40:80, 50:150]
    extended, kept = (th.enhance(photo, mask=mask, outside=o) for o in ("extend", "keep"))
    np.testing.assert_array_equal(kept.image, np.where(mask[..., None], extended.image, photo))
    assert not (kept.upper | kept.lower)[~mask].any()
    copied = extended.intensity[:40, :100].astype(int) - extended.intensity[40:80, 50:150]
    assert abs(copied).max() <= 1


def test_a_shared_histogram_holds_a_still_patch_steady(photo):
    stack = np.stack([photo] * 5)
    stack[4, 80:] = 120

    def drift(mode):
        return np.ptp(th.enhance(stack, "paper", stack=mode).image[:, :60].mean((1, 2, 3)))

    assert drift("shared") < 0.1 and drift("frame") > 10


def test_a_histogram_per_frame_removes_flicker(photo):
    stack = np.stack([dimmed(photo, lamp) for lamp in (1, 0.6, 1.3, 0.8, 1)])
    result = th.enhance(stack, stack="frame")
    assert np.ptp(result.image.mean((1, 2, 3))) < 2
    np.testing.assert_array_equal(result.image[1], th.enhance(stack[1]).image)
    assert abs(result.curve.apply(stack).image.astype(int) - result.image).mean() < 1
    with pytest.raises(ValueError, match='stack="shared"'):
        result.curve.apply(photo)


def test_a_curve_gives_two_samples_the_same_adjustment(photo):
    control = th.enhance(photo, ordering="value", algorithm="affine", channel="luma")
    assert_same(control.curve.apply(photo), control)
    treated = np.concatenate([photo[:50], photo[50:] // 3])
    out = control.curve.apply(treated).image
    np.testing.assert_array_equal(out[:50], control.image[:50])
    assert out[50:].mean() < 0.6 * control.image[50:].mean()
    assert abs(control.curve.apply(treated / 255).image * 255 - out).mean() < 0.5


@pytest.mark.parametrize(("planes", "axis"), [(3, None), (4, 0)])
def test_a_curve_carries_its_colour_axis(photo, planes, axis):
    image = photo[..., [0, 1, 2, 0][:planes]].transpose(2, 0, 1)
    first = th.enhance(image, channel_axis=axis, ordering="value")
    np.testing.assert_array_equal(first.curve.apply(image[:, :50]).image, first.image[:, :50])
    assert first.curve.apply(photo).upper.shape == photo.shape[:2]


def test_a_curve_carries_its_range(photo):
    with pytest.warns(UserWarning, match="range"):
        control = th.enhance(photo * 3.0, ordering="value")
    np.testing.assert_array_equal(control.curve.apply(photo[:9] * 3.0).image, control.image[:9])


@pytest.mark.parametrize("exposure", [1, 0.4])
def test_the_optic_disc_keeps_its_saturation(exposure):
    retina = data.retina()[::2, ::2]
    light = ndimage.gaussian_filter(retina.mean(-1), 5)
    disc, image = light > np.quantile(light, 0.995), dimmed(retina, exposure)
    before, after = (plain.saturation(x[disc]).mean() for x in (image, th.enhance(image).image))
    assert after > 0.9 * before


def test_glints_and_text_do_not_cancel_the_exposure(rng):
    view = dimmed(data.coffee(), 0.35)
    marked = view.copy()
    spots = ndimage.binary_dilation(rng.random(view.shape[:2]) < 0.002, iterations=2)
    marked[spots] = rng.integers(190, 256, (spots.sum(), 1))
    assert th.enhance(marked).image[~spots].mean() > 0.85 * th.enhance(view).image[~spots].mean()


def test_exposure_is_in_stops(photo):
    means = [th.enhance(photo, target=th.Auto(exposure=e)).intensity.mean() for e in (-1, 0, 0.5)]
    assert means[0] == pytest.approx(means[1] / 2, rel=0.02) and means[2] > 1.15 * means[1]


def test_specimens_are_not_taken_for_background(rng):
    def mottle(size):
        pattern = ndimage.gaussian_filter(rng.normal(0, 1, (300, 300)), size)
        return (pattern / pattern.std())[..., None]

    skin = (1 + 0.02 * mottle(3)) * [215, 180, 160]
    skin[130:170, 130:170] /= 2
    room = np.exp(0.6 * mottle(12)) * [6, 5, 5]
    room[40:60, 40:90] = room[200:230, 150:180] = 220
    for image in (skin, room):
        assert th.enhance(scenes.noisy(image)).mask.all()
    cells = mottle(10)
    fluorescence = 9 + np.where(cells > 0, 30, 0) * [0, 1, 0] + np.where(cells > 1.5, 200, 0)
    counted = th.enhance(scenes.noisy(fluorescence, 0.5)).mask
    assert counted[cells[..., 0] > 0].mean() > 0.99


def test_a_surround_that_a_shadow_touches_is_found():
    shadow = np.linspace(1.1, -0.1, scenes.SIDE).clip(0.03)[:, None] ** 2
    field = scenes.RADIUS < 0.49
    result = th.enhance(scenes.noisy(field[..., None] * shadow * [130, 60, 20] + 1, 0.3))
    assert result.mask[~field].mean() < 0.02 and result.mask[field].mean() > 0.75


def test_a_small_pan_makes_a_small_change():
    slide = th.read_image(shared("samples/CMU-1-Small-Region.svs")).data
    strip = np.asarray(slide[1200:1680, 850:1610, :3])  # where glass leaves the border, and returns
    results = [th.enhance(strip[:, x : x + 640], "histology").image for x in range(0, 120, 2)]
    steps = [np.abs(a[:, 2:].astype(int) - b[:, :-2]).mean() for a, b in pairwise(results)]
    assert max(steps) < 2


def test_leaving_glints_out_raises_the_gain_at_most_fourfold(rng):
    image = rng.integers(10, 14, (240, 240, 1), np.uint8) * np.uint8([2, 1, 1])
    image[np.ix_(np.arange(240) % 30 < 3, np.arange(240) % 30 < 3)] = 255
    result = th.enhance(image, target=th.Auto(0), background="none").image
    assert 3 < np.median(result[..., 0]) / np.median(image[..., 0]) < 4.2
