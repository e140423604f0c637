"""The live preview under rough handling."""

import gc
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qtpy.QtCore import QPointF, Qt

import napari_truehue as th
from napari_truehue._models import preview
from napari_truehue._napari.qt.lifecycle import main_thread_poster
from napari_truehue._pipeline import stages


@pytest.fixture
def shown(viewer, widget, press, photo):
    viewer.add_image(photo, name="x")
    press(widget)
    return viewer.layers["x enhanced"]


@pytest.fixture
def hold(monkeypatch, qtbot):
    """Stop the next job in mid-run, until the returned function is called."""

    def start(action):
        reached, released, original = (
            threading.Event(),
            threading.Event(),
            stages.specify_from_kept_keys,
        )

        def held(keys, *rest):
            if keys.source.shape[-2:] == (160, 210):  # and not a thumbnail's or the warm-up's
                reached.set()
                released.wait(60)
            return original(keys, *rest)

        monkeypatch.setattr(stages, "specify_from_kept_keys", held)
        action()
        qtbot.waitUntil(reached.is_set, timeout=60_000)

        def finish():
            released.set()
            qtbot.waitUntil(
                lambda: all(t.name != "truehue-job" for t in threading.enumerate()), timeout=60_000
            )
            qtbot.wait(20)

        return finish

    return start


@pytest.mark.stress
def test_200_quick_changes(viewer, widget, press, settle, qtbot, rng):
    (source,) = viewer.open_sample("napari-truehue", "fundus")
    press(widget)

    def shake(times):
        for _ in range(times):
            control = (widget.preset, widget.algorithm, widget.channel)[rng.integers(3)]
            control.value = control.choices[rng.integers(3)]
            qtbot.wait(int(rng.integers(40)))
        settle(widget)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = shake(50), shake(200)
    finally:
        tracemalloc.stop()
    assert after - before < source.data.nbytes  # one leaked result would be more
    assert len(viewer.layers) == 4
    expected = th.enhance(source.data, widget._editor.form.read().recipe)
    np.testing.assert_array_equal(viewer.layers["fundus enhanced"].data, expected.image)
    np.testing.assert_array_equal(viewer.layers["fundus gamut U"].data, expected.upper)


def test_new_and_edited_source_data_is_noticed(viewer, widget, shown, settle, photo):
    source = viewer.layers["x"]
    source.data = photo[::-1].copy()
    settle(widget)
    np.testing.assert_array_equal(shown.data, th.enhance(source.data).image)
    source.data[:80] //= 2
    source.refresh()
    settle(widget)
    np.testing.assert_array_equal(shown.data, th.enhance(source.data).image)


def test_a_stale_result_is_dropped(widget, shown, hold, settle, photo):
    updates = []
    shown.events.data.connect(lambda event: updates.append(shown.data))
    finish = hold(lambda: setattr(widget.preset, "value", "paper"))
    widget.preset.value = "fundus"
    finish()
    settle(widget)
    np.testing.assert_array_equal(updates, [th.enhance(photo, "fundus").image])


def test_cancel(viewer, widget, hold, photo):
    viewer.add_image(photo, name="x")
    finish = hold(widget.run.native.click)
    assert not widget.busy_row.isHidden()
    widget.cancel.native.click()
    finish()
    assert len(viewer.layers) == 1 and widget.status.value == "Cancelled."


def test_switching_layers_mid_run(viewer, widget, hold, settle, photo):
    other = viewer.add_image(photo // 3, name="y")
    viewer.add_image(photo, name="x")
    finish = hold(widget.run.native.click)
    viewer.layers.selection.active = other
    finish()
    widget.preset.value = "paper"
    settle(widget)
    assert len(viewer.layers) == 5 and viewer.layers.selection.active is other
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, th.enhance(photo).image)


@pytest.mark.window
def test_removing_the_source_mid_run_frees_it(viewer, widget, hold, photo):
    data = photo.copy()
    viewer.add_image(data, name="x")
    finish = hold(widget.run.native.click)
    viewer.layers.clear()
    finish()
    assert not viewer.layers and "'x' was removed" in widget.status.value
    alive = weakref.ref(data)
    del data
    gc.collect()
    assert alive() is None


def test_a_removed_output_stays_away_until_the_button_is_pressed(
    viewer, widget, shown, hold, press
):
    finish = hold(lambda: setattr(widget.preset, "value", "paper"))
    viewer.layers.remove("x gamut L")
    finish()
    assert len(viewer.layers) == 3
    press(widget)
    assert len(viewer.layers) == 4


@pytest.mark.parametrize("what", ["dock", "viewer"])
@pytest.mark.window
def test_closing_mid_run(viewer, widget, hold, photo, what):
    viewer.add_image(photo, name="x")
    finish = hold(widget.run.native.click)
    if what == "dock":
        viewer.window.remove_dock_widget(widget.native)
    else:
        viewer.close()
    finish()
    assert len(viewer.layers) == (what == "dock")


