"""The audit and the verdict are true of what the user saw."""

import numpy as np
import pytest
from helpers import run_of
from scipy.ndimage import gaussian_filter
from skimage import data

import napari_truehue as th
from napari_truehue._analysis.audit import audit_result, audit_summary
from napari_truehue._analysis.report import figures
from napari_truehue._analysis.verdict import verdict
from napari_truehue._models.captions import gamut_text
from napari_truehue._pixels.work import SILENT

EYE = data.retina()[::4, ::4]


def account(image, recipe="auto", **fields):
    result = run_of(image, recipe, **fields)
    return " ".join(verdict(figures(result, SILENT), audit_summary(audit_result(result, SILENT))))


def test_a_picture_that_turned_grey_within_range_is_called_paler():
    said = account(data.coffee() // 6, "paper", algorithm="subtractive")
    assert said.startswith("Colours are paler overall") and "No colour" not in said


def test_a_clean_verdict_claims_no_more_than_was_checked():
    said = account(data.coffee()[..., 1])
    assert said.startswith("No colour had to be corrected") and "it can miss" in said


def test_marks_in_the_background_are_explained():
    image = np.full((64, 64, 3), (250, 120, 120), np.uint8)
    image[16:48, 16:48] = np.arange(32)[:, None, None] + 20
    said = account(image, "paper", mask=image[..., 0] < 100)
    assert said.startswith("Only the background")


def test_a_mask_that_is_not_empty_is_never_zero():
    assert gamut_text("affine", 0.001, 0) == "U under 0.01%   L 0.00%"


def test_a_merge_is_audited_against_its_display():
    rows, columns = np.indices((256, 256))
    cells = 400.0 * ((rows % 32 < 16) & (columns % 32 < 16))
    cells[:12, :12] = 60_000  # which sets the peak, so that the sum itself is nearly black
    merged = th.merge([cells], ["green"], limits=[(0, 500)])
    assert th.audit(merged.copy(), merged).hidden_percent == 0
    assert th.audit(merged, merged).hidden_percent > 40
    unchanged = th.enhance(merged, target=th.Auto(0, 1, -4), channel="max")
    assert unchanged.audit.hidden_percent == th.audit(merged, unchanged.image).hidden_percent


def test_floats_that_overshoot_are_judged_as_if_clipped():
    plain = EYE / 255
    sharp = plain + 2 * (plain - gaussian_filter(plain, (2, 2, 0)))
    assert sharp.min() < 0 and sharp.max() > 1
    assert th.audit(EYE, sharp).dulled_percent == th.audit(EYE, sharp.clip(0, 1)).dulled_percent


def test_floats_that_run_to_255_are_judged_as_bytes():
    floats = EYE.astype(np.float32)
    expected = th.audit(EYE, EYE // 10).dulled_percent
    assert th.audit(floats, floats / 10).dulled_percent == pytest.approx(expected, abs=1)
    assert th.audit(floats, floats / 255).dulled_percent == 0
