"""The kernels against plain NumPy."""

from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import plain
import pytest
import scenes
from helpers import assert_same, histogram, stored_levels
from scipy import ndimage

import napari_truehue as th
from napari_truehue._method.channel import make_channel
from napari_truehue._method.overview import masks, squares
from napari_truehue._method.overview.sample import ChannelValues
from napari_truehue._method.paper import ordering
from napari_truehue._method.paper.colour import ColourAlgorithm
from napari_truehue._pipeline import levels
from napari_truehue._pipeline.plan import apply
from napari_truehue._pixels.arrays import aligned_rows
from napari_truehue._pixels.work import SILENT, in_background

ALGORITHMS = ["multiplicative", "additive", "affine", "blend", "naik-murthy"]
CHANNELS = ["intensity", "luma", "green"]


def pictures(photo, rng):
    half = photo.copy()
    half[:, :100] = 0
    half[120:] = 200
    checks = np.indices((90, 70)).sum(0) % 2 * np.uint8(9)
    return {
        "photo": photo,
        "flat areas": half,
        "constant": np.full((40, 50, 3), 240, np.uint8),
        "checkerboard": np.repeat(checks[..., None], 3, -1).astype(np.uint8),
        "one row": photo[:1],
        "one column": photo[:, :1],
        "one pixel": photo[:1, :1],
        "stack": np.stack([half, photo, half]),
        "16 bit": rng.integers(0, 65536, (70, 90, 3), dtype=np.uint16),
        "8 bit in 16": half.astype(np.uint16) * 257,
    }


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize("channel", [*CHANNELS, (2, 7, 3)])
def test_levels_equal_those_of_a_full_sort(photo, rng, channel, tiled, request):
    if tiled:
        request.getfixturevalue("small_tiles")
    for name, image in pictures(photo, rng).items():
        g, length = plain.keys(image, channel), np.iinfo(image.dtype).max + 1
        shape = rng.integers(0, 4, length) * (np.arange(length) % (length - 9) > 5)
        target = plain.counts(shape, g.size)
        recipe = th.Recipe(target=th.Custom(shape), channel=channel, background="none")
        strict = th.enhance(image, recipe).intensity
        np.testing.assert_array_equal(strict.ravel(), plain.strict_levels(g, target), name)
        value = th.enhance(image, recipe, ordering="value").intensity
        np.testing.assert_array_equal(value, plain.value_levels(g, target), name)


@pytest.mark.parametrize("bits", [38, 44, 50])
def test_ties_are_settled_when_positions_do_not_fit_in_a_mark(photo, rng, monkeypatch, bits):
    monkeypatch.setattr("napari_truehue._method.ranks.selection.MARK_BITS", bits)
    for name, image in pictures(photo, rng).items():
        g = plain.keys(image)
        target = plain.counts(np.ones(np.iinfo(image.dtype).max + 1), g.size)
        levels = th.enhance(image, "paper", target=th.Uniform()).intensity
        np.testing.assert_array_equal(levels.ravel(), plain.strict_levels(g, target), name)


def test_masked_levels_equal_those_of_a_full_sort(photo, rng, small_tiles):
    mask = rng.random(photo.shape[:2]) < 0.4
    result = th.enhance(photo, target=th.Uniform(), mask=mask)
    expected = plain.strict_levels(plain.keys(photo), plain.counts(np.ones(256), mask.sum()), mask)
    np.testing.assert_array_equal(result.intensity[mask], expected)
    np.testing.assert_array_equal(result.mask, mask)


@pytest.mark.parametrize("channel", [*CHANNELS, (0.1234567, 0.7, np.pi)])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_colours(rng, algorithm, channel):
    w = rng.choice([0, 0, 1, 2, 254, 255, *range(0, 256, 7)], (150, 200, 3)).astype(np.uint8)
    t = rng.choice([0, 255, *rng.random(20) * 255], w.shape[:2])
    out = th.recolor(w, t, algorithm=algorithm, lam=0.3, channel=channel)
    assert out.dtype == np.float64 and out.min() >= 0 and out.max() <= 255
    np.testing.assert_allclose(out, plain.colour(w, t, algorithm, 0.3, channel), atol=1e-8)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(("p", "q"), [(0, 1), (1, 10), (1, 3), (3, 5), (1, 1)])
