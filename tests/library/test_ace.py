import numpy as np
import plain
import pytest

import napari_truehue as th


@pytest.fixture
def small(photo):
    return photo[::8, ::8]


@pytest.mark.parametrize(("levels", "error"), [(8, 2.5), (32, 0.2), (256, 0.01)])
def test_it_approaches_the_direct_sum(small, levels, error):
    direct = np.dstack([plain.ace_channel(small[..., c] / 255, 5) for c in range(3)])
    assert 255 * np.sqrt(np.mean((th.ace(small / 255, 5, levels) - direct) ** 2)) < error


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i4", "f2", "f4", "f8"])
def test_dtypes(small, dtype):
    out = th.ace(small.astype(dtype), value_range=(0, 255))
    assert out.dtype == np.dtype(dtype) and abs(out - th.ace(small / 255) * 255).max() < 0.6


def test_layouts(small):
    expected = th.ace(small)
    np.testing.assert_array_equal(th.ace(small[..., 0]), expected[..., 0])
    np.testing.assert_array_equal(th.ace(small.transpose(2, 0, 1)), expected.transpose(2, 0, 1))
    np.testing.assert_array_equal(th.ace(np.stack([small // 2, small]))[1], expected)
    alpha = np.full(small.shape[:2], 9, np.uint8)
    np.testing.assert_array_equal(th.ace(np.dstack([small, alpha])), np.dstack([expected, alpha]))


def test_nan_and_constant_channels_stay(small):
    image = small / 255
    image[..., 2] = 0.25
    image[3, 4] = np.nan
    out = th.ace(image)
    np.testing.assert_array_equal(np.isnan(out), np.isnan(image))
    np.testing.assert_array_equal(out[..., 2], image[..., 2])
    assert np.nanmean(abs(out - th.ace(small / 255))[..., 0]) < 0.01


@pytest.mark.parametrize("options", [{"alpha": 0}, {"levels": 1}, {"levels": 2.5}])
def test_bad_parameters(small, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        th.ace(small, **options)
