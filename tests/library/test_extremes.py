"""Values, sizes and processes at the edge of what is sensible."""

import multiprocessing
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from helpers import assert_same, needs_posix

import napari_truehue as th


@pytest.mark.parametrize(
    ("value", "where"),
    [
        (100, np.s_[5, 5]),
        (1e6, np.s_[5, 5]),
        (-9999, np.s_[:50]),
        (-3.4e38, np.s_[5]),
        (1e37, np.s_[:50]),
    ],
)
@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 70)])
def test_hot_and_missing_floats_are_left_out(photo, value, where, wrap):
    image = photo / np.float32(255)
    image[where] = np.nan
    expected = th.enhance(image)
    image[where] = expected.image[where] = value
    with pytest.warns(UserWarning, match="hot or missing"):
        result = th.enhance(wrap(image))
    assert_same(result, expected)
    assert (result.curve.apply(image).image[where] == np.float32(value)).all()


def test_many_wild_values_are_outliers_only_outside_the_mask(photo, rng):
    image, mask = photo / 255, np.ones(photo.shape[:2], bool)
    image[:20], mask[:20] = rng.uniform(1e5, 1e6, image[:20].shape), False
    with pytest.warns(UserWarning, match="hot or missing"):
        assert th.enhance(image, mask=mask).image[20:].std() > 0.2
    with pytest.warns(UserWarning, match="taken from the values"):
        th.enhance(image)


def test_a_histogram_for_each_small_frame_takes_little_memory(photo, rng):
    stack = photo[:64, :64] * np.uint16(200) + rng.integers(0, 200, (40, 64, 64, 3), np.uint16)
    th.enhance(stack[0])
    tracemalloc.start()
    result = th.enhance(stack, stack="frame")
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 100 * stack[..., 0].size and result.report.histogram_error_percent == 0


def test_extreme_numbers_that_mean_something_work(photo):
    assert abs(th.enhance(photo, target=th.Mixed(1e308)).image.mean() - photo.mean()) < 1
    assert_same(th.enhance(photo, channel=(1e308,) * 3), th.enhance(photo))
    assert_same(
        th.enhance(photo, target=th.Custom([2.0**1023] * 2)), th.enhance(photo, target=th.Uniform())
    )
    assert th.enhance(photo, target=th.Auto(1, 1e308)).image.std() > photo.std()
    with pytest.raises(ValueError, match="too wide"):
        th.enhance(photo / 255, value_range=(-1e308, 1e308))


@pytest.mark.parametrize(
    "text",
    [
        "[" * 100_000 + "]" * 100_000,
        '{"lam": 1' + "0" * 400 + "}",
        '{"channel": [1, 1, 1' + "0" * 400 + "]}",
        '{"target": ' + '{"type": "mixed", "mu": 1, "base": ' * 500 + "{}" + "}" * 501,
        "{" + ",".join(f'"{n}": 1' for n in range(100_000)) + "}",
        " " * 2**26 + "{}",
    ],
    ids=range(6),
)
def test_a_monstrous_recipe_gets_a_short_error(text):
    with pytest.raises(ValueError, match=r"^.{20,400}$"):
        th.Recipe.from_json(text)


def _lazy_mean(image):
    return float(th.enhance(zarr.array(image, chunks=(100, 100, 3))).image.mean().compute())


@needs_posix("fork")
def test_lazy_input_in_a_forked_worker(photo):
    expected = _lazy_mean(photo)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_lazy_mean, [photo]).get(120) == expected
