"""Dark, hazy and noisy pictures: shadows, haze, mottle, even glass, and `denoise`."""

import dask.array as da
import numpy as np
import pytest
import scenes
from helpers import assert_same
from skimage import data

import napari_truehue as th

SHAPE = scenes.RADIUS.shape
ROWS, COLUMNS = np.indices((256, 256))
FROM_SPOT = np.hypot(ROWS % 32 - 16, COLUMNS % 32 - 16)


def denoised(image, amount=1):
    """Return an image after `denoise` alone: under the curve that changes nothing."""
    ramp = np.linspace(0, 1, 65536).reshape(256, 256)
    unchanged = th.enhance(ramp, "paper", target=th.Uniform(), ordering="value", denoise=amount)
    return 255 * unchanged.curve.apply(image / 255).image


def test_a_dark_fundus_is_opened_and_its_disc_and_surround_stay():
    field, disc = scenes.RADIUS < 0.46, scenes.RADIUS < 0.06
    retina = (1 + 0.08 * scenes.mottle(SHAPE, 3))[..., None] * [34, 22, 10]
    image = scenes.noisy(np.where(disc[..., None], [245, 200, 120], retina)) * field[..., None]
    result = th.enhance(image, "retina")
    assert np.median(result.image.max(axis=-1)[field]) >= 80
    assert not result.image[~field].any()
    assert result.image[scenes.RADIUS < 0.04].mean(axis=0) == pytest.approx([245, 200, 120], abs=12)
    assert result.image[(scenes.RADIUS > 0.44) & field].max(axis=-1).min() > 34  # as it was


def test_a_night_scene_is_opened_beside_its_lamp():
    night = (1 + 0.3 * scenes.mottle(SHAPE, 10)).clip(0.2)[..., None] * [16, 18, 14]
    image = scenes.noisy(np.where(scenes.RADIUS[..., None] < 0.07, 250, night))
    assert np.median(th.enhance(image, "low-light").image.max(axis=-1)) >= 3 * 18


def test_shadows_leave_a_well_lit_picture_alone():
    image = data.retina()[::4, ::4]
    assert_same(th.enhance(image, light=th.Local(shadows=1)), th.enhance(image, light=th.Local()))


def test_detail_lifts_a_vessel_and_not_the_mottle():
    vessel = np.abs(np.indices(SHAPE)[1] - 300) < 2
    image = scenes.noisy(
        (1 - 0.1 * vessel + 0.004 * scenes.mottle(SHAPE, 2))[..., None] * (200, 200, 200)
    )

    def mottle_and_depth(detail):
        light = th.Local(0, detail)
        out = th.enhance(image, light=light, target=th.Auto(0, 1, -0.5), background="none").image
        return out[:, :250].std(), out[:, :250].mean() - out[vessel].mean()

    mottle, depth = np.divide(mottle_and_depth(3), mottle_and_depth(0))
    assert mottle < 1.3 and depth > 2


def test_an_evenly_lit_scan_stays_even():
    tissue = (0.92 + 0.03 * scenes.mottle(SHAPE, 3))[..., None] * [240, 240, 250]
    image = scenes.noisy(np.where(scenes.RADIUS[..., None] < 0.47, tissue, 245), 0.3)
    glass = th.enhance(image, "brightfield").image[scenes.RADIUS > 0.5]
    assert glass.min() >= 248 and np.ptp(glass.mean(axis=0)) < 0.5


def hazy_field(gain=1.0):
    cells = 900 * (FROM_SPOT < 6) * (0.15 + ROWS / 300)
    haze = 120 + 40 * np.sin(COLUMNS / 60)
    noise = np.random.default_rng(0).normal(0, 3, cells.shape)
    return np.rint(200 + gain * (cells + haze) + noise).astype(np.uint16)


def test_fluorescence_leaves_haze_and_never_dims_signal(tmp_path):
    limits = [(200, 1100)]
    control = th.enhance(th.merge([hazy_field()], ["green"], limits=limits), "fluorescence")
    control.save(tmp_path / "control.tif")
    treated = th.same_as(tmp_path / "control.tif", [hazy_field(0.5)])
    for result, gain in ((control, 1), (treated, 0.5)):
        plain = (hazy_field(gain) - 200.0) / 900
        shown = result.image[..., 1]
        assert shown[FROM_SPOT > 8].mean() <= 1.15 * plain[FROM_SPOT > 8].mean()
        assert (shown >= plain - 0.002)[plain < 0.88].all()
    dim_cells = (FROM_SPOT < 6) & (ROWS > 40) & (ROWS < 100)
    assert control.image[dim_cells, 1].mean() > 1.05 * (hazy_field()[dim_cells] - 200).mean() / 900


def test_signal_under_a_borrowed_lower_limit_is_refused(tmp_path):
    th.enhance(th.merge([hazy_field()], ["green"]), "fluorescence").save(tmp_path / "control.tif")
    with pytest.raises(ValueError, match=r"cut off much of its signal.*shared_curve"):
        th.same_as(tmp_path / "control.tif", [hazy_field(0.3)])


@pytest.mark.parametrize("radius", [1, 2])
@pytest.mark.parametrize("step", [(-12, -12, -12), (16, -8, -8)])
def test_noise_goes_and_faint_spots_stay(radius, step):
    spots = (radius >= FROM_SPOT) & ((ROWS // 32 + COLUMNS // 32) % 2 == 0)
    image = scenes.noisy([120, 100, 90] + spots[..., None] * step, 4)
    out, between = denoised(image), FROM_SPOT > 10

    def contrast(pixels):
        return (pixels[spots].mean(axis=0) - pixels[between].mean(axis=0)) @ step

    assert out[between].std(axis=0).mean() < 0.6 * 4
    assert contrast(out) > 0.7 * contrast(image)


def test_a_clean_section_is_left_nearly_alone():
    image = data.immunohistochemistry()
    assert np.sqrt(np.mean((denoised(image) - image) ** 2)) < 1


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x,
        lambda x: x[..., 0],
        lambda x: (x * np.uint16(257)).astype(">u2"),
        lambda x: np.where(x == 7, np.nan, x / 255),
        lambda x: np.stack([x, x[::-1]]).astype(np.float32) / 255,
    ],
)
def test_denoise_is_the_same_for_any_tiling(convert, request):
    image = convert(scenes.noisy(data.coffee()[:150, :170] / 3, 3))
    expected = th.enhance(image, "low-light")
    request.getfixturevalue("small_tiles")
    assert_same(th.enhance(image, "low-light"), expected)
    assert_same(th.enhance(da.from_array(image, 61), "low-light"), expected)
    assert expected.image.dtype == image.dtype


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (40, 40)])
def test_denoise_takes_a_tiny_or_flat_picture(shape):
    image = np.full((*shape, 3), (90, 60, 30), np.uint8)
    np.testing.assert_allclose(denoised(image, 2), image, atol=0.05)
