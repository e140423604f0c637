"""What Enhance saves is the result that the layer shows, tied to the original that it had."""

import numpy as np
import pytest
from napari.layers import Image
from skimage import data

import napari_truehue as th

PHOTO = data.astronaut()[::8, ::8] // 2


def test_a_kept_copy_is_saved_after_its_source_and_its_twin_were_edited(
    viewer, widget, press, answer, tmp_path
):
    source = viewer.add_image(PHOTO.copy(), name="x")
    press(widget)
    press(widget, widget.keep)
    viewer.layers["x enhanced"].data[:5] = 0
    source.data[:30] //= 4
    source.refresh()
    press(widget)
    viewer.layers.selection.active = kept = viewer.layers["x enhanced (kept)"]
    answer(path := tmp_path / "kept.tif")
    press(widget, widget.save)
    np.testing.assert_array_equal(th.repeat(path, PHOTO).image, kept.data)


def test_a_result_that_was_edited_in_place_is_refused_until_it_is_made_again(
    viewer, widget, press, answer, tmp_path
):
    viewer.add_image(PHOTO, name="x")
    press(widget)
    viewer.layers["x enhanced"].data[:5] = 0
    answer(path := tmp_path / "a.tif")
    press(widget, widget.save)
    assert "was edited" in widget.status.value and not path.exists()
    press(widget)
    press(widget, widget.save)
    np.testing.assert_array_equal(th.read_image(path).data, th.enhance(PHOTO).image)


@pytest.mark.parametrize("button", ["save", "copy_methods", "figure"])
def test_a_level_of_a_result_is_not_that_result(viewer, widget, press, answer, tmp_path, button):
    viewer.add_image([PHOTO, PHOTO[::2, ::2]], name="x")
    press(widget)
    result = viewer.layers["x enhanced"]
    viewer.add_layer(Image(result.data[1], name="level", metadata=dict(result.metadata)))
    answer(tmp_path / "a.png")
    press(widget, widget[button])
    assert "derived from a result" in widget.status.value and not list(tmp_path.iterdir())


def test_continuing_says_if_the_result_is_not_the_saved_one(
    viewer, widget, press, answer, tmp_path
):
    th.enhance(PHOTO).save(path := tmp_path / "a.bmp")
    record = tmp_path / "a.bmp.truehue.json"
    record.write_text(record.read_text().replace("multiplicative", "additive"))
    viewer.add_image(PHOTO, name="x")
    answer(path)
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    assert "This is not the result in a.bmp" in widget.status.value
    assert "record were edited" in widget.status.value
