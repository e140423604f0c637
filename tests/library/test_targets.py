import numpy as np
import plain
import pytest
from helpers import histogram, shared, stored_levels
from skimage import data

import napari_truehue as th


def achieved(image, target, **fields):
    return histogram(th.enhance(image, "paper", target=target, **fields).intensity)


@pytest.mark.parametrize("kind", [th.Concave, th.Gaussian])
@pytest.mark.parametrize(("l", "r"), [(0.9, 0.1), (0.2, 0.8), (1, 0.3), (1, 1), (0, 0)])
def test_bells_meet_their_end_points(kind, l, r):
    counts = achieved(data.astronaut(), kind(l, r))
    assert counts[[0, -1]] / counts.max() == pytest.approx([l, r], abs=0.003)


@pytest.mark.parametrize(("name", "ends"), [("astronaut", (0.9, 0.1)), ("coffee", (0.8, 0.2))])
def test_gaussian_is_the_authors_shape(name, ends):
    with np.load(shared(f"golden/{name}.npz")) as golden:
        expected = plain.counts(golden["target_shape"], 96 * 128)
        np.testing.assert_array_equal(achieved(golden["input"], th.Gaussian(*ends)), expected)


def test_mixed_with_stretching(photo):
    n = photo[..., 0].size
    shape = 0.3 * histogram(stored_levels(photo)) / n + 1 / 256
    np.testing.assert_array_equal(achieved(photo, th.Mixed(0.3)), plain.counts(shape, n))
    shape[:30] /= 6
    shape[151:] /= 6
    stretched = th.Mixed(0.3, black=30 / 255, white=150 / 255)
    np.testing.assert_array_equal(achieved(photo, stretched), plain.counts(shape, n))


def test_mixed_takes_any_base(photo):
    base = th.Gaussian(0.1, 0.2)
    np.testing.assert_array_equal(achieved(photo, th.Mixed(0, base)), achieved(photo, base))
    assert abs(achieved(photo, th.Mixed(0, th.Auto())) - achieved(photo, th.Auto())).sum() < 100


def test_custom_is_resampled_without_losing_a_spike(photo):
    assert set(np.flatnonzero(achieved(photo, th.Custom([0, 1])))) == set(range(128, 256))
    spike = np.zeros(10_000)
    spike[5003] = 1e300
    assert np.flatnonzero(achieved(photo, th.Custom(spike))).tolist() == [128]


@pytest.mark.parametrize("convert", [np.asarray, lambda a: a * np.uint16(257), lambda a: a / 255])
def test_reference_of_another_size_and_dtype(photo, convert):
    reference = data.coffee()
    expected = plain.counts(histogram(stored_levels(reference)), photo[..., 0].size)
    counts = achieved(photo, th.Reference(convert(reference)))
    assert abs(np.cumsum(counts) - np.cumsum(expected)).max() <= expected.max() / 2
    if convert is np.asarray:
        np.testing.assert_array_equal(counts, expected)


def test_reference_loses_its_background_by_the_recipes_rule(photo):
    reference = th.Reference(data.retina())
    assert np.mean(th.enhance(photo, target=reference).intensity < 8) == 0
    assert np.mean(th.enhance(photo, target=reference, background="none").intensity < 8) > 0.2


def test_reference_mask(photo):
    reference = np.zeros((20, 20, 3), np.uint8)
    reference[5:] = 77
    counts = achieved(photo, th.Reference(reference, mask=reference[..., 0]))
    assert np.flatnonzero(counts).tolist() == [77]


def test_a_12_bit_reference_shares_the_range_of_a_12_bit_image(photo):
    deep = photo * np.uint16(16)
    result = th.enhance(deep, "paper", target=th.Reference(deep), value_range=(0, 4095))
    np.testing.assert_array_equal(result.intensity, stored_levels(deep))


def test_auto_is_exact_and_has_no_comb(photo):
    result = th.enhance(photo // 4)
    counts = histogram(stored_levels(result.image))
    np.testing.assert_array_equal(counts, histogram(result.intensity))
    np.testing.assert_array_equal(
        result.intensity.ravel(), plain.strict_levels(plain.keys(photo // 4), counts)
    )
    assert counts[30:200].all() and result.report.histogram_error_percent == 0


def test_auto_keeps_a_flat_area_flat(photo):
    photo = photo // 4
    photo[20:120, 20:150] = 12
    assert len(np.unique(th.enhance(photo).intensity[26:114, 26:144])) == 1


def test_auto_obeys_its_parameters(rng):
    image = rng.normal(100, 6, (200, 200, 1)).astype(np.uint8).repeat(3, -1)
    gain = 0.98 * 255 / np.percentile(image, 99.5)

    def growth(**parameters):
        result = th.enhance(image, target=th.Auto(**parameters), background="none")
        return result.image.std() / image.std() / gain

    assert growth(strength=0) == pytest.approx(1, abs=0.05)
    assert growth(strength=1, max_slope=1.5) == pytest.approx(1.5, abs=0.05)
