"""The first screen, the views that compare before and after, and how marks look."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QDockWidget, QWidget
from skimage import data

from napari_truehue._models.captions import UPPER_COLOUR
from napari_truehue._napari.layers.viewer import camera_of, grid_of

DARK = np.tile(np.linspace(20, 60, 120).astype(np.uint8)[:, None, None], (1, 120, 3)) + np.uint8(
    [9, 0, 0]
)
EYE = data.retina()[::4, ::4].copy()


def state(viewer):
    grid = grid_of(viewer)
    return [(x.name, x.visible) for x in viewer.layers], grid.enabled, grid.stride, grid.shape


def sides(viewer):
    """Return the brightness on screen, a little to the left and to the right of the middle."""
    picture = viewer.screenshot(flash=False)[..., :3].astype(float)
    y, x = picture.shape[0] // 2, picture.shape[1] // 2
    return picture[y, x - 30].max(), picture[y, x + 30].max()


@pytest.mark.parametrize(
    "add",
    [
        lambda v: v.add_image(DARK, scale=(3, 3), translate=(500, -70)),
        lambda v: v.add_image(DARK, rotate=160),
        lambda v: v.add_image(np.stack([DARK, DARK + 1, DARK])),
        lambda v: v.add_image(DARK[..., 0] * np.uint16(257), contrast_limits=(0, 65535)),
        lambda v: v.add_image([DARK, DARK[::2, ::2], DARK[::4, ::4]]),
        lambda v: v.add_image(DARK.repeat(12, 0).repeat(12, 1)),
        lambda v: v.layers.selection.update(
            v.add_image(DARK[..., :2], channel_axis=-1, contrast_limits=[(0, 255)] * 2)
        ),
    ],
)
@pytest.mark.window
def test_the_swipe_has_the_original_at_the_left(viewer, widget, press, settle, add):
    viewer.window.show()
    add(viewer)
    widget.preset.value, widget.show_masks.value = "paper", False
    original = sides(viewer)
    press(widget)
    before, result = state(viewer), sides(viewer)
    assert result[0] > original[0] + 30
    widget.view.value = "swipe"
    settle(widget)
    assert sides(viewer) == pytest.approx((original[0], result[1]), abs=4)
    widget.view.value = "result"
    assert state(viewer) == before and not viewer.mouse_drag_callbacks[3:]


@pytest.mark.window
def test_the_divider_is_dragged_and_a_key_shows_the_original(viewer, widget, press, settle, qtbot):
    viewer.window.show()
    viewer.add_image(DARK, name="x")
    widget.view.value = "swipe"
    press(widget)
    canvas, centre = (
        next(
            x for x in widget.native.window().findChildren(QWidget) if x.inherits("QOpenGLWidget")
        ),
        camera_of(viewer).center,
    )
    middle, (original, result) = canvas.rect().center(), sides(viewer)
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=middle)
    for step in (20, 40, 60):
        qtbot.mouseMove(canvas, middle - QPoint(step, 0))
        qtbot.wait(30)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=middle - QPoint(60, 0))
    assert sides(viewer) == pytest.approx((result, result), abs=4)
    assert camera_of(viewer).center == centre and camera_of(viewer).mouse_pan
    qtbot.keyPress(canvas, Qt.Key.Key_W)
    assert sides(viewer) == pytest.approx((original, original), abs=4)
    qtbot.keyRelease(canvas, Qt.Key.Key_W)
    assert sides(viewer)[1] == result and widget.view.value == "swipe"


def test_side_by_side_keeps_each_pair_in_a_row_and_restores_all(viewer, widget, press, settle):
    layers = [viewer.add_image(EYE // n, name=name) for n, name in ((1, "a"), (2, "b"))]
    viewer.add_points([[5, 5]], name="mine")
    viewer.layers.selection.clear()
    viewer.layers.selection.update(layers)
    widget.show_masks.value = True
    press(widget)
    before = state(viewer)
    widget.view.value = "side by side"
    widget.show_background.value = True
    settle(widget)
    viewer.layers.selection.active = layers[1]
    settle(widget)
    places = {
        x.name: grid_of(viewer).position(n, viewer.layers) for n, x in enumerate(viewer.layers)
    }
    for row, name in enumerate("ab"):
        assert places[name] == (row, 0)
        assert getattr(viewer.layers[name], "name_overlay", viewer.layers[name]).visible
        assert {places[f"{name} {x}"] for x in ("enhanced", "gamut U", "left out")} == {(row, 1)}
    viewer.layers.selection.update(layers)
    widget.show_background.value, widget.view.value = False, "result"
    settle(widget)
    assert state(viewer) == before


@pytest.mark.window
def test_the_first_screen_holds_the_method_without_scrolling(viewer, widget, press, qtbot):
    viewer.window.show()
    viewer.window.resize(1366, 768)
    viewer.add_image(EYE)
    widget.preset.value = "retina"
    press(widget)
    qtbot.wait(50)
    names = "target", "channel", "algorithm", "run", "view", "open", "save"
    parts = [*(widget[name].native for name in names), widget._plot.native, widget.verdict.native]
    assert [x.visibleRegion().boundingRect() for x in parts] == [x.rect() for x in parts]
    assert widget.native.window().height() <= 768
    assert not widget._settings.verticalScrollBar().maximum()
    assert "local, detail" in widget._light.text() and not widget.preset.native.isVisible()


@pytest.mark.window
def test_a_mark_has_its_legends_colour_and_leaves_the_picture_in_sight(viewer, widget, press):
    viewer.window.show()
    viewer.add_image(EYE, name="x")
    widget.preset.value = "paper"
    press(widget)
    picture = viewer.screenshot(flash=False)[..., :3]
    marked = (picture == list(bytes.fromhex(UPPER_COLOUR[1:]))).all(axis=-1).sum()
    in_u = viewer.layers["x gamut U"].data.sum() * camera_of(viewer).zoom ** 2
    assert 0.02 * in_u < marked < 0.5 * in_u and UPPER_COLOUR in widget._key._key.value


def test_glints_are_no_severe_loss(viewer, widget, press):
    image = DARK[..., [1, 1, 1]].copy()
    image[:4, :4] = 255, 252, 250
    viewer.add_image(image)
    widget.preset.value, widget.target.value = "paper", "Uniform"
    press(widget)
    assert viewer.layers[2].data.any() and widget.verdict.value.startswith("Only highlights")


def test_the_explorer_changes_the_three_choices_and_keeps_its_numbers(
    viewer, widget, dock, press, settle
):
    viewer.add_image(data.coffee()[::3, ::3], name="x")
    explorer = dock("Gamut explorer")
    explorer.preset.value, explorer.channel.value, explorer.algorithm.value = (
        "paper",
        "luma",
        "blend",
    )
    press(explorer)
    assert (widget.channel.value, widget.algorithm.value) == ("luma", "blend")
    assert "lost a tenth" in widget._key._key.value
    sizes = explorer._regions.report.table["pixels"]
    explorer._regions.table.native.selectRow(1)
    press(explorer, explorer.protect_row)
    np.testing.assert_array_equal(explorer._regions.report.table["pixels"], sizes)
    assert viewer.layers["region 2"].data.sum() == sizes[1]


@pytest.mark.window
def test_the_explorer_adds_nothing_from_a_tab_behind(viewer, dock, press, settle, qtbot):
    viewer.window.show()
    explorer, widget = dock("Gamut explorer"), dock("Enhance")
    docks = widget.native.window().findChildren(QDockWidget)
    behind, front = (next(x for x in docks if x.isAncestorOf(y.native)) for y in (explorer, widget))
    front.window().tabifyDockWidget(behind, front)
    qtbot.waitUntil(lambda: behind.geometry().right() < 0 or front.geometry().right() < 0)
    front.raise_()
    qtbot.waitUntil(lambda: behind.geometry().right() < 0)  # where Qt puts a tab that is behind
    viewer.add_image(EYE, name="x")
    press(widget)
    assert "x gamut severity" not in viewer.layers
    behind.raise_()
    qtbot.waitUntil(lambda: "x gamut severity" in viewer.layers)


def test_compare_marks_tiles_that_are_out_of_date(viewer, widget, dock, press):
    viewer.add_image(DARK, name="x")
    press(compare := dock("Compare"))
    assert not any("OUT OF DATE" in layer.name for layer in viewer.layers)
    widget.preset.value = "paper"
    assert all(layer.name.startswith("OUT OF DATE") for layer in viewer.layers[1:])
    press(compare)
    assert not any("OUT OF DATE" in layer.name for layer in viewer.layers)


@pytest.mark.short
def test_every_view_leaves_the_layers_as_they_were(viewer, widget, press, settle):
    viewer.add_image([DARK, DARK[::2, ::2]], name="x")
    press(widget)
    before = state(viewer)
    for view in ("swipe", "side by side", "original", "side by side", "swipe"):
        widget.view.value = view
        settle(widget)
        assert state(viewer) != before and widget.view.value == view
    widget.view.value = "result"
    assert state(viewer) == before
