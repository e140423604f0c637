"""What the viewer shows until the user says otherwise."""

import numpy as np
import pytest
from clips import pan, write_clip
from PIL import Image
from skimage import data

from napari_truehue._napari.layers.viewer import camera_of, view_size

PHOTO = data.coffee()[::4, ::4] // 2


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
