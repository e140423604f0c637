import numpy as np
import plain
import pytest
from skimage import data

import napari_truehue as th
from napari_truehue._analysis import baselines
from napari_truehue._analysis.compare import METHODS, compare
from napari_truehue._method.channel import make_channel
from napari_truehue._method.paper.metrics import ColourChange, histogram_error
from napari_truehue._pixels.opening import load_source
from napari_truehue._pixels.ranges import settle_scale
from napari_truehue._pixels.work import SILENT
from napari_truehue._recipe.recipe import PRESETS
from napari_truehue._recipe.request import Request


def opened(image):
    source = load_source(image, -1)
    return source, settle_scale(source, None, SILENT)


def compared(image, methods):
    return {
        e.method: e
        for e in compare(*opened(image), Request(recipe=PRESETS["paper"]), methods, SILENT)
    }


def test_hue_shift_of_known_pairs():
    pairs = [
        ((255, 0, 0), (0, 255, 0), 120),
        ((255, 0, 0), (255, 255, 0), 60),
        ((255, 0, 0), (0, 255, 255), 180),
        ((200, 100, 0), (200, 0, 100), 60),  # across 0 degrees
        ((10, 40, 100), (120, 150, 210), 0),
        ((100, 100, 103), (255, 0, 0), np.nan),
        ((255, 0, 0), (80, 80, 80), np.nan),
    ]
    before, after, expected = map(np.array, zip(*pairs, strict=True))
    change = ColourChange()
    shift = change.add(before.astype(float), after.astype(float), 255, np.ones(len(pairs), bool))
    np.testing.assert_allclose(shift, expected, atol=1e-4)
    assert (change.hue_mean, change.hue_p99) == pytest.approx((84, 180))
    assert change.saturation_before == pytest.approx((5 + 0.8 + 1 / 101) / 7)


def test_histogram_error_of_known_pairs():
    assert histogram_error(np.array([2, 2]), np.array([5, 5])) == 0
    assert histogram_error(np.array([3, 1]), np.array([1, 1])) == 0.25
    assert histogram_error(np.array([4, 0]), np.array([0, 1])) == 1


def test_clipped_share_of_a_known_picture():
    # The intensities go to 1/4, 2/4, 3/4 and 1; only the red and the last pixel then overflow.
    image = np.array([[[9, 9, 9], [60, 0, 0], [30, 30, 33], [50, 60, 70]]], np.uint8)
    entry = compared(image, ["HSI equalisation"])["HSI equalisation"]
    assert entry.figures["clipped_percent"] == 50
    assert entry.image[0, :2].tolist() == [[64, 64, 64], [255, 0, 0]]


@pytest.mark.parametrize("convert", [np.asarray, lambda a: a * np.uint16(257), lambda a: a / 255])
def test_each_method_shows_its_known_character(convert):
    image = convert(data.coffee()[::3, ::3] // 2)
    entries = compared(image, list(METHODS))
    figures = {name: entry.figures for name, entry in entries.items()}
    assert all(
        (e.image.shape, e.image.dtype) == (image.shape, image.dtype) for e in entries.values()
    )
    for name in ("multiplicative", "additive", "affine", "blend", "Naik-Murthy"):
        assert figures[name]["hue_shift_mean"] < (1 if image.dtype == np.uint8 else 0.01)
        assert figures[name]["clipped_percent"] == figures[name]["histogram_error_percent"] == 0
    for name in ("ACE", "equalise each channel", "match_histograms"):
        assert figures[name]["hue_shift_mean"] > 10
    assert figures["HSI equalisation"]["clipped_percent"] > 20
    assert figures["no strict ordering"]["histogram_error_percent"] > 10
    np.testing.assert_array_equal(entries["ACE"].image, th.ace(image))


@pytest.mark.parametrize("name", ["coffee", "rocket", "immunohistochemistry"])
def test_the_saturation_order_of_section_iv_a(name):
    image = getattr(data, name)()
    result = th.enhance(image, "paper")
    t, f = result.intensity, image.mean(-1)
    times, plus, naik = (
        plain.saturation(th.recolor(image, t, algorithm=algorithm))
        for algorithm in ("multiplicative", "additive", "naik-murthy")
    )
    before, coloured = plain.saturation(image), (np.ptp(image, axis=-1) > 0) & (t % 255 > 0)
    a, b, c = coloured & (t <= f), coloured & (t > f) & ~result.upper, coloured & result.upper
    assert a.any() and b.any() and c.any()
    np.testing.assert_allclose(times[a | b], before[a | b], atol=1e-9)
    np.testing.assert_allclose(naik[a], before[a], atol=1e-9)
    assert (plus[a] >= before[a] - 1e-9).all()
    assert ((times > plus) & (plus > naik))[b].all()
    assert ((before > times) & (times >= naik - 1e-9) & (plus >= naik - 1e-9))[c].all()


@pytest.mark.parametrize("factor", [np.uint8(1), np.uint16(257), 1 / 255, 1.0])
def test_a_grey_layer_arrives_in_the_images_units(photo, factor):
    grey = photo[..., 1] * 2
    values, _ = baselines.from_grey(grey * factor, None, opened(photo)[1], SILENT)
    np.testing.assert_allclose(values, grey)


def test_clahe_adds_local_contrast_and_keeps_most_colours_in_range():
    image = data.retina()[::2, ::2]
    new = baselines.from_clahe(*opened(image), make_channel("intensity"), 0.01, SILENT)
    inner = np.s_[200:500, 200:500]
    assert np.diff(new[inner]).std() > 1.5 * np.diff(image[inner].mean(-1)).std()
    assert np.mean(new * image.max(-1) > 255 * image.mean(-1)) < 0.06 and new[:30, :30].max() < 10


def test_every_method_is_audited_and_ours_have_u_and_l():
    image = data.coffee()[::3, ::3]
    entries = compared(image, ["additive", "Naik-Murthy", "equalise each channel"])
    for entry in entries.values():
        assert entry.figures["dulled_percent"] == th.audit(image, entry.image).dulled_percent
    assert entries["equalise each channel"].figures["dulled_percent"] > 20
    assert entries["equalise each channel"].figures["upper_percent"] is None
    report, figures = (
        th.enhance(image, "paper", algorithm="additive").report,
        entries["additive"].figures,
    )
    assert figures["upper_percent"] == pytest.approx(report.upper_percent)
    assert figures["lower_percent"] == pytest.approx(report.lower_percent) and report.lower_percent