def test_round_off_does_not_decide_the_masks(rng, p, q, channel):
    w = rng.integers(0, 18, (300, 400, 3), dtype=np.uint8) * 15
    result = th.enhance(w, "paper", algorithm="affine", lam=p / q, channel=channel)
    expected = plain.gamut_sets(w, result.intensity, p, q, channel)
    np.testing.assert_array_equal([result.upper, result.lower], expected)


@pytest.mark.parametrize(
    ("channel", "algorithm", "lam"),
    [
        *(("intensity", name, 6 / 7) for name in ALGORITHMS if name != "blend"),
        ("green", "affine", 37 / 64),
        ((1, 6, 1), "multiplicative", 1),
    ],
)
def test_single_precision_gives_the_bits_of_double(rng, channel, algorithm, lam):
    w, t = rng.integers(0, 256, (10**6, 3), np.uint8), rng.integers(0, 256, 10**6, np.uint8)
    colouring = ColourAlgorithm(algorithm, lam, make_channel(channel), 255)
    assert colouring._precision(w, t, w) is np.float32
    single, double = colouring.painted(w, t), colouring.painted(w.astype(float), t.astype(float))
    for one, other in zip(single, double, strict=True):
        np.testing.assert_array_equal(one, np.rint(other))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_stored_image_has_exactly_the_target_counts(photo, algorithm):
    result = th.enhance(photo, "paper", algorithm=algorithm)
    z, p, q = np.linspace(0, 1, 256), np.sqrt(0.1), np.sqrt(0.9)
    target = plain.counts(1 - ((p + q) * z - p) ** 2, photo[..., 0].size)
    np.testing.assert_array_equal(histogram(stored_levels(result.image)), target)
    unrounded = plain.colour(photo, result.intensity, algorithm)
    assert abs(result.image - unrounded).max() <= 0.5 + 1e-9


@pytest.mark.parametrize("preset", ["paper", "auto"])
@pytest.mark.parametrize("threads", ["1", "5"])
def test_tiles_and_threads_do_not_matter(photo, preset, threads, monkeypatch, request):
    photo[:, :60] = photo[:30] = photo[-30:] = 0
    expected = th.enhance(photo, preset)
    report = expected.report.to_dict()
    request.getfixturevalue("small_tiles")
    monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
    result = th.enhance(photo, preset)
    assert_same(result, expected)
    assert result.report.to_dict() == pytest.approx(report)


def test_report(photo):
    photo[:40] = 90
    result = th.enhance(photo, "paper", algorithm="affine", lam=0.5)
    t, g = result.intensity, plain.keys(photo)
    u0, l0 = plain.gamut_sets(photo, t, 0, 1)
    coloured = np.minimum(np.ptp(photo, axis=-1), np.ptp(result.image, axis=-1)) >= 8
    shift = plain.hue_shift(photo[coloured], result.image[coloured])
    _, sizes = np.unique(g + 1j * plain.offsets(g), return_counts=True)
    report = result.report.to_dict()
    assert report.pop("hue_shift_p99") == pytest.approx(np.percentile(shift, 99), abs=0.03)
    assert report == pytest.approx(
        {
            "counted_pixels": g.size,
            "upper_percent": 100 * result.upper.mean(),
            "lower_percent": 100 * result.lower.mean(),
            "u1_percent": 100 * plain.gamut_sets(photo, t, 1, 1)[0].mean(),
            "u0_percent": 100 * u0.mean(),
            "l0_percent": 100 * l0.mean(),
            "v_percent": 100 * np.mean(3 * t.astype(int) > g),
            "histogram_error_percent": 0,
            "hue_shift_mean": shift.mean(),
            "saturation_before": plain.saturation(photo).mean(),
            "saturation_after": plain.saturation(result.image).mean(),
            "tied_percent": 100 * sizes[sizes > 1].sum() / g.size,
        }
    )


def test_a_report_on_a_reused_buffer_is_refused(photo):
    result = th.enhance(photo)
    photo[:] = result.image
    with pytest.raises(ValueError, match="changed after it was enhanced"):
        result.report.to_dict()


def test_report_shows_that_value_ordering_is_not_exact(photo):
    result = th.enhance(photo, "paper", target=th.Uniform(), ordering="value")
    target = plain.counts(np.ones(256), result.mask.size)
    misplaced = abs(histogram(result.intensity) - target).sum() / 2
    assert misplaced > 0
    assert result.report.histogram_error_percent == pytest.approx(
        100 * misplaced / result.mask.size
    )


