"""What holds for any recipe, dtype and shape. The examples are generated, from a fixed seed."""

import warnings

import dask.array as da
import numpy as np
from helpers import assert_same
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scenes import mottle

import napari_truehue as th
from napari_truehue._checks import bounds_of
from napari_truehue._recipe.recipe import CHOICES

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def usual(owner, *names):
    return {name: st.floats(*bounds_of(owner, name).usual) for name in names}


def off_or(strategy):
    return st.one_of(st.none(), strategy)


shapes = st.one_of(
    st.builds(th.Uniform),
    st.builds(th.Concave, **usual(th.Concave, "l", "r")),
    st.builds(th.Gaussian, **usual(th.Gaussian, "l", "r")),
    st.builds(th.Custom, st.lists(st.floats(0.01, 9), min_size=1, max_size=5)),
)
autos = st.builds(
    th.Auto, lift_only=st.booleans(), **usual(th.Auto, "strength", "max_slope", "exposure")
)
lights = st.one_of(
    st.builds(th.Glass), st.builds(th.Local, **usual(th.Local, "even", "detail", "size", "shadows"))
)
recipes = st.builds(
    th.Recipe,
    target=st.one_of(autos, shapes, st.builds(th.Mixed, base=shapes, **usual(th.Mixed, "mu"))),
    channel=st.sampled_from(["intensity", "luma", "green", "max", (1, 2, 1)]),
    light=off_or(lights),
    white=off_or(st.sampled_from(["glass", (9, 8, 7)])),
    denoise=st.sampled_from([0, 0, 1]),
    **usual(th.Recipe, "lam"),
    **{name: st.sampled_from(options) for name, options in CHOICES.items()},
)
#: A dtype with its black and white.
depths = st.sampled_from([("u1", (0, 255)), ("u2", (0, 4095)), ("i2", (-99, 900)), ("f4", (0, 1))])


@st.composite
def images(draw):
    """Return a textured picture or stack in some colour, and its range."""
    dtype, (low, high) = draw(depths)
    frames = draw(st.sampled_from([(), (), (2,), (11,)]))
    sides = draw(st.integers(1, 60)), draw(st.integers(1, 60))
    colour = np.array(draw(st.tuples(*[st.floats(0.02, 0.9)] * 3)))
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    pattern = np.exp(0.3 * mottle((60, 60), 3)[: sides[0], : sides[1], None])
    shares = (pattern * colour * rng.uniform(0.7, 1, (*frames, *sides, 3))).clip(0, 1)
    values = low + (high - low) * shares
    return (values if dtype == "f4" else np.rint(values)).astype(dtype), (low, high)


def enhanced(image, recipe, value_range):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No glass|The colour that was taken")
        return th.enhance(image, recipe, channel_axis=-1, value_range=value_range)


@settings(seeded, max_examples=200)
@given(recipes)
def test_a_recipe_survives_json(recipe):
    assert th.Recipe.from_json(recipe.to_json()) == recipe


@settings(seeded, max_examples=120)
@given(images(), recipes)
def test_a_result_stays_in_range_and_keeps_hue_where_that_is_promised(drawn, recipe):
    image, (low, high) = drawn
    result = enhanced(image, recipe, (low, high)).image
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert low <= result.min() and result.max() <= high
    if recipe.white is None and not recipe.denoise:
        # With one hue, the distances of R, G and B from their mean are a multiple of the old ones.
        old, new = (x - x.mean(axis=-1, keepdims=True, dtype=float) for x in (image, result))
        old /= np.linalg.norm(old, axis=-1, keepdims=True).clip(1e-12)
        rounding = 1e-4 if image.dtype.kind == "f" else 1
        assert np.linalg.norm(np.cross(old, new), axis=-1).max() <= rounding
        assert (old * new).sum(axis=-1).min() >= -rounding


@settings(seeded, max_examples=40)
@given(drawn=images(), recipe=recipes, side=st.integers(15, 50))
def test_tiles_give_the_same_bits(small_tiles, drawn, recipe, side):
    image, value_range = drawn
    lazy = da.from_array(image, (*[1] * (image.ndim - 3), side, side, 3))
    assert_same(enhanced(lazy, recipe, value_range), enhanced(image, recipe, value_range))
