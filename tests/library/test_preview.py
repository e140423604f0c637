"""The cache behind the live preview, and masks on other grids."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_same
from skimage import data

import napari_truehue as th
from napari_truehue._models import preview
from napari_truehue._models.first_look import View, overlaid
from napari_truehue._models.preview import Previewer, PreviewRequest
from napari_truehue._models.views import shrunk
from napari_truehue._pipeline import counting, driver, stages
from napari_truehue._pixels.fingerprint import fingerprint
from napari_truehue._pixels.regions import LabelledRegion, OutlinedRegion
from napari_truehue._pixels.work import SILENT
from napari_truehue._recipe.recipe import FIELDS


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def counted(name, stage):
        def function(*args):
            counts[name] += 1
            return stage(*args)

        return function

    for name, (module, stage) in {
        "order": (counting, "order_and_count"),
        "target": (stages, "fit_levels"),
        "colour": (driver, "paint"),
    }.items():
        monkeypatch.setattr(module, stage, counted(name, getattr(module, stage)))
    return counts


def test_only_the_stages_that_a_change_touches_are_redone(photo, calls):
    cache, recipe = Previewer(), th.Recipe()
    for change, redone in [
        ({}, ["order", "target", "colour"]),
        ({}, []),
        ({"algorithm": "affine"}, ["colour"]),
        ({"lam": 0.2}, ["colour"]),
        ({"target": th.Uniform()}, ["target", "colour"]),
        ({"channel": "luma"}, ["order", "target", "colour"]),
    ]:
        recipe = replace(recipe, **change)
        calls.clear()
        result = cache.run(PreviewRequest((photo,), -1, recipe), SILENT).counted.arrays
        assert list(calls) == redone
        assert_same(result, th.enhance(photo, recipe))


def test_an_edit_in_place_is_noticed(photo):
    cache, request = Previewer(), PreviewRequest((photo,), -1, th.Recipe())
    cache.run(request, SILENT)
    photo[:50] //= 2
    assert_same(cache.run(request, SILENT).counted.arrays, th.enhance(photo))


def test_the_fingerprint_sees_one_byte_and_a_flip(rng):
    array = rng.integers(0, 255, (2000, 1501, 3), np.uint8)
    seen = [fingerprint(array), fingerprint(array[::-1]), fingerprint(array[:, ::-1])]
    assert fingerprint(array.copy()) == seen[0]
    for index in [(0, 0, 0), (1000, 7, 1), (-1, -1, -1)]:
        array[index] += 1
        seen.append(fingerprint(array))
    assert len(set(seen)) == len(seen)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("mode", ["shared", "frame"])
def test_the_frame_in_view_comes_first(photo, monkeypatch, ordered, mode):
    monkeypatch.setattr(preview, "QUICK_PIXELS", 1000)
    stack, patches = np.stack([photo, photo // 2, photo[::-1]]), []
    view, cache = View((1,), range(10, 90), range(210)), Previewer()
    if ordered:
        cache.run(PreviewRequest((stack,), -1, th.Recipe(target=th.Uniform(), stack=mode)), SILENT)
    request = PreviewRequest((stack,), -1, th.Recipe(stack=mode), view=view)
    result = cache.run(request, SILENT, patches.append).counted.arrays
    (patch,) = patches
    assert patch.index == np.s_[1, 10:90, 0:210]
    assert abs(patch.arrays[0].astype(int) - result.image[patch.index]).mean() < 0.5
    assert_same(result, th.enhance(stack, stack=mode))


def test_a_pyramid_looks_alike_at_every_zoom_and_can_be_exact():
    image = data.retina()[:1408, :1408] // 2
    request = PreviewRequest(tuple(image[:: 2**n, :: 2**n] for n in range(3)), -1, th.Recipe())
    expected = th.enhance(image)
    for exact in (False, True):
        outcome = Previewer().run(replace(request, exact=exact), SILENT)
        assert outcome.estimate != exact
        for n, run in enumerate(outcome.levels):
            difference = run.arrays.image.compute().astype(int) - expected.image[:: 2**n, :: 2**n]
            assert abs(difference).mean() < 1
    assert_same(outcome.levels[0].arrays, expected)


def test_labels_on_a_coarser_shifted_grid(rng):
    labels = rng.integers(0, 3, (10, 12))
    matrix = np.array([[0.5, 0, -2.25], [0, 0.5, -0.25]])  # pixels twice as large, 4 rows down
    mask = LabelledRegion(labels, matrix).mask((30, 24), (30, 24))
    expected = np.pad(labels.repeat(2, 0).repeat(2, 1) > 0, [(4, 6), (0, 0)])
    np.testing.assert_array_equal(mask, expected)
    np.testing.assert_array_equal(mask[5:20, 3:9], expected[5:20, 3:9])


def test_outlines_in_one_plane_and_in_all():
    box = np.array([[1.5, 2.5], [1.5, 6.5], [4.5, 6.5], [4.5, 2.5]])
    triangle = np.array([[1, 5.5, -0.6], [1, 9.5, -0.6], [1, 9.5, 3.4]])
    expected = np.zeros((2, 10, 8), bool)
    expected[:, 2:5, 3:7] = True
    expected[1, 6:, :4] = np.tri(4, k=-1)
    np.testing.assert_array_equal(
        OutlinedRegion([box, triangle]).mask((2, 10, 8), (2, 10, 8)), expected
    )


def test_a_change_of_any_field_reaches_the_preview():
    image = np.stack([data.retina()[::12, ::12] // 2, data.retina()[::12, ::12] // 3])
    changes = {
        "target": th.Uniform(),
        "channel": "luma",
        "algorithm": "affine",
        "lam": 0.2,
        "ordering": "value",
        "outside": "keep",
        "background": "none",
        "stack": "frame",
        "value_range": (0, 200),
        "light": th.Local(),
        "white": (9, 8, 7),
        "denoise": 1,
    }
    assert set(changes) == set(FIELDS)
    cache, recipe, last = Previewer(), th.Recipe(), image
    for name, value in changes.items():
        recipe = replace(recipe, **{name: value})
        result = cache.run(PreviewRequest((image,), -1, recipe), SILENT).counted.arrays
        assert_same(result, th.enhance(image, recipe))
        assert (result.image != last).any(), name
        last = result.image


def test_a_curve_leaves_a_kept_background_alone():
    image = data.retina()[::4, ::4] // 2
    first = th.enhance(image, "fundus", outside="keep", ordering="value")
    assert_same(first.curve.apply(image), first)


def test_a_curve_for_each_frame_of_a_pyramid_that_shrinks_in_depth(photo):
    stack = np.stack([photo, photo, photo // 3, photo // 3])
    request = PreviewRequest((stack, stack[::2, ::2, ::2]), -1, th.Recipe(stack="frame"))
    finest = Previewer().run(request, SILENT).levels[0].arrays.image.compute()
    assert abs(finest.astype(int) - th.enhance(stack, stack="frame").image).mean() < 2


@pytest.mark.parametrize("axis", [0, 3])
def test_a_first_look_lies_over_an_array_without_touching_it(rng, axis):
    last, patch = rng.integers(0, 99, (2, 8, 9, 3)), np.full((3, 4, 3), 100)
    base = np.moveaxis(last.copy(), -1, axis)
    shown = overlaid(base, axis, np.s_[1, 2:5, 3:7], patch)
    last[1, 2:5, 3:7] = 100
    for index in (
        np.s_[:],
        np.s_[1],
        np.s_[0, 1:],
        np.s_[..., ::2],
        np.s_[1, 1, 4:6],
        np.s_[:, :, 6:],
    ):
        np.testing.assert_array_equal(shown[index], np.moveaxis(last, -1, axis)[index])
    assert base.max() < 100


def test_a_first_look_at_many_rows_repeats_some_in_their_places(photo, monkeypatch):
    monkeypatch.setattr("napari_truehue._models.preview.QUICK_PIXELS", 100)
    monkeypatch.setattr("napari_truehue._models.first_look._SHOWN_ROWS", 20)
    recipe, patches = th.Recipe(light=th.Local()), []
    view = View((), range(10, 91), range(5, 200))
    Previewer().run(PreviewRequest((photo,), -1, recipe, view=view), SILENT, patches.append)
    expected = th.enhance(photo, recipe).image[np.arange(10, 91) // 4 * 4, 5:200]
    assert patches[0].index == np.s_[10:91, 5:200]
    assert abs(patches[0].arrays[0].astype(int) - expected).mean() < 2


@pytest.mark.parametrize("shape", [(6, 8), (5, 7), (1, 2)])
def test_a_thumbnail_keeps_the_light_of_thin_bright_lines(shape):
    lines = np.zeros((*shape, 3), np.uint8)
    lines[:, ::2] = 255
    small = shrunk(lines, 2)
    assert small.shape == (-(-shape[0] // 2), -(-shape[1] // 2), 3)
    assert (small[:, : shape[1] // 2] == 186).all()  # half the light of white; its mean is 128