def test_ties_of_a_large_image_are_estimated_from_a_sample(photo, monkeypatch):
    exact = th.enhance(photo, "paper").report.tied_percent
    monkeypatch.setattr("napari_truehue._analysis.report.TIE_SAMPLE", 12_000)
    estimate = th.enhance(photo, "paper").report.tied_percent
    assert estimate != exact and estimate == pytest.approx(exact, abs=3)


@pytest.mark.parametrize("flat_rows", [0, 400])
def test_few_ties_and_a_flat_area_are_both_estimated_well(monkeypatch, flat_rows):
    image = np.random.default_rng(0).integers(0, 256, (800, 800, 3), np.uint8)
    image[:flat_rows] = 9
    exact = th.enhance(image, "paper").report.tied_percent
    monkeypatch.setattr("napari_truehue._analysis.report.TIE_SAMPLE", 400_000)
    assert th.enhance(image, "paper").report.tied_percent == pytest.approx(exact, rel=0.1)


def test_progress_rises_to_its_total_and_can_cancel(photo, small_tiles):
    calls = []
    th.enhance(photo, progress=lambda *call: calls.append(call))
    assert len(calls) > 5 and calls == sorted(calls) and calls[-1][0] == calls[-1][1]

    def cancel(done, total):
        if done > total / 3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        th.enhance(photo, progress=cancel)


