"""No preset invents an edge or fades a finding, and what was not measured decides nothing."""

import numpy as np
import planting
import pytest
from scipy import ndimage
from skimage import data
from skimage.color import rgb2lab

import napari_truehue as th

LOCAL = "retina", "endoscopy", "clinical"
CURVES = "auto", "compressed", "fundus", "histology", "brightfield", "fluorescence", "low-light"
ROWS, COLUMNS = np.mgrid[:288, :384]
FROM_MIDDLE = np.hypot(ROWS - 144, COLUMNS - 173)
pytestmark = pytest.mark.filterwarnings("ignore:(No glass|The colour that was taken for glass)")
GLASS = (FROM_MIDDLE > 125) & (COLUMNS < 300)
LAMP = np.multiply.outer(
    0.55 + 0.45 * np.exp(-((ROWS - 100) ** 2 + (COLUMNS - 250) ** 2) / 57800), [1, 0.85, 0.6]
)


def photographed(light):
    noise = np.random.default_rng(0).normal(0, 1.2, light.shape)
    return (light + noise).round().clip(0, 255).astype(np.uint8)


def section():
    tissue = data.immunohistochemistry()[:288, :384] / 255
    return np.where((FROM_MIDDLE < 115)[..., None], tissue, 1.0)


def cells(seed):
    centres = np.random.default_rng(seed).uniform(40, (270, 360), (25, 2))
    return np.max([np.exp(-((np.hypot(ROWS - y, COLUMNS - x) / 7) ** 4)) for y, x in centres], 0)


def channel(signal, offset=500, seed=0):
    random = np.random.default_rng(seed)
    return (offset + random.poisson(signal) + random.normal(0, 8, signal.shape)).astype(np.uint16)


def shown(*channels):
    return th.enhance(
        th.merge(channels, ["green", "magenta"][: len(channels)]), "fluorescence"
    ).image


@pytest.mark.parametrize("preset", LOCAL + CURVES)
@pytest.mark.parametrize(
    "colours",
    [
        ((250, 225, 120), (95, 72, 40)),
        ((90, 30, 25), (200, 120, 100)),
        ((200, 190, 180), (40, 38, 36)),
    ],
    ids=["pale", "dark", "white on black"],
)
def test_one_soft_edge_stays_one_edge(preset, colours):
    for radius, softness in (40, 5), (80, 6):
        image, distance = planting.disc(*colours, radius, softness)
        found = planting.edges(th.enhance(image, preset).image, distance, radius)
        assert found == [pytest.approx(radius, abs=2 * softness)]


@pytest.mark.parametrize("preset", LOCAL + CURVES)
def test_planted_spots_keep_their_contrast(preset):
    on_glass = preset in ("histology", "brightfield")
    image = photographed(section() * (223, 215, 213)) if on_glass else data.retina()[::5, ::5]
    kept = list(planting.shares_kept(image, lambda x: th.enhance(x, preset).image, [0.04]))
    assert len(kept) >= 5
    assert min(kept)[0] > 0.65


def kept_by_a_spot(image, centre, depth, preset):
    spot = planting.bell(image.shape, centre, 24)
    planted = planting.with_spot(image, spot, depth)
    enhanced = (th.enhance(each, preset).image for each in (image, planted))
    return planting.step(*enhanced, spot) / planting.step(image, planted, spot)


@pytest.mark.parametrize("preset", ["auto", "retina", "low-light"])
@pytest.mark.parametrize("depth", planting.DEPTHS)
def test_the_brightest_thing_on_a_dark_ground_shows_a_change(preset, depth):
    ground = 35 + 25 * data.gravel()[:288, :384] / 255
    lamp = 150 * planting.bell(ROWS.shape, (144, 173), 24)
    image = photographed((ground + lamp)[..., None] * (1, 0.9, 0.8))
    assert kept_by_a_spot(image, (144, 173), depth, preset) > 0.6


@pytest.mark.parametrize("preset", ["auto", "retina"])
def test_a_dim_fundus_with_bright_exudates_opens_up(preset):
    field = FROM_MIDDLE < 140
    exudates = planting.bell(ROWS.shape, (144, 173), 12) + planting.bell(ROWS.shape, (120, 200), 8)
    ground = 1 + 0.3 * data.gravel()[:288, :384] / 255
    image = photographed((field * (ground + 4.5 * exudates))[..., None] * (36, 32, 16))
    assert np.median(th.enhance(image, preset).image[field]) > 1.8 * np.median(image[field])


def test_a_gap_in_a_film_of_stain_shows_a_change():
    film = 1 + 0.12 * planting.bell(ROWS.shape, (40, 330), 24)
    image = photographed(section() * film[..., None] * (170, 112, 120))
    assert kept_by_a_spot(image, (40, 330), 0.1, "brightfield") > 0.6


def test_a_dim_ground_under_a_far_brighter_spot_is_no_glass_to_be_whitened():
    image, distance = planting.disc((200, 190, 180), (40, 38, 36), 25, 2)
    after = th.enhance(image, "brightfield").image
    assert after[distance < 15].mean() - after[distance > 50].mean() > 100


def test_a_glow_gets_no_edge():
    glow = 600 * planting.bell(ROWS.shape, (144, 190), 170)
    raw = channel(glow + 1500 * cells(1))
    bare = cells(1) < 1e-3
    edges = np.linspace(*np.quantile(glow, [0.1, 0.98]), 12)
    means = ndimage.mean(shown(raw)[..., 1][bare], np.digitize(glow[bare], edges), range(1, 12))
    assert np.diff(means).max() < 1.6 * np.diff(means).mean()


