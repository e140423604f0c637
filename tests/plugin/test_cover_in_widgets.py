"""A cover that is drawn in napari."""

import numpy as np
from helpers import select
from PIL import Image
from skimage import data

import napari_truehue as th

PHOTO = data.coffee()[::4, ::4] // 2


def shown(viewer, name="x"):
    return viewer.layers[f"{name} enhanced"].data.copy()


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


def test_a_folder_gets_the_cover_or_is_refused(viewer, widget, press, answer, tmp_path):
    (folder := tmp_path / "in").mkdir()
    Image.fromarray(PHOTO).save(folder / "a.png")
    Image.fromarray(PHOTO[10:]).save(folder / "b.png")
    viewer.add_image(PHOTO, name="x")
    widget.cover.value = viewer.add_shapes([[(2, 5), (20, 70)]], shape_type="rectangle")
    answer(folder, tmp_path / "out")
    press(widget, widget.apply_to_folder)
    assert [path.name for path in (tmp_path / "out").glob("*.png")] == ["a.png"]
    assert not th.read_image(tmp_path / "out" / "a.png").data[5:15, 10:60].any()
