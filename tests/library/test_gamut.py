import dask.array as da
import numpy as np
import plain
import pytest
from helpers import run_of
from skimage import data

import napari_truehue as th
from napari_truehue._analysis.gamut import gamut_maps, gamut_shares
from napari_truehue._analysis.probe import probe_pixel
from napari_truehue._pipeline.report import measure
from napari_truehue._pixels.work import SILENT


@pytest.fixture
def image():
    return data.coffee()[::2, ::2]


@pytest.mark.parametrize("channel", ["intensity", "luma", "green"])
@pytest.mark.parametrize("depth", [np.uint8(1), np.uint16(257)])
def test_the_onset_map_holds_the_masks_for_every_lam(image, channel, depth):
    image = image * depth
    run = run_of(image, "paper", channel=channel)
    maps, shares = gamut_maps(run, SILENT), gamut_shares(run, SILENT)
    for step in (0, 1, 100, 250, 333, 500, 600, 999, 1000):
        lam = step / 1000
        result = th.enhance(image, "paper", channel=channel, algorithm="affine", lam=lam)
        np.testing.assert_array_equal(maps.v & (maps.onset < lam), result.upper)
        np.testing.assert_array_equal(~maps.v & (maps.onset > lam), result.lower)
        assert shares.upper[step] == pytest.approx(100 * result.upper.mean())
        assert shares.lower[step] == pytest.approx(100 * result.lower.mean())
    np.testing.assert_equal(vars(gamut_shares(run, SILENT, maps)), vars(shares))
    report = measure(run, SILENT)
    assert list(shares.table_row().values()) == pytest.approx(
        [report.u1_percent, report.u0_percent, report.l0_percent, report.v_percent]
    )


def test_severity_is_the_chroma_given_up_and_limit_names_the_component(image):
    run = run_of(image, "paper", algorithm="affine", lam=0.5)
    maps, result = gamut_maps(run, SILENT), run.arrays
    corrected = result.upper | result.lower
    w, t = image[corrected], result.intensity[corrected]
    wanted = (0.5 * t / w.mean(-1) + 0.5) * np.ptp(w, axis=-1)
    got = np.ptp(plain.colour(w, t, "affine"), axis=-1)
    np.testing.assert_allclose(maps.severity[corrected], 1 - got / wanted, atol=1e-6)
    assert not maps.severity[~corrected].any() and not maps.limit[~corrected].any()
    for flags, extreme in [(result.upper, np.max), (result.lower, np.min)]:
        flags = flags & (result.intensity % 255 > 0)
        at_limit = image[flags] == extreme(image[flags], axis=-1, keepdims=True)
        np.testing.assert_array_equal(maps.limit[flags], at_limit @ [1, 2, 4])


def test_the_budget(image):
    shares = gamut_shares(run_of(image, "paper"), SILENT)
    budget = shares.upper[[0, -1]].mean()
    lam = shares.largest_lam(budget)
    within, beyond = (
        th.enhance(image, "paper", algorithm="affine", lam=x).upper.mean()
        for x in (lam, lam + 0.001)
    )
    assert 100 * within <= budget < 100 * beyond
    assert shares.largest_lam(100) == 1 and shares.largest_lam(shares.upper[0] / 2) is None


def test_lazy_maps_equal_those_in_memory(image, small_tiles):
    lazy = gamut_maps(run_of(da.from_array(image, (50, 50, 3)), "paper"), SILENT)
    for one, other in zip(lazy, gamut_maps(run_of(image, "paper"), SILENT), strict=True):
        np.testing.assert_array_equal(one.compute(), other, strict=True)


def test_the_probe_gives_the_table_of_example_2():
    run = run_of(np.array([[[25, 48, 32], [80, 172, 108]]], np.uint8), "paper")
    for column, expected in enumerate([(185.9, 242, 10, 35), (177.9, 203, 40, 120)]):
        probe = probe_pixel(run, (0, column))
        assert list(probe.thresholds.values()) == pytest.approx(expected, abs=0.05)
        assert probe.target == run.arrays.intensity[0, column]
        for name, colours in probe.colours.items():
            pixels = np.tile(probe.colour, (256, 1))
            np.testing.assert_allclose(
                colours, plain.colour(pixels, np.arange(256), name), atol=1e-9
            )
            np.testing.assert_allclose(
                probe.saturations[name], plain.saturation(colours), atol=1e-9
            )
    assert probe_pixel(run, (0, 2)) is None and probe_pixel(run, (-1, 0)) is None
