"""The paper's examples and propositions, and the authors' own outputs."""

import numpy as np
import plain
import pytest
from helpers import shared

import napari_truehue as th
from napari_truehue._method.channel import make_channel
from napari_truehue._method.paper.colour import ColourAlgorithm

LAMS = [0, 0.25, 0.5, 0.75, 1]


@pytest.fixture
def pixels(rng):
    """Colours that are not grey, and targets that are not black."""
    w = rng.integers(0, 256, (50_000, 3), dtype=np.uint8)
    w = w[np.ptp(w, axis=-1) > 0][None]
    return w, rng.integers(1, 256, w.shape[:2], dtype=np.uint8)


def painted(w, t, algorithm, lam=0.5):
    colouring = ColourAlgorithm(algorithm, lam, make_channel("intensity"), 255)
    return colouring.painted(w.astype(float), t.astype(float))


@pytest.mark.parametrize(
    ("target", "colour", "saturation"),
    [(100, (69.8, 92.4, 137.8), 0.3), (230, (225.1, 228.8, 236.1), 0.02)],
)
def test_example_1(target, colour, saturation):
    out = th.recolor(np.array([10, 40, 100], np.uint8), target, algorithm="naik-murthy")
    np.testing.assert_allclose(out, colour, atol=0.05)
    assert plain.saturation(out[None]) == pytest.approx(saturation, abs=0.005)


@pytest.mark.parametrize(
    ("colour", "u1", "u0", "l0", "v"),
    [((25, 48, 32), 185.9, 242, 10, 35), ((80, 172, 108), 177.9, 203, 40, 120)],
)
def test_example_2(colour, u1, u0, l0, v):
    t = np.arange(256)
    w = np.broadcast_to(colour, (256, 3))
    np.testing.assert_array_equal(painted(w, t, "multiplicative")[1], t > u1)
    np.testing.assert_array_equal(painted(w, t, "additive")[1:], [t > u0, t < l0])
    np.testing.assert_array_equal(painted(w, t, "naik-murthy")[1:], [t > v, t < 0])


@pytest.mark.parametrize("name", ["astronaut", "coffee"])
def test_golden(name):
    with np.load(shared(f"golden/{name}.npz")) as golden:
        image, levels = golden["input"], golden["target_intensity"]
        result = th.enhance(image, "paper", target=th.Custom(golden["target_counts"]))
        np.testing.assert_array_equal(result.intensity, levels)
        g = plain.keys(image)
        np.testing.assert_allclose(g + plain.offsets(g, np.float64), golden["u"], atol=1e-9, rtol=0)
        for key, lam in [("out_lam0", 0), ("out_lam05", 0.5), ("out_lam1", 1)]:
            out = th.recolor(image, levels, algorithm="affine", lam=lam)
            np.testing.assert_allclose(out, golden[key], atol=1e-9)


@pytest.mark.parametrize("lam", LAMS)
def test_propositions_1_and_2_a_correction_makes_no_new_problem(pixels, lam):
    w, t = pixels
    out, upper, lower = painted(w, t, "affine", lam)
    assert upper.any() and lower.any() == (lam < 1) and not (upper & lower).any()
    np.testing.assert_allclose(out[upper].max(-1), 255, atol=1e-9)
    np.testing.assert_allclose(out[lower].min(-1), 0, atol=1e-9)
    # Had a component been clipped, the intensity and the hue would have moved.
    np.testing.assert_allclose(out.mean(-1), t, atol=1e-9)
    assert plain.hue_shift(w[t < 255], out[t < 255]).max() < 1e-4


def test_proposition_3_the_sets_are_nested(pixels):
    _, upper, lower = zip(*(painted(*pixels, "affine", lam) for lam in LAMS), strict=True)
    for i in range(len(LAMS) - 1):
        assert (upper[i] <= upper[i + 1]).all() and upper[i].sum() < upper[i + 1].sum()
        assert (lower[i] >= lower[i + 1]).all() and lower[i].sum() > lower[i + 1].sum()
    assert not lower[-1].any()


@pytest.mark.parametrize("lam", LAMS[1:-1])
def test_proposition_4_blend_is_affine_but_for_few(pixels, lam):
    u1, (_, u0, l0) = painted(*pixels, "multiplicative")[1], painted(*pixels, "additive")
    blend, upper, lower = painted(*pixels, "blend", lam)
    differs = abs(blend - painted(*pixels, "affine", lam)[0]).max(-1) > 1e-9
    assert differs.any() and (differs <= (u1 & ~u0 | l0)).all()
    np.testing.assert_array_equal([upper, lower], [u1, l0])


@pytest.mark.parametrize("lam", LAMS)
def test_proposition_5_saturation(pixels, lam):
    w, t = pixels
    out, upper, lower = painted(w, t, "affine", lam)
    f, s = w.mean(-1), plain.saturation(w)
    expected = np.select(
        [upper, lower], [s * f / t * (255 - t) / (w.max(-1) - f), 1], s * (lam + (1 - lam) * f / t)
    )
    np.testing.assert_allclose(plain.saturation(out), expected, atol=1e-9)


def test_proposition_6_saturation_of_naik_murthy(pixels):
    w, t = pixels
    f, s = w.mean(-1), plain.saturation(w)
    expected = np.where(t > f, s * f / t * (255 - t) / (255 - f), s)
    out = painted(w, t, "naik-murthy")[0]
    np.testing.assert_allclose(plain.saturation(out), expected, atol=1e-9)
