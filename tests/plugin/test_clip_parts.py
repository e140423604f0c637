"""A part of a clip and a single frame, chosen with napari's slider."""

import numpy as np
import pytest
from clips import pan, write_clip
from napari.layers import Labels

import napari_truehue as th
from napari_truehue._napari.layers import internals

CLIP = pan(30, (48, 64), flicker=0.08)


@pytest.fixture
def clip(widget, press, answer, tmp_path):
    answer(path := write_clip(tmp_path / "clip.mkv", CLIP, "ffv1", "bgr0"))
    press(widget, widget.open)
    return path


def test_a_part_is_set_from_the_slider_saved_and_continued(
    viewer, widget, clip, press, answer, tmp_path
):
    viewer.dims.set_point(0, 10)
    press(widget, widget.start_here)
    viewer.dims.set_point(0, 19)
    press(widget, widget.end_here)
    assert (widget.start.value, widget.end.value) == pytest.approx((0.4, 0.8))
    press(widget)
    answer(tmp_path / "part.mkv")
    press(widget, widget.save)
    expected = th.enhance(CLIP[10:20]).image
    np.testing.assert_array_equal(th.read_image(tmp_path / "part.mkv").data, expected)
    np.testing.assert_array_equal(th.repeat(tmp_path / "part.mkv", clip).image, expected)

    press(widget, widget.whole_clip)
    assert len(viewer.layers["clip enhanced"].data) == 30
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    np.testing.assert_array_equal(viewer.layers["clip enhanced"].data, expected)


@pytest.mark.parametrize("name", ["frame.png", "frame.jpg"])
@pytest.mark.parametrize("preset", ["paper", "endoscopy", "low-light"])
def test_a_picture_holds_the_frame_in_view(
    viewer, widget, clip, press, answer, tmp_path, name, preset
):
    widget.preset.value = preset
    widget.save_masks.value = True
    press(widget)
    press(widget, widget.exact)
    viewer.dims.set_point(0, 17)
    answer(tmp_path / name)
    press(widget, widget.save)
    shown = np.asarray(viewer.layers["clip enhanced"].data[17])
    upper = np.asarray(viewer.layers["clip gamut U"].data[17])
    saved = th.read_image(tmp_path / name)
    assert np.abs(saved.data - shown.astype(int)).mean() <= (0 if name == "frame.png" else 3)
    assert saved.record["frame"] == [17]
    assert saved.record["report"]["upper_percent"] == pytest.approx(100 * upper.mean())
    np.testing.assert_array_equal(th.repeat(saved, clip).image, shown)


def test_quick_outlines_are_naparis_own(rng):
    mask = (rng.random((12, 16)) < 0.6).repeat(5, 0).repeat(5, 1).astype(np.uint8)
    plain, quick = Labels(mask), Labels(mask)
    internals.outline_quickly(quick)
    plain.contour = quick.contour = 2
    assert 0 < quick._slice.image.view.sum() < mask.sum()
    np.testing.assert_array_equal(quick._slice.image.view, plain._slice.image.view)


def test_a_napari_without_its_private_parts_costs_only_conveniences():
    class Bare:
        pass

    bare = Bare()
    internals.outline_quickly(bare)
    assert not vars(bare)
    assert internals.undo_steps(bare) == 0 and internals.canvas_size_of_old_napari(bare) is None