def test_dim_cytoplasm_is_no_darker_once_the_offset_has_gone():
    cytoplasm = FROM_MIDDLE < 110
    image = photographed((15 + 25 * cytoplasm + 215 * cytoplasm * cells(1))[..., None] * (0, 1, 0))
    after = th.enhance(image, "fluorescence").image[..., 1]
    assert np.median(after[~cytoplasm]) < 5
    assert np.median(after[cytoplasm]) >= 35


def test_a_border_of_zeros_is_not_the_offset():
    plain = channel(1500 * cells(1))
    bordered = np.where(COLUMNS < 10, 0, plain).astype(np.uint16)
    for enhance in shown, lambda x: th.enhance(x / 65535, "fluorescence").image:
        np.testing.assert_allclose(enhance(bordered)[:, 12:], enhance(plain)[:, 12:], atol=0.03)


@pytest.mark.filterwarnings("ignore:.*(Using the range|looks \\d+-bit)")
@pytest.mark.parametrize(
    ("dtype", "white", "hot"),
    [
        ("u2", 3000, 65535),
        ("i2", 3000, 32767),
        ("i4", 3000, 2**31 - 1),
        ("f4", 0.9, 5),
        ("f8", 3000, 65535),
    ],
)
@pytest.mark.parametrize("preset", ["auto", "fluorescence", "retina"])
def test_a_hot_pixel_changes_no_other(dtype, white, hot, preset):
    plain = (data.coffee()[::2, ::2] / 255 * white).astype(dtype)
    spoilt = plain.copy()
    spoilt[30, 40] = hot
    expected, found = (th.enhance(x, preset).image[50:].astype(float) for x in (plain, spoilt))
    assert np.abs(found - expected).mean() < 0.01 * expected.max()


def test_a_hot_pixel_does_not_dim_a_merge():
    plain = channel(1500 * cells(1))
    spoilt = plain.copy()
    spoilt[3, 4] = 65535
    expected, found = (th.merge([x], ["green"])[10:] for x in (plain, spoilt))
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("rows", [20, 140, 288])
def test_white_fill_is_not_the_glass(rows):
    image = photographed(section() * (223, 215, 213))
    image[:rows, -70:] = 255
    glass = th.enhance(image, "brightfield").image[GLASS].mean(axis=0)
    assert glass.min() > 245
    assert np.ptp(glass) < 2


@pytest.mark.parametrize("exposure", [215, 300, 420])
@pytest.mark.parametrize("has_blank", [True, False])
def test_clipped_glass_stays_white(exposure, has_blank):
    light = th.Blank(photographed(LAMP * 215)) if has_blank else th.Glass()
    result = th.enhance(photographed(section() * LAMP * exposure), "brightfield", light=light)
    lab = rgb2lab(ndimage.uniform_filter(result.image, (5, 5, 1)))[GLASS]
    assert np.quantile(np.linalg.norm(lab - (100, 0, 0), axis=-1), 0.95) < 6


@pytest.mark.parametrize(
    ("blank", "cause"),
    [
        (lambda: LAMP * 300, "overexposed"),
        (lambda: LAMP * 4, "black"),
        (lambda: section() * LAMP * 215, "not empty"),
        (lambda: np.rot90(LAMP * 215), "turned or cropped"),
    ],
)
def test_a_blank_that_cannot_serve_is_refused(blank, cause):
    with pytest.raises(th.TrueHueError, match=cause):
        stored = th.Recipe(light=th.Blank(photographed(blank()))).to_json()
        th.enhance(photographed(section() * LAMP * 215), th.Recipe.from_json(stored))


@pytest.mark.parametrize("preset", LOCAL + CURVES)
def test_noise_alone_stays_dark(preset):
    noise = np.random.default_rng(0).normal(6, 2, (256, 256, 3)).round().clip(0).astype(np.uint8)
    assert th.enhance(noise, preset).image.mean() < 12


@pytest.mark.parametrize("preset", [x for x in LOCAL + CURVES if x != "brightfield"])
@pytest.mark.parametrize("level", [0, 3, 25])
@pytest.mark.parametrize("specks", [3, 60])
def test_a_dark_blank_with_less_noise_than_a_grey_level_stays_dark(preset, level, specks):
    blank = np.full((100, 120, 3), level, np.uint8)
    blank[tuple(np.random.default_rng(0).integers(0, 100, (2, specks)))] += 1
    assert np.median(th.enhance(blank, preset).image) <= level + 1


@pytest.mark.parametrize("level", [70, 128, 245])
@pytest.mark.parametrize("form", [np.uint8, lambda x: np.uint16(257 * x), lambda x: x / 255])
def test_noise_on_a_bright_offset_is_not_stretched_into_spots(level, form):
    noise = form(np.random.default_rng(0).normal(level, 2, (200, 240, 3)).round())
    assert th.enhance(noise, "fluorescence").image.std() < 1.1 * noise.std()


def test_a_saturated_picture_with_specks_has_nothing_to_lift():
    picture = np.full((100, 120, 3), 255, np.uint8)
    picture[40, 50] = 20
    np.testing.assert_array_equal(th.enhance(picture, "fluorescence").image, picture)


@pytest.mark.parametrize(
    "counts", [lambda r: r.normal(3, 0.3, ROWS.shape), lambda r: r.poisson(0.2, ROWS.shape)]
)
def test_an_empty_channel_stays_dark(counts):
    empty = counts(np.random.default_rng(0)).round().astype(np.uint16)
    assert np.quantile(shown(empty, channel(1500 * cells(1)))[..., 1], 0.99) < 0.2
