import numpy as np
import plain
import pytest
from helpers import read_table
from skimage import data

import napari_truehue as th
from napari_truehue._analysis.compare import METHODS


@pytest.fixture
def image():
    return data.coffee()[::2, ::2]


def test_the_explorer(viewer, dock, press, settle, answer, image, tmp_path):
    image[5, 7] = 25, 48, 32
    viewer.add_image(image, name="=x", scale=(2, 2))
    explorer = dock("Gamut explorer")
    press(explorer, explorer.fit)
    assert "no result" in explorer.status.value
    explorer.run.native.click()
    enhance = dock("Enhance")
    settle(enhance)
    enhance.preset.value = "paper"
    for switch in (explorer[name] for name in ("severity", "onset", "V", "limit")):
        switch.value = True
    explorer._strength.plot.marker.setValue(0.3)
    settle(enhance, explorer)
    expected = th.enhance(image, "paper", algorithm="affine", lam=0.3)
    layers = {layer.name.removeprefix("=x gamut "): layer.data for layer in viewer.layers}
    np.testing.assert_array_equal(layers["U"], expected.upper)
    np.testing.assert_array_equal(layers["V"] & (layers["onset"] < 0.3), expected.upper)
    for name in ("severity", "limit"):
        np.testing.assert_array_equal(layers[name] > 0, expected.upper | expected.lower)
    assert len(layers) == 8

    viewer.cursor.position = (10, 14)
    settle(explorer)
    assert (
        "185.9" in explorer.probe.value
        and f"target {expected.intensity[5, 7]}." in explorer.probe.value
    )

    answer(tmp_path / "row.csv")
    press(explorer, explorer.export)
    (row,) = read_table(tmp_path / "row.csv")
    assert row["image"] == "'=x" and float(row["U(1) (%)"]) == pytest.approx(
        expected.report.u1_percent, 1e-5
    )

    explorer.budget.value = 0.1
    press(explorer, explorer.fit)
    assert "No lam keeps U under 0.1%" in explorer.status.value
    explorer.budget.value = 5
    explorer.fit.native.click()
    settle(enhance, explorer)
    assert 4.9 < 100 * viewer.layers["=x gamut U"].data.mean() <= 5

    explorer.onset.value = False
    settle(explorer)
    assert "=x gamut onset" not in viewer.layers
    viewer.layers.remove("=x")
    assert "no result" in explorer.status.value


def test_the_explorer_on_a_pyramid(viewer, widget, dock, press, settle, image):
    viewer.add_image([image, image[::2, ::2]], name="x")
    explorer = dock("Gamut explorer")
    press(widget)
    settle(explorer)
    assert viewer.layers["x gamut severity"].multiscale and "estimate" in explorer.status.value


@pytest.mark.window
def test_compare(viewer, dock, press, answer, image, tmp_path):
    compare = dock("Compare")
    press(compare)
    assert "Open an image" in compare.status.value
    source = viewer.add_image(np.stack([image // 3, image]), name="+x", scale=(1, 2, 2))
    viewer.dims.set_point(0, 1)
    compare.settings.value = "paper"
    for box in (compare[name] for name in METHODS):
        box.value = True
    for _ in range(2):
        press(compare)
    shown = [layer for layer in viewer.layers if layer.visible]
    assert viewer.canvas.grid.enabled and len(shown) == len(METHODS) + 2 == len(viewer.layers) - 1
    assert all(layer.name_overlay.visible and layer.scale.tolist() == [2, 2] for layer in shown)
    expected = th.enhance(image, "paper", algorithm="additive").image
    np.testing.assert_array_equal(viewer.layers["additive · +x"].data, expected)

    compare.hue_shift.value = "ACE"
    shift = viewer.layers["hue shift, ACE · +x"].data
    known = ~np.isnan(shift)
    np.testing.assert_allclose(
        shift[known], plain.hue_shift(image[known], th.ace(image)[known]), atol=1e-3
    )
    answer(tmp_path / "table.csv")
    press(compare, compare.export)
    rows = {row["method"]: row for row in read_table(tmp_path / "table.csv")}
    assert list(rows) == ["original", *METHODS] and rows["ACE"]["layer"] == "'+x"
    assert float(rows["ACE"]["hue shift, mean (°)"]) == pytest.approx(shift[known].mean(), 1e-4)

    press(compare, compare.finish)
    assert list(viewer.layers) == [source] and source.visible and not viewer.canvas.grid.enabled


@pytest.mark.window
def test_closing_compare_brings_the_view_back(viewer, dock, press, image):
    source = viewer.add_image(image)
    press(compare := dock("Compare"))
    viewer.window.remove_dock_widget(compare.native)
    assert list(viewer.layers) == [source] and source.visible and not viewer.canvas.grid.enabled


def test_recolour_12_bits(viewer, dock, press, image):
    deep, recolour = image * np.uint16(16), dock("Recolour")
    viewer.add_image(deep, name="x")
    recolour.intensity.value = viewer.add_image(deep[..., 0])
    recolour.value_range.value = "0, 4095"
    press(recolour)
    expected = np.rint(th.recolor(deep, deep[..., 0], value_range=(0, 4095)))
    np.testing.assert_allclose(viewer.layers["x recoloured"].data, expected, atol=1)


@pytest.mark.parametrize("name", ["Compare", "Recolour"])
@pytest.mark.parametrize("how", ["cancel", "remove"])
def test_a_run_can_be_stopped(viewer, dock, settle, qtbot, image, name, how):
    viewer.add_image(image, name="x")
    panel = dock(name)
    panel.run.native.click()
    panel.cancel.native.click() if how == "cancel" else viewer.layers.clear()
    qtbot.waitUntil(lambda: not panel._runner.working, timeout=60_000)
    qtbot.wait(20)
    assert len(viewer.layers) == (how == "cancel")
    assert ("Cancelled" if how == "cancel" else "was removed") in panel.status.value


def test_recolour(viewer, dock, press, image):
    recolour = dock("Recolour")
    press(recolour)
    assert "Open an RGB image" in recolour.status.value
    viewer.add_image(image, name="x", translate=(3, 4))
    press(recolour)
    out = viewer.layers["x recoloured"]
    coloured = np.minimum(np.ptp(image, axis=-1), np.ptp(out.data, axis=-1)) > 30
    assert plain.hue_shift(image[coloured], out.data[coloured]).max() < 2
    assert abs(out.data.astype(int) - image).mean() > 5 and out.translate.tolist() == [3, 4]

    grey = np.sqrt(image.mean(-1) / 255)
    recolour.intensity.value = layer = viewer.add_image(grey)
    press(recolour)
    assert abs(out.data - th.recolor(image, 255 * grey)).max() <= 0.5 + 1e-9
    overflow = 255 * grey * image.max(-1) / image.mean(-1) > 255 + 1e-9
    assert np.mean(viewer.layers["x recoloured U"].data != overflow) < 1e-3 < overflow.mean()
    assert len(viewer.layers) == 5

    layer.data = grey[:50]
    press(recolour)
    assert "intensity has shape (50, 300)" in recolour.status.value
