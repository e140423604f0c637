"""Each image has one model, and no widget can crash the viewer or mix two results."""

import gc
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from dask.callbacks import Callback
from napari.layers._source import layer_source

import napari_truehue as th
from napari_truehue._models import preview
from napari_truehue._recipe.recipe import FIELDS
from napari_truehue._results import saving

WIDGETS = "Enhance", "Gamut explorer", "Compare", "Recolour"


@pytest.mark.short
def test_every_widget_opens_works_and_closes(viewer, dock, press, settle, photo, qtbot):
    viewer.add_image(photo, name="x")
    for name in WIDGETS:
        press(panel := dock(name))
        assert "wrong" not in panel.status.value
        viewer.window.remove_dock_widget(panel.native)
        del panel
        qtbot.wait(20)
        (collector := threading.Thread(target=gc.collect)).start()  # as it may during any job
        collector.join()
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, th.enhance(photo).image)
    assert {"x gamut severity", "x recoloured"} <= {layer.name for layer in viewer.layers}


@pytest.mark.short
def test_every_field_is_a_child_that_emits(widget):
    values = {
        "target": "Uniform",
        "channel": "max",
        "algorithm": "affine",
        "lam": 0.25,
        "light": "Glass",
        "ordering": "value",
        "background": "none",
        "outside": "keep",
        "stack": "frame",
        "value_range": "0, 200",
        "white": "glass",
        "denoise": 1,
    }
    assert set(values) == set(FIELDS)
    heard = []
    widget.changed.connect(lambda: heard.append(1))
    for name, value in values.items():
        heard.clear()
        widget[name].value = value
        assert heard and widget.asdict()[name] == value


@pytest.mark.window
def test_settings_stay_with_their_image(viewer, widget, dock, press, settle, photo):
    first = viewer.add_image(photo, name="a")
    widget.preset.value = "paper"
    press(widget)
    viewer.add_image(photo // 2, name="b")
    widget.preset.value = "auto"
    press(widget)
    viewer.layers.selection.active = first
    assert widget.preset.value == "paper"
    viewer.window.remove_dock_widget(widget.native)
    settle(again := dock("Enhance"))
    assert again.preset.value == "paper" and "U " in again.shares.value
    np.testing.assert_array_equal(
        viewer.layers["a enhanced"].data, th.enhance(photo, "paper").image
    )


def test_a_change_during_save_does_not_reach_the_file(
    viewer, widget, press, settle, answer, photo, tmp_path, monkeypatch, qtbot
):
    monkeypatch.setattr(preview, "QUICK_PIXELS", 1000)
    viewer.add_image(stack := np.stack([photo] * 3), name="x")
    press(widget)
    handed_out, go_on, write = (
        viewer.layers["x enhanced"].data,
        threading.Event(),
        saving.write_images,
    )
    monkeypatch.setattr(saving, "write_images", lambda *a, **k: go_on.wait(60) and write(*a, **k))
    seen = []
    viewer.layers["x enhanced"].events.data.connect(lambda: seen.append(handed_out.copy()))
    answer(tmp_path / "out.tif")
    widget.save.native.click()
    widget.preset.value = "paper"
    qtbot.waitUntil(lambda: len(seen) == 2, timeout=60_000)  # a first look, and the result
    go_on.set()
    settle(widget)
    for pixels in (*seen, th.read_image(tmp_path / "out.tif").data):
        np.testing.assert_array_equal(pixels, th.enhance(stack).image)


def test_our_passes_leave_napari_s_dask_cache_alone(photo):
    active = []
    lazy = da.from_array(photo, 64).map_blocks(
        lambda b: active.append(len(Callback.active)) or b, meta=photo
    )
    with Callback(pretask=lambda *_: active.append("called")):
        th.enhance(lazy)
    assert set(active) == {1}


def test_a_reference_stays_tied_to_its_layer(viewer, widget, dock, press, settle, photo):
    reference = viewer.add_image(photo[::2] * 2, name="reference")
    viewer.add_image(photo, name="x")
    widget.target.value, widget.reference.value = "Reference", reference
    press(widget)
    explorer = dock("Gamut explorer")
    explorer._strength.plot.marker.setValue(0.3)
    reference.data[...] //= 3
    reference.refresh()
    settle(widget, explorer)
    expected = th.enhance(photo, target=th.Reference(reference.data), algorithm="affine", lam=0.3)
    assert widget.reference.value is reference
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected.image)
    viewer.layers.remove(reference)
    settle(widget, explorer)
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected.image)
    assert widget.target.value == "As loaded"


def test_masks_by_any_name_unit_and_move(viewer, widget, press, settle, photo):
    source = viewer.add_image(photo, name="x", scale=(0.5, 0.5), units=("µm", "µm"))
    labels = viewer.add_labels(
        np.ones((20, 30), int), name="none", scale=(500, 500), units=("nm", "nm")
    )
    shapes = viewer.add_shapes([np.array([[4.9, 4.9], [14.9, 24.9]])], units=("µm", "µm"))
    viewer.layers.selection.active = source
    press(widget)
    metadata = viewer.layers["x enhanced"].metadata
    assert metadata["mask"] is None
    widget.mask.value = labels
    settle(widget)
    assert metadata["mask"].sum() == 600
    widget.mask.value = shapes
    shapes.translate = (10, 0)
    settle(widget)
    assert metadata["mask"].sum() == metadata["mask"][30:50, 10:50].sum() == 800


def test_reloading_replaces_the_misread_layer(viewer, widget, press, settle, photo, tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "x.ome.tif") as tiff:
        tiff.write(
            photo, tile=(32, 32), subifds=1, metadata={"PhysicalSizeX": 2, "PhysicalSizeY": 2}
        )
        tiff.write(photo[::2, ::2], tile=(32, 32), subfiletype=1)
    with layer_source(path=str(path), reader_plugin="napari"):
        viewer.add_image(photo, name="x")
    press(widget)
    press(widget, widget.reload)
    (layer,) = viewer.layers
    assert layer.multiscale and layer.scale.tolist() == [2, 2]


def test_a_zarr_folder_can_be_opened(viewer, widget, press, answer, photo, tmp_path):
    result = th.enhance(photo, "paper")
    result.save(tmp_path / "x.ome.zarr")
    answer(tmp_path / "x.ome.zarr")
    press(widget, widget.open_zarr)
    np.testing.assert_array_equal(viewer.layers["x"].data, result.image)
    assert not widget.use_recipe.native.isHidden()
    press(widget, widget.use_recipe)
    assert widget.preset.value == "paper"


def test_an_error_that_is_not_the_users_is_logged(
    viewer, widget, press, photo, monkeypatch, caplog
):
    monkeypatch.setattr(preview, "fingerprint", lambda array: array.reshape(11))
    viewer.add_image(photo)
    press(widget)
    assert "log" in widget.status.value and "Traceback" in caplog.text
    caplog.get_records("call").clear()
