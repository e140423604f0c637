"""What a user sees stays true: switches, layers, status lines, titles and thumbnails."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from skimage import data

import napari_truehue as th
from napari_truehue._napari.layers.viewer import camera_of, grid_of

FUNDUS = data.retina()[::8, ::8] // 2


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_switches_and_layers_agree_across_widgets(viewer, widget, dock, press, settle):
    viewer.add_image(FUNDUS, name="x")
    press(widget)
    settle(explorer := dock("Gamut explorer"))
    assert "x gamut severity" in visible(viewer)
    widget.view.value = "original"
    widget.show_masks.value = False
    assert visible(viewer) == ["x", "x enhanced"]
    assert not (
        widget.view.value == "original" or explorer.show_masks.value or explorer.severity.value
    )

    widget.view.value = "original"
    widget.show_background.value = True
    settle(widget)
    assert visible(viewer) == ["x", "x enhanced", "x left out"] and widget.view.value == "result"

    viewer.layers.remove("x enhanced")
    assert not explorer.run.native.isHidden()
    widget.view.value = "original"
    press(explorer)
    assert "x enhanced" in visible(viewer) and widget.view.value == "result"

    explorer.show_masks.value = explorer.outlines.value = True
    upper, lower = viewer.layers["x gamut U"], viewer.layers["x gamut L"]
    assert upper.contour and upper.opacity == 1
    line = explorer._strength.plot.lower.opts["pen"].color()
    np.testing.assert_allclose(line.getRgbF(), lower.get_color(1), atol=0.003)


def test_the_status_line_is_never_stale(viewer, widget, press, settle):
    viewer.add_image(FUNDUS)
    press(widget)
    remarks = widget.status.value
    widget.light.value = "Blank"
    assert "Choose the layer" in widget.status.value
    widget.light.value = None
    settle(widget)
    assert widget.status.value == remarks
    widget.live.value = False
    assert widget.status.value == remarks
    widget.preset.value = "paper"
    assert "earlier settings" in widget.status.value
    widget.live.value, widget.white.value, widget.white_colour.value = True, "colour", "9, 8, 7"
    settle(widget)
    assert "loss" in widget.verdict.value and "no shift of hue" not in widget.verdict.value


def test_one_channel_stands_for_its_merge_until_that_is_removed(
    viewer, widget, press, settle, photo
):
    layers = viewer.add_image(photo, channel_axis=2, name=["a", "b", "c"])
    viewer.layers.selection.update(layers)
    press(widget)
    thumbnail = widget._strip.buttons["auto"].icon().pixmap(64, 44).toImage()
    viewer.layers.selection.active = layers[1]
    assert widget.source.value == "Merge: a + b + c"
    layers[1].gamma = 0.3
    press(widget)
    assert len(viewer.layers) == 6
    assert widget._strip.buttons["auto"].icon().pixmap(64, 44).toImage() != thumbnail
    viewer.layers.remove("a + b + c enhanced")
    assert visible(viewer)[:3] == ["a", "b", "c"] and widget.source.value == "Image: b"
    settle(widget)
    own = layers[1].colormap.map(1)[0, :3]
    shown = widget._strip.buttons["paper"].icon().pixmap(64, 44).toImage().pixelColor(20, 20)
    np.testing.assert_array_equal(np.array(shown.getRgb()[:3]) > 0, own > 0)


def test_several_images_come_back_and_keep_their_tiles(viewer, widget, press, settle, photo):
    layers = [viewer.add_image(photo // n, name=name) for n, name in ((1, "a"), (2, "b"))]
    viewer.layers.selection.update(layers)
    widget.show_masks.value = True
    press(widget)
    assert widget.shares.value.startswith("In a: ")
    grid_of(viewer).enabled = widget.show_background.value = True
    settle(widget)
    assert grid_of(viewer).stride == 5 and [x.name[0] for x in viewer.layers] == list("aaaaabbbbb")
    grid_of(viewer).enabled, widget.view.value = False, "original"
    viewer.layers.selection.active = layers[0]
    settle(widget)
    assert [name[0] for name in visible(viewer)] == list("aaaaa")
    viewer.layers.selection.active = layers[1]
    settle(widget)
    assert [name[0] for name in visible(viewer)] == list("bbbbb")


@pytest.mark.window
def test_a_row_is_brought_into_view_and_rows_are_protected_together(
    viewer, dock, press, settle, qtbot
):
    image = data.coffee()[::4, ::4]
    viewer.add_image(image, name="x", scale=(500, 500))
    explorer = dock("Gamut explorer")
    explorer.preset.value = "paper"
    press(explorer)
    labels = np.zeros(image.shape[:2], np.uint8)
    labels[10:14, 120:124], labels[30:40, 50:60] = 1, 2
    explorer.regions.value = viewer.add_labels(labels, scale=(500, 500))
    settle(explorer)
    table = explorer._regions.table.native
    camera_of(viewer).zoom = 1e-6
    for row, side in enumerate((4, 10)):
        place = table.visualItemRect(table.item(row, 0)).center()
        qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
        assert 59 < camera_of(viewer).zoom * 500 * side < 251
        press(explorer, explorer.protect_row)
    protected = np.asarray(viewer.layers["x enhanced"].metadata["protect"])
    np.testing.assert_array_equal(protected, labels > 0)
    expected = th.enhance(image, "paper", protect=labels > 0)
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected.image)

    pins = explorer._pins
    assert pins._pin_plot.native.isHidden()
    press(explorer, explorer.pin)
    assert pins.pinned[0]["settings"] == "1: paper, protected"
    assert not pins._pin_plot.native.isHidden()
    press(explorer, explorer.unpin)
    assert not pins.pinned


@pytest.mark.window
def test_more_scrolls_into_view_and_small_shares_keep_their_unit(viewer, widget, dock, qtbot):
    viewer.window.resize(1440, 900)
    viewer.window.show()
    widget.preset.value = "retina"
    widget._advanced.expand(False)
    qtbot.waitUntil(lambda: not widget._plot.native.visibleRegion().isEmpty())
    plot = dock("Gamut explorer")._colours.plot
    plot.show(None)
    assert "0.001" not in plot.hues.getAxis("left").labelString()


@pytest.mark.window
def test_compare_s_titles_fit_their_tiles(viewer, dock, press, qtbot):
    viewer.window.show()
    viewer.add_image(FUNDUS, name="histology")
    press(dock("Compare"))
    canvas = viewer.window._qt_viewer.canvas
    canvas.native.setFixedWidth(600)
    qtbot.waitUntil(lambda: 190 < canvas.grid_views[0].rect.width <= 200)
    tile = canvas.grid_views[0].rect.width
    for layer in viewer.layers[1:-1]:
        title = canvas._layer_overlay_to_visual[layer][layer.name_overlay].node
        assert tile / 2 < title.get_width_height()[0] < tile
    assert viewer.layers[-1].colorbar.visible


@pytest.mark.parametrize("multiscale", [False, True])
def test_enhance_says_what_was_hidden_and_shows_where(viewer, widget, press, settle, multiscale):
    image = data.coffee()
    levels = [image, image[::2, ::2]]
    viewer.add_image(levels if multiscale else image, name="x")
    press(widget)
    assert widget.audit.value.startswith("No hidden or invented detail found; it can miss")
    widget.exposure.value = -3
    widget.show_hidden.value = True
    settle(widget)
    audit = th.enhance(levels[multiscale], target=th.Auto(exposure=-3)).audit
    assert f"hidden in {audit.hidden_percent:.1f}%" in widget.audit.value
    layer = viewer.layers["x hidden or dulled"]
    np.testing.assert_array_equal(layer.data, audit.hidden + 2 * audit.dulled)
    assert layer.scale.tolist() == [1 + multiscale] * 2