def test_the_warm_up_makes_no_layer_on_its_thread(dock, settle, monkeypatch):
    made = []
    monkeypatch.setattr("napari.layers.Layer.__init__", lambda *args, **_: made.append(args))
    settle(widget := dock("Enhance"))
    assert not made and not widget.status.value


@pytest.mark.window
def test_a_reopened_dock_takes_over_the_layers(viewer, widget, shown, dock, press):
    viewer.window.remove_dock_widget(widget.native)
    press(dock("Enhance"))
    assert len(viewer.layers) == 4


@pytest.mark.parametrize("cancelled", [False, True])
def test_the_current_frame_comes_first_and_the_exact_result_stays(
    viewer, widget, press, hold, photo, monkeypatch, qtbot, cancelled
):
    monkeypatch.setattr(preview, "QUICK_PIXELS", 1000)
    stack = np.stack([photo] * 3)
    viewer.add_image(stack, name="x")
    viewer.dims.set_point(0, 2)
    press(widget)
    layer, old, new = (
        viewer.layers["x enhanced"],
        th.enhance(stack),
        th.enhance(stack, target=th.Uniform()),
    )
    finish = hold(lambda: setattr(widget.target, "value", "Uniform"))
    qtbot.waitUntil(lambda: abs(layer.data[2].astype(int) - new.image[2]).mean() < 2)
    np.testing.assert_array_equal(layer.data[:2], old.image[:2])
    if cancelled:
        widget.cancel.native.click()
    finish()
    np.testing.assert_array_equal(layer.data, (old if cancelled else new).image)


def test_before_and_after(viewer, widget, shown):
    widget.show_masks.value = True
    viewer.layers["x gamut L"].visible = False
    widget.view.value = "original"
    assert [layer.visible for layer in viewer.layers] == [True, False, False, False]
    widget.view.value = "result"
    assert [layer.visible for layer in viewer.layers] == [True, True, True, False]


def drag(qtbot, canvas, points):
    box = canvas.plot.getViewBox()
    places = [canvas.native.mapFromScene(box.mapViewToScene(QPointF(*p))) for p in points]
    surface = canvas.native.viewport()
    qtbot.mouseMove(surface, places[0])
    qtbot.mousePress(surface, Qt.MouseButton.LeftButton, pos=places[0])
    for place in places[1:]:
        qtbot.wait(30)
        qtbot.mouseMove(surface, place)
    qtbot.mouseRelease(surface, Qt.MouseButton.LeftButton, pos=places[-1])


@pytest.mark.window
def test_dragging_and_drawing_on_the_plot(viewer, widget, shown, settle, qtbot, photo):
    viewer.window.show()
    widget._advanced.expand(False)
    widget.preset.value = "paper"
    settle(widget)
    drag(qtbot, widget._plot, [(0, 0.9), (0, 0.7), (0.02, 0.4)])
    assert widget._editor.form.read().recipe.target.l == pytest.approx(0.4, abs=0.03)
    widget.log.value = True
    widget._plot.handles["r"].setPos(1, 0.4)
    assert widget._editor.form.read().recipe.target.r == 0.001
    widget.log.value, widget.target.value = False, "Custom"
    settle(widget)
    drag(qtbot, widget._plot, [(0.3, 0), (0.4, 0), (0.5, -0.02), (0.7, -0.02)])
    settle(widget)
    levels = th.enhance(photo, widget._editor.form.read().recipe).intensity
    assert not ((levels > 135) & (levels < 170)).any()
    np.testing.assert_array_equal(np.rint(shown.data.mean(-1)), levels)
    achieved = widget._plot.curves["achieved"].getData()[1]
    np.testing.assert_allclose(
        achieved * np.bincount(levels.ravel()).max(), np.bincount(levels.ravel())
    )


def test_the_plot_follows_the_theme(viewer, widget):
    dark = widget._plot.native.backgroundBrush().color().lightness()
    viewer.theme = "light"
    assert dark < 100 < widget._plot.native.backgroundBrush().color().lightness()


@pytest.mark.short
def test_calls_from_many_threads_reach_the_interface_once_and_in_order(qtbot):
    post, arrived = main_thread_poster(), [[], [], []]

    def send(to):
        for number in range(2000):
            post(lambda number=number: to.append((number, threading.get_ident())))

    with ThreadPoolExecutor() as pool:
        pool.map(send, arrived)
        qtbot.waitUntil(lambda: sum(map(len, arrived)) >= 6000, timeout=60_000)
    assert arrived == [[(number, threading.get_ident()) for number in range(2000)]] * 3
