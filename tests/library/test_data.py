"""Dtypes, ranges, axes, and input that must be refused."""

import numpy as np
import plain
import pytest
from helpers import assert_same

import napari_truehue as th


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "u4", ">i4", "i8", "u8", "f2", "f4", ">f8"])
def test_the_dtype_comes_back(photo, dtype):
    result = th.enhance(photo.astype(dtype), "paper", value_range=(0, 255))
    assert result.image.dtype == np.dtype(dtype)
    assert abs(result.image.astype(float) - th.enhance(photo, "paper").image).mean() < 0.5


def test_float32_loses_no_precision_on_the_way(photo):
    image = (photo / 256 + 1e-3).astype(np.float32)
    narrow, wide = (th.enhance(each, "paper") for each in (image, image.astype(float)))
    np.testing.assert_array_equal(narrow.image, wide.image.astype(np.float32))
    np.testing.assert_array_equal(narrow.severity, wide.severity)
    assert narrow.upper.any()
    assert narrow.report.saturation_before == pytest.approx(wide.report.saturation_before, 1e-12)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8", "u8"])
def test_the_whole_range_of_a_dtype(photo, dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    image = (photo / 255 * (high - low) + low).astype(dtype)
    out = th.enhance(image, "paper", value_range=(low, high)).image
    assert (
        abs(
            (out.astype(float) - low) / (high - low) * 255 - th.enhance(photo, "paper").image
        ).mean()
        < 1
    )


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_deep_data_keeps_its_depth_range_and_hue(rng, bits):
    top = 2**bits - 1
    image = rng.integers(0, top, (300, 300, 3), np.uint16, endpoint=True)
    image[:20] = top - rng.integers(0, top // 20, (20, 300, 3))
    out = th.enhance(image, "paper", target=th.Gaussian(0.1, 1), value_range=(0, top)).image
    assert out.max() == top and len(np.unique(out)) > top / 2
    coloured = np.ptp(out, axis=-1) > top / 10
    assert plain.hue_shift(image[coloured], out[coloured]).max() < 1000 / top


def test_memory_layout_does_not_matter(photo):
    expected = th.enhance(photo)
    locked = photo.copy()
    locked.flags.writeable = False
    for image in (
        locked,
        np.asfortranarray(photo),
        photo.repeat(2, 1)[:, ::2],
        photo[::-1].copy()[::-1],
    ):
        assert_same(th.enhance(image), expected)
        np.testing.assert_array_equal(image, locked)


def test_axes(photo):
    expected = th.enhance(photo)
    for axis, stated in [(0, "auto"), (0, 0), (1, 1), (1, -2)]:
        result = th.enhance(np.moveaxis(photo, -1, axis), channel_axis=stated)
        np.testing.assert_array_equal(np.moveaxis(result.image, axis, -1), expected.image)
        np.testing.assert_array_equal(result.upper, expected.upper)
    stack = np.stack([photo] * 2)
    planar = th.enhance(stack.transpose(0, 3, 1, 2)).image
    np.testing.assert_array_equal(planar.transpose(0, 2, 3, 1), th.enhance(stack).image)


@pytest.mark.parametrize("stacked", [False, True])
def test_grey(photo, stacked):
    grey = np.stack([photo[..., 1]] * 5) if stacked else photo[..., 1]
    result = th.enhance(grey, "paper")
    np.testing.assert_array_equal(result.image, result.intensity, strict=True)
    assert_same(th.enhance(grey, "paper", channel_axis=None), result)
    colour = th.enhance(grey[..., None].repeat(3, -1), "paper")
    np.testing.assert_array_equal(result.image, colour.image[..., 0])
    assert not result.upper.any() and not result.lower.any()


@pytest.mark.parametrize(
    "shape", [(3, 20, 3), (4, 20, 20), (20, 20, 2), (20, 20, 5), (3, 3, 20, 20)]
)
def test_an_ambiguous_shape_names_channel_axis(shape):
    with pytest.raises(ValueError, match="channel_axis"):
        th.enhance(np.zeros(shape, np.uint8))


def with_holes(photo, kind):
    """Hide the first 30 rows, and return the image with the stand-in that hides nothing."""
    hidden = np.zeros(photo.shape, bool)
    hidden[:30, :, 1] = True
    if kind == "masked":
        return np.ma.MaskedArray(photo, hidden)
    if kind == "transparent":
        return np.dstack([photo, np.where(hidden[..., 1], 0, photo[..., 0] | 1)])
    return np.where(hidden, kind, photo / 255)


@pytest.mark.parametrize("kind", ["masked", "transparent", np.nan, np.inf])
@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_unusable_pixels_are_not_counted_and_stay(photo, kind, preset):
    image = with_holes(photo, kind)
    result = th.enhance(image, preset)
    assert type(result.image) is type(image)
    np.testing.assert_array_equal(np.asarray(result.image)[:30], np.asarray(image)[:30])
    np.testing.assert_array_equal(result.image[..., 3:], image[..., 3:])
    np.testing.assert_array_equal(np.ma.getmaskarray(result.image), np.ma.getmaskarray(image))
    assert result.mask[30:].all() and not (result.mask | result.upper | result.lower)[:30].any()
    assert result.report.counted_pixels == 130 * 210
    order = np.argsort(plain.keys(photo[30:]) + result.intensity[30:] / 1e6, axis=None)
    assert (np.diff(result.intensity[30:].ravel()[order].astype(int)) >= 0).all()
    photo[:30] = 255
    np.testing.assert_array_equal(
        th.enhance(with_holes(photo, kind), preset).intensity, result.intensity
    )


def test_an_image_with_nothing_to_count_stays():
    image = np.full((20, 20, 3), np.nan)
    result = th.enhance(image)
    assert np.isnan(result.image).all() and result.report.counted_pixels == 0


def test_other_floats_use_their_own_range_and_say_so(photo):
    with pytest.warns(UserWarning, match=r"\(-20, 234\).*value_range") as caught:
        out = th.enhance(photo * 2.0 - 20, "paper").image
    assert caught[0].filename == __file__
    assert (out.min(), out.max()) == (-20, 234)


def test_wide_integers_take_the_usual_range_that_holds_them(photo):
    with pytest.warns(UserWarning, match=r"\(0, 255\)"):
        np.testing.assert_array_equal(th.enhance(photo.astype(int)).image, th.enhance(photo).image)


def test_12_bit_data_gets_a_hint_and_no_guess(photo):
    with pytest.warns(UserWarning, match=r"12-bit.*value_range to \(0, 4095\)"):
        assert th.enhance(photo * np.uint16(32), "paper").image.max() > 60_000


IMAGE = np.full((8, 9, 3), 200, np.uint8)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: th.enhance("slide.png"), TypeError, "image is a str"),
        (lambda: th.enhance([IMAGE, IMAGE[:4]]), TypeError, "image has parts"),
        (lambda: th.enhance(IMAGE > 0), TypeError, "image has dtype bool"),
        (lambda: th.enhance(IMAGE * 1j), TypeError, "complex"),
        (lambda: th.enhance(IMAGE[:0]), ValueError, r"image has shape \(0, 9, 3\)"),
        (lambda: th.enhance(IMAGE, "papre"), ValueError, "did you mean 'paper'"),
        (lambda: th.enhance(IMAGE, th.Uniform()), TypeError, "target="),
        (lambda: th.enhance(IMAGE, lamda=1), TypeError, "'lamda'.*'lam'"),
        (lambda: th.enhance(IMAGE, lam=1.5), ValueError, "lam is 1.5"),
        (lambda: th.enhance(IMAGE, lam=np.nan), ValueError, "lam is nan"),
        (lambda: th.enhance(IMAGE, target="uniform"), TypeError, "target is 'uniform'"),
        (lambda: th.enhance(IMAGE, algorithm="IV"), ValueError, "algorithm is 'IV'"),
        (lambda: th.enhance(IMAGE, channel=(1, -1, 1)), ValueError, "channel.*negative"),
        (lambda: th.enhance(IMAGE, channel=(1, 1)), ValueError, "channel has 2 weights"),
        (lambda: th.enhance(IMAGE, channel_axis=1), ValueError, "channel_axis 1.*9 channels"),
        (lambda: th.enhance(IMAGE, channel_axis=5), ValueError, "channel_axis is 5"),
        (lambda: th.enhance(IMAGE, mask=np.ones((9, 8))), ValueError, r"mask has shape \(9, 8\)"),
        (lambda: th.enhance(IMAGE, mask=np.zeros((8, 9))), ValueError, "mask selects no pixel"),
        (lambda: th.enhance(IMAGE, progress=True), TypeError, "progress"),
        (lambda: th.enhance(IMAGE, value_range=(0, 100)), ValueError, "200, outside value_range"),
        (lambda: th.enhance(IMAGE, value_range=(0, 4095)), ValueError, "value_range.*uint8"),
        (lambda: th.enhance(IMAGE, value_range=(9, 9)), ValueError, "value_range"),
        (lambda: th.enhance(IMAGE, value_range=(0, 254.5)), ValueError, "whole numbers"),
        (lambda: th.Gaussian(2, 0), ValueError, "Gaussian's l is 2"),
        (lambda: th.Concave(0, "1"), TypeError, "Concave's r"),
        (lambda: th.Mixed(1, black=0.6, white=0.5), ValueError, "black below white"),
        (lambda: th.Auto(max_slope=0.5), ValueError, "max_slope"),
        (lambda: th.Custom([0, 0]), ValueError, "Custom's weights"),
        (lambda: th.Reference(None), TypeError, "Reference's image"),
        (lambda: th.recolor(IMAGE, np.ones((3, 3))), ValueError, "intensity has shape"),
        (lambda: th.recolor(IMAGE, 256), ValueError, "intensity holds the value 256"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_recolor_keeps_alpha_units_and_undefined_pixels(photo):
    image = np.dstack([photo + 100.0, np.full(photo.shape[:2], 7)])
    target = photo.mean(-1) * 1.5
    target[0] = np.nan
    out = th.recolor(image, target + 100, value_range=(100, 355))
    np.testing.assert_array_equal(out[0], image[0])
    np.testing.assert_array_equal(out[..., 3], 7)
    np.testing.assert_allclose(out[1:, :, :3], photo[1:] * 1.5 + 100)
