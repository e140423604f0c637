"""What is shown follows a Labels layer, however it is edited and wherever its array is kept."""

import threading

import numpy as np
import pytest
import zarr

import napari_truehue as th


@pytest.fixture(params=[np.array, zarr.array], ids=["numpy", "zarr"])
def labels(request, viewer, photo):
    labels = viewer.add_labels(request.param(np.ones(photo.shape[:2], np.uint8)))
    labels.brush_size = 90
    viewer.add_image(photo, name="x")
    return labels


def let_jobs_finish(_):
    for thread in threading.enumerate():
        if thread.name == "truehue-job":
            thread.join()


def drag(labels):
    with labels.block_history():
        labels.paint((60, 60), 0)


def test_a_mask_is_followed_through_every_kind_of_edit(
    viewer, widget, labels, press, settle, photo
):
    """It has no window, which might refresh the layer and so cover up a missed stroke."""
    widget.mask.value = labels
    press(widget)
    # Jobs that start when napari announces an edit end before it writes the pixels.
    labels.events.paint.connect(let_jobs_finish, position="last")
    shown = viewer.layers["x enhanced"]
    for edit in (
        lambda: labels.paint_polygon([(0, 200), (150, 200), (80, 110)], 0),
        lambda: drag(labels),
        labels.undo,
        labels.redo,
        lambda: labels.fill((60, 60), 1),
    ):
        before = shown.data
        edit()
        settle(widget)
        assert not np.array_equal(shown.data, before)
        np.testing.assert_array_equal(shown.data, th.enhance(photo, mask=labels.data[:]).image)


@pytest.mark.short
def test_the_table_of_regions_follows_a_stroke_and_its_undoing(widget, dock, labels, press, settle):
    press(widget)
    explorer = dock("Gamut explorer")
    explorer.regions.value = labels
    for edit in (lambda: drag(labels), labels.undo):
        settle(explorer)
        edit()
        settle(explorer)
        assert list(explorer._regions.report.table["pixels"]) == [np.count_nonzero(labels.data[:])]
