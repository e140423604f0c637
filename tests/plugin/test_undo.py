"""Undo and redo, and what the viewer shows until the user says otherwise."""

import numpy as np
import pytest
from clips import pan, write_clip
from helpers import select
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractSlider
from skimage import data

import napari_truehue as th
from napari_truehue._napari.layers.viewer import camera_of, view_size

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


def test_a_slight_loss_starts_unmarked_and_the_users_choice_stays(viewer, widget, press, settle):
    viewer.add_image(PHOTO, name="x")
    widget.exposure.value = -0.5
    press(widget)
    upper = viewer.layers["x gamut U"]
    assert not upper.visible and not widget.show_masks.value
    widget.preset.value = "paper"
    settle(widget)
    assert upper.visible and widget.show_masks.value
    upper.visible = False
    press(widget)
    assert not upper.visible and viewer.layers["x gamut L"].visible


def test_the_explorer_marks_every_loss_above_its_severity(viewer, dock, press):
    viewer.add_image(PHOTO, name="x")
    press(dock("Gamut explorer"))
    upper, severity = (viewer.layers[f"x gamut {name}"] for name in ("U", "severity"))
    assert upper.visible and viewer.layers.index(severity) < viewer.layers.index(upper)


def test_the_view_fits_the_picture_that_is_shown(viewer, widget, press, answer, tmp_path):
    viewer.add_image(np.tile(PHOTO, (8, 8, 1)), name="large")
    press(widget)
    Image.fromarray(PHOTO).save(tmp_path / "x.png")
    answer(tmp_path / "x.png")
    press(widget, widget.open)
    filled = camera_of(viewer).zoom * np.divide(PHOTO.shape[:2], view_size(viewer))
    assert filled.max() == pytest.approx(0.95)


@pytest.mark.window
def test_a_clip_plays_at_its_own_rate_and_shows_its_time(viewer, widget, tmp_path):
    path = write_clip(tmp_path / "clip.mkv", pan(12), "ffv1", "bgr0")
    viewer.open(path, plugin="napari-truehue")
    viewer.dims.set_current_step(0, 10)
    assert widget.time.value == "0.40 s"
    assert viewer.window._qt_viewer.dims.slider_widgets[0].fps == pytest.approx(25)


def test_a_cover_that_is_drawn_on_one_frame_reaches_all_outputs(
    viewer, widget, press, answer, tmp_path
):
    named = np.stack([PHOTO] * 3)
    named[:, 5:15, 10:60] = 255, 0, 255
    viewer.add_image(named, name="x", rgb=True)
    viewer.dims.set_current_step(0, 0)
    corners = [(1, 2, 5), (1, 2, 70), (1, 20, 70), (1, 20, 5)]
    widget.cover.value = viewer.add_shapes([corners], shape_type="rectangle")
    press(widget)
    assert not shown(viewer)[:, 5:15, 10:60].any()
    answer(tmp_path / "a.tif", tmp_path / "f.png")
    select(viewer, viewer.layers["x"])
    press(widget, widget.save)
    press(widget, widget.figure)
    figure = np.asarray(Image.open(tmp_path / "f.png").convert("RGB")).astype(int)
    assert np.abs(figure - (255, 0, 255)).sum(axis=-1).min() > 100

    first = shown(viewer)
    viewer.layers.clear()
    viewer.add_image(named, name="x", rgb=True)
    answer(tmp_path / "a.tif")
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    np.testing.assert_array_equal(shown(viewer), first)
