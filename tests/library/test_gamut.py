from types import SimpleNamespace

import dask.array as da
import numpy as np
import plain
import pytest
from helpers import run_of
from scipy import ndimage
from skimage import data

import napari_truehue as th
from napari_truehue._analysis.gamut import MAPS, pixel_map, probe_pixel
from napari_truehue._analysis.regions import largest_patches
from napari_truehue._analysis.report import measure
from napari_truehue._analysis.survey import HUES, Selection, survey
from napari_truehue._pixels.work import SILENT


def gamut_maps(run):
    return SimpleNamespace(
        **{name.lower(): pixel_map(run, *how, SILENT) for name, how in MAPS.items()}
    )


@pytest.fixture
def image():
    return data.coffee()[::2, ::2]


@pytest.mark.parametrize("channel", ["intensity", "luma", "green"])
@pytest.mark.parametrize("depth", [np.uint8(1), np.uint16(257)])
def test_the_onset_map_holds_the_masks_for_every_lam(image, channel, depth):
    image = image * depth
    run = run_of(image, "paper", channel=channel)
    maps, shares = gamut_maps(run), survey(run, SILENT).shares
    for step in (0, 1, 100, 250, 333, 500, 600, 999, 1000):
        lam = step / 1000
        result = th.enhance(image, "paper", channel=channel, algorithm="affine", lam=lam)
        np.testing.assert_array_equal(maps.v & (maps.onset < lam), result.upper)
        np.testing.assert_array_equal(~maps.v & (maps.onset > lam), result.lower)
        assert shares.upper[step] == pytest.approx(100 * result.upper.mean())
        assert shares.lower[step] == pytest.approx(100 * result.lower.mean())
    report = measure(run, SILENT)
    assert list(shares.table_row().values()) == pytest.approx(
        [report.u1_percent, report.u0_percent, report.l0_percent, report.v_percent]
    )


def test_severity_is_the_chroma_given_up_and_limit_names_the_component(image):
    run = run_of(image, "paper", algorithm="affine", lam=0.5)
    maps, result = gamut_maps(run), run.arrays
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
    shares = survey(run_of(image, "paper"), SILENT).shares
    budget = shares.upper[[0, -1]].mean()
    lam = shares.largest_lam(budget)
    within, beyond = (
        th.enhance(image, "paper", algorithm="affine", lam=x).upper.mean()
        for x in (lam, lam + 0.001)
    )
    assert 100 * within <= budget < 100 * beyond
    assert shares.largest_lam(100) == 1 and shares.largest_lam(shares.upper[0] / 2) is None


def test_lazy_maps_equal_those_in_memory(image, small_tiles):
    lazy = gamut_maps(run_of(da.from_array(image, (50, 50, 3)), "paper"))
    for one, other in zip(
        vars(lazy).values(), vars(gamut_maps(run_of(image, "paper"))).values(), strict=True
    ):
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


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("frames", [(), (2,)])
def test_regions_against_plain_numpy(image, small_tiles, rng, lazy, frames):
    image = np.broadcast_to(image[:90, :130], (*frames, 90, 130, 3))
    labels = rng.choice([0, 3, 7, 70_000, -2], (9, 10)).repeat(10, 0).repeat(13, 1)
    fields = {"algorithm": "affine", "lam": 0.4, "mask": image[..., 0] > 30}
    result = expected = th.enhance(image, "paper", **fields)
    if lazy:
        result = th.enhance(da.from_array(image, 40), "paper", **fields)
        np.testing.assert_array_equal(result.severity.compute(), expected.severity)
    table = result.regions(da.from_array(labels, 33) if lazy else labels)
    assert table["label"].tolist() == [-2, 3, 7, 70_000]
    for row, label in enumerate(table["label"]):
        inside = np.broadcast_to(labels == label, image.shape[:-1])
        severity = expected.severity[inside]
        figures = {
            "pixels": inside.sum(),
            "upper_percent": 100 * expected.upper[inside].mean(),
            "lower_percent": 100 * expected.lower[inside].mean(),
            "severity_mean": severity.mean(),
            "severity_p95": np.percentile(severity, 95, method="inverted_cdf").round(3),
            "saturation_before": plain.saturation(image[inside]).mean(),
            "saturation_after": plain.saturation(expected.image[inside]).mean(),
            "red_limit_percent": 100 * (gamut_maps(expected._enhancement).limit[inside] & 1).mean(),
            "centroid-0": np.nonzero(inside)[0].mean(),
        }
        assert {name: table[name][row] for name in figures} == pytest.approx(figures, abs=1e-6)
    assert table["severity_p95"].min() > 0


def test_bad_and_empty_labels(image):
    result = th.enhance(image)
    assert {len(column) for column in result.regions(np.zeros(image.shape[:2], int)).values()} == {
        0
    }
    with pytest.raises(ValueError, match="labels has shape"):
        result.regions(np.ones((3, 3), int))
    with pytest.raises(TypeError, match="labels has dtype"):
        result.regions(np.ones(image.shape[:2]))


def test_patches_hues_and_frames_against_plain_numpy(image):
    stack = np.stack([image, image // 2])
    result = th.enhance(stack, "paper")
    patches, step = largest_patches(result._enhancement, 3, SILENT)
    sizes = [np.bincount(ndimage.label(f, np.ones((3, 3)))[0].ravel())[1:] for f in result.upper]
    assert (
        step == 1
        and np.bincount(patches.ravel())[1:].tolist() == sorted(np.concatenate(sizes))[:-4:-1]
    )
    found = survey(result._enhancement, SILENT)
    np.testing.assert_allclose(found.frame_percent()[0], 100 * result.upper.mean(axis=(1, 2)))
    band, coloured = found.worst_hue(), np.ptp(stack, axis=-1) > 0
    own = abs((plain.hue(stack[coloured]) - band * 360 / HUES + 180) % 360 - 180) < 180 / HUES
    assert found.by_hue[1, band] == result.upper[coloured][own].sum() > 100
    np.testing.assert_array_equal(
        pixel_map(result._enhancement, Selection(band), bool, SILENT)[coloured], own
    )
    assert (found.points.wanted[:, 1] >= found.points.landed[:, 1] - 1e-9).all()
    beyond = pixel_map(result._enhancement, Selection(band, (0, 1.001, 1, 9)), bool, SILENT)
    assert beyond.any() and result.upper[beyond].all()


def test_patches_leave_out_what_was_not_counted(image):
    counted = np.indices(image.shape[:2])[1] < image.shape[1] // 2
    result = th.enhance(image, "paper", mask=counted)
    patches, _ = largest_patches(result._enhancement, 20, SILENT)
    assert result.upper[~counted].any() and patches.any() and not patches[~counted].any()


@pytest.mark.parametrize("labels", [np.uint64([2**53 + 1, 2**63 + 5]), np.int64([-(2**62), 2**62])])
def test_a_regions_figures_do_not_depend_on_its_number(photo, labels):
    result = th.enhance(np.stack([photo] * 5), "paper", target=th.Custom([0, 1]))
    halves = (photo[..., 0] > 60).astype(int)
    expected, table = result.regions(halves + 1), result.regions(labels[halves])
    np.testing.assert_array_equal(table.pop("label"), labels, strict=True)
    assert expected["severity_p95"].all()
    for name, column in table.items():
        np.testing.assert_allclose(column, expected[name], err_msg=name)
