"""The audit's places are a list, from which the view goes to each."""

import planting
import pytest
from skimage import data

from napari_truehue._napari.layers.viewer import camera_of

EYE = data.retina()[::3, ::3]


def test_a_place_is_centred_under_the_swipe(viewer, widget, press, settle):
    viewer.add_image(EYE, scale=(2, 2))
    widget.preset.value = "paper"
    press(widget)
    worst = widget._tracker.model.places[0]
    assert "to check" in widget.audit.value
    widget.places.value = 0
    settle(widget)
    assert camera_of(viewer).center[-2:] == pytest.approx((2 * worst.row, 2 * worst.column))
    assert widget._views.view.divider == pytest.approx(2 * worst.column)


def test_compare_audits_any_two_layers(viewer, dock, press):
    viewer.add_image(planting.with_spot(EYE, planting.bell(EYE.shape, (260, 280), 20), -0.25))
    viewer.add_image(EYE, name="denoised")
    viewer.layers.select_all()
    compare = dock("Compare")
    press(compare, compare.audit_pair)
    assert "1 place to check: hidden" in compare._pair_audit.text.value
    compare.places.value = 0
    assert camera_of(viewer).center[-2:] == pytest.approx((260, 280), abs=8)
