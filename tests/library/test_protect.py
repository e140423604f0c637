import dask.array as da
import numpy as np
import pytest
from helpers import assert_same, stored_levels
from scipy import ndimage
from skimage import data

import napari_truehue as th

IMAGE = data.retina()[::3, ::3] // 2
_LIGHT = ndimage.gaussian_filter(IMAGE.mean(-1), 4)
DISC = np.quantile(_LIGHT, 0.99) < _LIGHT


def lost(result, region):
    return np.asarray(result.upper | result.lower)[region].mean()


@pytest.mark.parametrize(
    "fields",
    [
        {"target": th.Auto(exposure=1)},
        {"target": th.Uniform()},
        {"target": th.Uniform(), "ordering": "value", "channel": "luma"},
        {"target": th.Reference(data.coffee()), "algorithm": "affine"},
        {"target": th.Mixed(0.2), "algorithm": "blend"},
        {"target": th.Concave(0.9, 0.1), "light": th.Local()},
        {"target": th.Custom([9, 0, 0, 0, 0, 0, 0, 0, 0, 0]), "algorithm": "additive"},
        {"target": th.Custom([9, 0, 0, 0, 0, 0, 0, 0, 0, 0]), "algorithm": "subtractive"},
        {"target": th.Uniform(), "algorithm": "naik-murthy"},
        {"target": th.Uniform(), "mask": ~DISC & (_LIGHT > 10)},
    ],
    ids=range(10),
)
@pytest.mark.parametrize("factor", [np.uint8(1), np.uint16(257), np.float32(1 / 255)])
def test_the_region_stays_out_and_the_result_stays_exact(fields, factor):
    assert lost(th.enhance(IMAGE * factor, **fields), DISC) > 0.1
    result = th.enhance(IMAGE * factor, protect=DISC, **fields)
    assert lost(result, DISC) < 0.005
    assert "ordering" in fields or result.report.histogram_error_percent == 0


def test_the_target_moves_only_as_far_as_needed_and_keeps_its_contrast():
    free, held = (th.enhance(IMAGE, target=th.Uniform(), protect=p) for p in (None, DISC))
    np.testing.assert_array_equal(stored_levels(held.image), held.intensity)
    dark = free.mask & (free.intensity < 60)
    np.testing.assert_array_equal(held.intensity[dark], free.intensity[dark])
    assert held.image[DISC].max(-1).mean() > 225 and held.intensity[DISC].std() > 4
    assert held.intensity.mean() > 1.5 * IMAGE.mean()
    assert held._enhancement.findings.brightness_kept == pytest.approx(
        held.intensity[held.mask].mean() / 127.5, 1e-3
    )
    assert_same(th.enhance(IMAGE, target=th.Uniform(), protect=dark), free)


def test_lazily_for_each_frame_and_everywhere(small_tiles):
    stack, disc = np.stack([IMAGE[::3, ::3], IMAGE[::3, ::3] // 2]), DISC[::3, ::3]
    fields = {"target": th.Uniform(), "stack": "frame"}
    expected = th.enhance(stack, protect=disc, **fields)
    assert_same(
        th.enhance(da.from_array(stack, 50), protect=da.from_array(disc, 33), **fields), expected
    )
    assert th.enhance(stack, "paper", protect=True).upper.mean() < 0.005


def test_a_bad_region_is_named():
    for region, words in ((DISC[:9], "protect has shape"), (DISC & False, "marks no pixel")):
        with pytest.raises(ValueError, match=words):
            th.enhance(IMAGE, protect=region)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("fields", [{"light": th.Local()}, {"white": (250, 220, 200)}])
def test_a_region_that_no_curve_suits_gets_a_warning_with_its_share(rng, fields, lazy):
    image = (rng.integers(0, 2, (60, 80, 3)) * 255).astype(np.uint8)
    with pytest.warns(UserWarning, match="of the protected region is still in U or L") as said:
        result = th.enhance(
            da.from_array(image, 32) if lazy else image, algorithm="affine", protect=True, **fields
        )
    assert str(said[0].message).startswith(f"{lost(result, ...):.1%}")