def test_progress_is_reported_when_helpers_take_every_tile(photo, small_tiles, monkeypatch):
    class FinishesFirst(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            wait([future])
            return future

    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    calls = []
    with FinishesFirst() as pool:
        monkeypatch.setattr("napari_truehue._pixels.work._pool", lambda process: pool)
        th.enhance(photo, progress=lambda *call: calls.append(call))
    assert len(calls) > 5 and calls == sorted(calls)


@pytest.mark.parametrize("side", [3, 4, 7, 10])
def test_filters_over_squares_are_scipy_s(rng, side):
    values = rng.integers(0, 256, (2, 21, 9), dtype=np.uint8)
    square = 1, side, side
    np.testing.assert_array_equal(
        squares.opened(values, side), ndimage.grey_opening(values, square)
    )
    expected = ndimage.minimum_filter(values > 9, square)
    np.testing.assert_array_equal(squares.eroded(values > 9, side), expected)


@pytest.mark.parametrize("stack", ["shared", "frame"])
@pytest.mark.parametrize("preset", ["auto", "paper", "fundus"])
@pytest.mark.parametrize("deepen", [lambda x: x * np.uint16(257), lambda x: np.float32(x / 255)])
def test_sorting_by_bucket_gives_what_selection_gives(monkeypatch, deepen, preset, stack):
    spot = scenes.dark_spot()[100:500, 40:] // 8 * 2
    spot[50:90, 200:300] = 30  # ties, which an exact target splits
    image, sort, calls = deepen(np.stack([spot, spot[::-1] // 2])), levels.sort_and_level, []
    monkeypatch.setattr(levels, "sort_and_level", lambda *given: calls.append(1) or sort(*given))
    result = th.enhance(image, preset, stack=stack)
    assert calls
    monkeypatch.setattr(levels, "is_worth_sorting", lambda *_: False)
    expected = th.enhance(image, preset, stack=stack)
    assert_same(result, expected)
    assert result.report.histogram_error_percent == pytest.approx(
        expected.report.histogram_error_percent
    )
    made = result._enhancement  # and its thresholds give any tile the same levels
    again = apply(made.plan, made.source, SILENT)
    np.testing.assert_array_equal(again.intensity, result.intensity)


@pytest.mark.parametrize("preset", ["auto", "paper", "fundus"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_small_picture_is_sorted_to_what_selection_gives(monkeypatch, photo, rng, dtype, preset):
    sort, calls = levels.sort_and_level, []
    monkeypatch.setattr(levels, "sort_and_level", lambda *given: calls.append(1) or sort(*given))
    framed = np.pad(photo, [(30, 30), (40, 40), (0, 0)])  # whose surround is not counted
    halves = np.repeat(np.uint8([[[40] * 3, [90] * 3]]), 70, 1).repeat(90, 0)  # nearly all ties
    noise = rng.integers(0, 256, (3, 5, 3), dtype=np.uint8)  # fewer pixels than levels
    images = [x.astype(dtype) * (np.iinfo(dtype).max // 255) for x in (framed, halves, noise)]
    results = [th.enhance(x, preset, channel_axis=-1) for x in images]
    assert len(calls) == len(images)
    monkeypatch.setattr(levels, "is_worth_sorting", lambda *_: False)
    for image, result in zip(images, results, strict=True):
        assert_same(result, th.enhance(image, preset, channel_axis=-1))
        made = result._enhancement
        again = apply(made.plan, made.source, SILENT)
        np.testing.assert_array_equal(again.intensity, result.intensity)


def test_skipping_a_surround_changes_no_offset(rng):
    keys = aligned_rows((30, 150), np.int32)
    keys[:] = rng.integers(0, 3, keys.shape)
    keys[:, 54:90] += 5
    whole, part = (ordering.offsets(keys, 150, slice(0, 30), least) for least in (0, 5))
    np.testing.assert_array_equal(part[:, 54:90], whole[:, 54:90])
    assert whole[:, :40].any() and not part[:, :40].any()


@pytest.mark.parametrize("side", [1, 2, 5, 31])
@pytest.mark.parametrize("shape", [(2, 40, 33), (1, 1, 7)])
def test_square_means_are_scipys(shape, side):
    planes = np.random.default_rng(0).random(shape)
    expected = ndimage.uniform_filter(planes, (1, side, side))
    np.testing.assert_allclose(squares.smoothed(planes, side), expected, atol=1e-6)
    where = planes > 0.3
    expected = ndimage.uniform_filter(np.where(where, planes, 2), (1, side, side))
    np.testing.assert_allclose(squares.smoothed(planes, side, where, 2), expected, atol=1e-6)


@pytest.mark.parametrize("most", [1, 4])
def test_depths_in_a_mask_are_counted_past_its_holes(rng, most):
    field = rng.random((2, 17, 23)) < 0.6
    field[:, 5] = field[:, :, 7] = False
    ways = [field.cumsum(axis) for axis in (1, 2)]
    ways += [np.flip(np.flip(field, axis).cumsum(axis), axis) for axis in (1, 2)]
    np.testing.assert_array_equal(masks.depths(field, most), np.min(ways, axis=0).clip(0, most))


@pytest.mark.parametrize("share", [0, 0.3, 0.97, 1])
@pytest.mark.parametrize("shape", [(2, 17, 23), (1, 16, 16), (1, 1, 3)])
def test_a_masks_pixels_are_counted_and_sampled_as_numpy_would(rng, shape, share):
    where, values = rng.random(shape) < share, rng.integers(0, 300, shape, dtype=np.uint16)
    counted = masks.distribution_of(values, where)
    expected = np.unique(values[where], return_counts=True)
    np.testing.assert_array_equal((counted.values, counted.counts), expected)
    for step in 1, 3, 8, 20:
        np.testing.assert_array_equal(masks.every_nth(where, step), np.flatnonzero(where)[::step])
    if where.any():
        for part in 0, 0.2, 0.5, 0.999, 1:
            assert counted.quantile(part) == pytest.approx(np.quantile(values[where], part))


@pytest.mark.parametrize("top", [255, 65535])
@pytest.mark.parametrize("name", ["intensity", "luma", "max", (1, np.pi, 2)])
def test_an_overviews_values_compare_as_the_channels_own(rng, name, top):
    pixels = rng.integers(0, top + 1, (2, 9, 21, 3)).astype(np.min_scalar_type(top))
    pixels[0, 0, :2] = [[0], [top]]
    channel = make_channel(name)
    values, expected = ChannelValues(pixels, top, channel), channel.mean(pixels) / top
    np.testing.assert_array_equal(values.values, expected)
    for limit in -1, 0, 0.4, expected[1, 2, 3], 1, 2:
        np.testing.assert_array_equal(values.below(limit), expected < limit)
        np.testing.assert_array_equal(values.above(limit), expected > limit)


@pytest.mark.parametrize("failing", [0, 9])
def test_an_error_in_the_background_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError), in_background(4) as hand_over:
        for number in range(10):
            hand_over(lambda number=number: 1 / (number - failing))
