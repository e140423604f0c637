"""Undo and redo of settings."""

import numpy as np
import pytest
from helpers import select
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractSlider
from skimage import data

import napari_truehue as th

PHOTO = data.coffee()[::4, ::4] // 2


def shown(viewer, name="x"):
    return viewer.layers[f"{name} enhanced"].data.copy()


@pytest.mark.short
def test_a_stray_preset_is_undone_and_redone(viewer, widget, press, settle):
    viewer.add_image(PHOTO, name="x")
    assert not widget.undo.enabled
    widget.exposure.value = -0.5
    press(widget)
    tuned = shown(viewer)
    widget.preset.value = "paper"
    settle(widget)
    press(widget, widget.undo)
    assert widget.exposure.value == -0.5
    np.testing.assert_array_equal(shown(viewer), tuned)
    press(widget, widget.redo)
    np.testing.assert_array_equal(shown(viewer), th.enhance(PHOTO, "paper").image)
    QTest.keyClick(widget.exposure.box.native, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert widget.preset.value == "edited"
    widget.lam.value = 0.2
    assert not widget.redo.enabled


def test_one_drag_is_one_step_and_each_image_has_its_own(viewer, widget, press):
    other, _ = (viewer.add_image(PHOTO, name=name) for name in "yx")
    slider = widget.exposure.native.findChild(QAbstractSlider)
    for stops in (600, 650, 700), (400, 300):
        slider.setSliderDown(True)
        for stop in stops:
            slider.setValue(stop)
        slider.setSliderDown(False)
    press(widget, widget.undo)
    assert slider.value() == 700
    select(viewer, other)
    assert not widget.undo.enabled
    select(viewer, viewer.layers["x"])
    press(widget, widget.undo)
    assert widget.exposure.value == 0
    assert not widget.undo.enabled


def test_a_comparison_is_undone_as_one(viewer, widget, press, settle):
    select(viewer, viewer.add_image(PHOTO, name="x"), viewer.add_image(PHOTO // 2, name="y"))
    widget.together.value = True
    press(widget)
    first = [shown(viewer, name) for name in "xy"]
    widget.exposure.value = -1
    settle(widget)
    select(viewer, viewer.layers["y"])
    press(widget, widget.undo)
    np.testing.assert_equal([shown(viewer, name) for name in "xy"], first)
