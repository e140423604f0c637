"""Video in the viewer."""

import threading

import numpy as np
import pytest
from clips import flicker_of, pan, write_clip

import napari_truehue as th
from napari_truehue._pipeline import copies

CLIP = pan(24, flicker=0.1)


@pytest.fixture
def clip(viewer, tmp_path):
    frames = CLIP.copy()
    frames[17, 30:60, 30:70] = 250, 20, 10
    path = write_clip(tmp_path / "clip.mkv", frames, "ffv1", "bgr0", sound="flac")
    return viewer.open(path, plugin="napari-truehue")[0]


@pytest.fixture
def held(monkeypatch):
    """Hold up the pass over a clip until this event is set."""
    go, fit = threading.Event(), copies.measure_brightness
    monkeypatch.setattr(copies, "measure_brightness", lambda *given: go.wait(60) and fit(*given))
    yield go
    go.set()


@pytest.mark.short
def test_a_clip_shows_at_once_and_is_fitted_behind(viewer, widget, clip, held, qtbot, settle):
    assert widget.stack.value == "shared"
    widget.exposure.value = 0.5
    widget.run.native.click()
    qtbot.waitUntil(lambda: "clip gamut U" in viewer.layers, timeout=120_000)
    shown = viewer.layers["clip enhanced"]
    assert widget.busy and "Estimate from one frame" in widget.shares.value
    assert np.asarray(shown.data[11]).mean() > 1.1 * CLIP[11].mean()
    held.set()
    settle(widget)
    expected = th.enhance(clip.data, target=th.Auto(exposure=0.5))
    np.testing.assert_array_equal(shown.data, expected.image)
    np.testing.assert_array_equal(viewer.layers["clip gamut U"].data, expected.upper)
    assert "Estimate" not in widget.shares.value


def test_a_cancelled_clip_stays_an_estimate_but_is_saved_exactly(
    viewer, widget, clip, held, qtbot, press, answer, tmp_path
):
    widget.run.native.click()
    qtbot.waitUntil(lambda: "clip enhanced" in viewer.layers, timeout=120_000)
    press(widget, widget.cancel)
    held.set()
    assert "Estimate from one frame" in widget.shares.value
    press(widget, widget.copy_methods)
    assert "press Compute exactly" in widget.status.value
    offered = answer(tmp_path / "out.mkv")
    press(widget, widget.save)
    assert offered[0].name == "clip enhanced.mp4"
    saved = th.read_image(tmp_path / "out.mkv")
    np.testing.assert_array_equal(saved.data, th.enhance(clip.data).image)


def test_sound_is_saved_only_for_the_clip_that_it_is_ticked_for(
    viewer, widget, clip, press, answer, tmp_path
):
    press(widget)
    answer(tmp_path / "a.mkv", tmp_path / "b.mkv")
    press(widget, widget.save)
    assert widget.status.value.count("Sound is left out") == 1
    widget.sound.value = True
    press(widget, widget.save)
    assert [bool(th.read_image(tmp_path / f"{x}.mkv").video.sound) for x in "ab"] == [False, True]
    viewer.add_image(CLIP[0])
    assert not widget.sound.value


@pytest.mark.short
def test_the_explorer_goes_to_the_worst_frame(viewer, dock, clip, press):
    enhance = dock("Enhance")
    enhance.steady.value = True  # or a brighter frame could be worse
    enhance.exposure.value = 0.7
    explorer = dock("Gamut explorer")
    press(explorer)
    press(explorer, explorer.worst_frame)
    assert viewer.dims.current_step[0] == 17
    assert "Frame 17 has most in U or L" in explorer.status.value
    viewer.dims.set_current_step(0, 2)
    press(explorer, explorer.audit_frames)
    press(explorer, explorer.worst_frame)
    assert viewer.dims.current_step[0] == 17


def test_steadying_is_offered_and_one_tick_away_for_one_clip(viewer, widget, press, settle):
    (layer,) = viewer.open_sample("napari-truehue", "clip")
    press(widget)
    assert flicker_of(viewer.layers["clip enhanced"].data) > 0.7 * flicker_of(layer.data)
    assert not widget.flicker.native.isHidden()
    widget.steady.value = True
    settle(widget)
    assert flicker_of(viewer.layers["clip enhanced"].data) < 0.1 * flicker_of(layer.data)
    assert "real ones too" in widget.status.value and widget.flicker.native.isHidden()
    viewer.add_image(pan(24))
    press(widget)
    assert widget.stack.value == "shared" and widget.flicker.native.isHidden()
