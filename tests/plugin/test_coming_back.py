"""Work on several images, and on a second day."""

import gc
import weakref
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from helpers import select
from napari.layers import Labels
from PIL import Image
from qtpy.QtWidgets import QApplication
from skimage import data

import napari_truehue as th
from napari_truehue._napari.layers import region_layers

EYE = data.retina()[::8, ::8].copy()
TISSUE = data.immunohistochemistry()[::4, ::4]
FIELD = np.moveaxis(data.hubble_deep_field()[:96, :96], -1, 0)


def methods(widget, press):
    press(widget, widget.copy_methods)
    return QApplication.clipboard().text()


@pytest.fixture
def two(viewer):
    layers = [viewer.add_image(TISSUE // n, name=x) for n, x in ((1, "control"), (2, "treated"))]
    select(viewer, *layers)
    return layers


def channels(viewer, planes, prefix=""):
    layers = [viewer.add_image(p, name=f"{prefix}{n}") for n, p in enumerate(planes)]
    select(viewer, *layers)
    return layers


@pytest.mark.parametrize("slide", [False, True])
def test_a_saved_result_is_continued_with_its_regions(
    viewer, widget, press, settle, answer, tmp_path, monkeypatch, slide
):
    if slide:
        monkeypatch.setattr(region_layers, "_PAINTABLE_PIXELS", 100)
    Image.fromarray(EYE).save(tmp_path / "eye.png")
    viewer.add_image(EYE, name="eye", scale=(2, 2))
    coarse = np.zeros((45, 45), np.uint8)
    coarse[3:40, 2:30] = 7
    widget.preset.value = "fundus"
    widget.mask.value = viewer.add_labels(coarse, scale=(8, 8))
    widget.protect.value = viewer.add_shapes([[[140, 40], [180, 80]]], shape_type="rectangle")
    press(widget)
    expected = viewer.layers["eye enhanced"].data
    answer(tmp_path / "day1.png")
    press(widget, widget.save)
    np.testing.assert_array_equal(th.repeat(tmp_path / "day1.png", EYE).image, expected)

    viewer.layers.clear()
    press(widget, widget.open)
    press(widget, widget.use_recipe)
    assert "mask, or its protected region" in widget.status.value
    answer(tmp_path / "eye.png")
    press(widget, widget.continue_saved)
    np.testing.assert_array_equal(viewer.layers["eye enhanced"].data, expected)
    assert widget.preset.value == "fundus" and widget.protect.value.name == "eye protected"
    assert isinstance(widget.mask.value, Labels) and widget.mask.value.editable
    assert widget.mask.value.data.shape == (coarse.shape if slide else EYE.shape[:2])
    widget.mask.value.paint((20, 38) if slide else (80, 150), 1)
    settle(widget)
    assert not np.array_equal(viewer.layers["eye enhanced"].data, expected)


def test_a_wrong_original_is_refused(viewer, widget, press, answer, tmp_path):
    th.enhance(EYE).save(tmp_path / "a.png")
    Image.fromarray(EYE // 2).save(tmp_path / "other.png")
    answer(tmp_path / "a.png", tmp_path / "other.png")
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    assert "No open layer has the pixels" in widget.status.value and len(viewer.layers) == 2
    assert not widget.continue_saved.native.isHidden()


def test_a_merge_is_continued_and_a_later_one_treated_alike(
    viewer, widget, press, settle, answer, tmp_path
):
    layers = channels(viewer, FIELD)
    press(widget)
    assert [layer.colormap.name for layer in layers] == ["green", "magenta", "blue"]
    layers[1].contrast_limits, layers[2].gamma, layers[0].opacity = (2, 150), 0.7, 0.6
    settle(widget)
    expected = viewer.layers["0 + 1 + 2 enhanced"].data
    answer(saved := tmp_path / "day1.tif")
    press(widget, widget.save)

    viewer.layers.clear()
    channels(viewer, FIELD[::-1], "c")
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    np.testing.assert_array_equal(viewer.layers["c0 + c1 + c2 enhanced"].data, expected)

    later = channels(viewer, FIELD // 2, "d")
    widget.together.value = "a saved file…"
    settle(widget)
    result = viewer.layers["d0 + d1 + d2 enhanced"]
    np.testing.assert_array_equal(result.data, th.same_as(saved, FIELD // 2).image)
    assert later[1].contrast_limits == [2, 150] and "another image" in methods(widget, press)
    later[1].contrast_limits = (10, 100)
    settle(widget)
    assert "no longer has the curve of day1.tif" in widget.status.value


def test_merges_share_a_curve_limits_and_scale(viewer, widget, press, settle):
    for planes, prefix in ((FIELD, "a"), (FIELD // 2, "b")):
        for layer in channels(viewer, planes, prefix):
            layer.reset_contrast_limits()
            layer.contrast_limits = 0, layer.data.max()
        press(widget)
    results = [x for x in viewer.layers if x.name.endswith("enhanced")]
    select(viewer, *results)
    widget.together.value = True
    settle(widget)
    assert results[0].metadata["merge"]["limits"] == results[1].metadata["merge"]["limits"]
    assert results[1].data.mean() < 0.7 * results[0].data.mean()


def test_methods_describe_the_results_and_leaving_a_curve_is_said(
    viewer, widget, press, settle, two
):
    widget.preset.value, widget.together.value = "paper", True
    press(widget)
    shared = viewer.layers["treated enhanced"].data
    assert "all images shared" in methods(widget, press)
    assert len(widget._plot.curves["input"].getData()[1]) == 256
    select(viewer, two[1])
    press(widget)
    np.testing.assert_array_equal(viewer.layers["treated enhanced"].data, shared)
    widget.together.value = False
    settle(widget)
    assert "no longer has the curve shared by control, treated" in widget.status.value
    widget.algorithm.value = "additive"
    settle(widget)
    select(viewer, *two)
    text = methods(widget, press)
    assert not widget.together.value
    assert "all images shared" not in text and "In treated, " in text
    for name in ("control", "treated"):
        share = viewer.layers[f"{name} enhanced"].metadata["report"]["upper_percent"]
        assert f"{share:.2f}% ({name})" in text


def test_an_open_result_lends_its_curve_to_an_image_and_a_folder(
    viewer, widget, press, settle, answer, two, tmp_path
):
    select(viewer, two[0])
    press(widget)
    expected = th.enhance(TISSUE).curve.apply(TISSUE // 2).image
    select(viewer, two[1])
    widget.together.value = widget.folder_together.value = viewer.layers["control enhanced"]
    settle(widget)
    np.testing.assert_array_equal(viewer.layers["treated enhanced"].data, expected)
    select(viewer, *two)
    assert "the tone curve that had matched control" in methods(widget, press)
    (tmp_path / "in").mkdir()
    Image.fromarray(TISSUE // 2).save(tmp_path / "in" / "a.png")
    answer(tmp_path / "in", tmp_path / "out")
    press(widget, widget.apply_to_folder)
    np.testing.assert_array_equal(th.read_image(tmp_path / "out" / "a.png").data, expected)


def test_resume_keeps_its_recipe_and_a_row_shows_masks_or_its_reason(
    viewer, widget, press, settle, answer, tmp_path
):
    (tmp_path / "in").mkdir()
    Image.fromarray(EYE).save(tmp_path / "in" / "a.png")
    (tmp_path / "in" / "b.png").touch()
    widget.preset.value = "paper"
    assert '"paper"' in widget._folder._recipe.value
    answer(tmp_path / "in", tmp_path / "out")
    press(widget, widget.apply_to_folder)
    (tmp_path / "out" / "a.png").unlink()
    widget.preset.value = "retina"
    press(widget, widget.resume)
    expected = th.enhance(EYE, "paper")
    np.testing.assert_array_equal(th.read_image(tmp_path / "out" / "a.png").data, expected.image)
    assert widget.status.value.startswith("b.png failed: the file is empty")
    assert widget._folder.table.native.item(1, 1).text() == "Failed: the file is empty."
    widget._folder.table.native.cellClicked.emit(0, 0)
    settle(widget)
    np.testing.assert_array_equal(viewer.layers["a saved U"].data, expected.upper)


def test_several_files_are_opened_saved_and_put_in_a_figure(
    viewer, widget, press, answer, tmp_path
):
    paths = [tmp_path / f"{name}.tif" for name in ("$a$", "b", "broken")]
    tifffile.imwrite(paths[0], TISSUE, resolution=(20000, 20000), resolutionunit="CENTIMETER")
    tifffile.imwrite(paths[1], EYE)
    paths[2].touch()
    answer(paths[1:])
    press(widget, widget.open)
    assert "broken.tif" in widget.status.value and "Opened b.tif" in widget.status.value
    viewer.add_image(TISSUE, name="$a$")._source = type(viewer.layers[0].source)(path=str(paths[0]))
    viewer.layers.select_all()
    press(widget)
    (tmp_path / "$a$ enhanced.png").write_bytes(b"the user's")
    answer(tmp_path / "first.png")
    press(widget, widget.save)
    np.testing.assert_array_equal(th.read_image(tmp_path / "first.png").data, th.enhance(EYE).image)
    assert th.read_image(tmp_path / "$a$ enhanced 2.png").pixel_size["X"] == pytest.approx(0.5)
    assert (tmp_path / "$a$ enhanced.png").read_bytes() == b"the user's"

    widget.save_masks.value = True
    answer(tmp_path / "fig.pdf")
    press(widget, widget.figure)
    texts = {x.text for x in ElementTree.parse(tmp_path / "fig.svg").iterfind(".//{*}text")}
    assert {*"abcdef", "$a$", "10 µm"} <= texts
    assert b"/FontFile2" in (tmp_path / "fig.pdf").read_bytes()
    assert th.read_image(tmp_path / "fig.png").data.shape[1] > 2000
    caption = (tmp_path / "fig-caption.txt").read_text("utf-8")
    assert "$a$ before (d) and after (e)" in caption and "% (panel e)" in caption


def test_a_channel_named_after_its_file_is_not_recorded(viewer, widget, press, answer, tmp_path):
    for number, plane in enumerate(FIELD):
        Image.fromarray(plane).save(tmp_path / f"smith_{number}.png")
    answer(sorted(tmp_path.iterdir()), tmp_path / "out.tif")
    press(widget, widget.open)
    viewer.layers[0].name = "DAPI"
    press(widget)
    press(widget, widget.save)
    assert th.read_image(tmp_path / "out.tif").record["merge"]["channels"] == ["DAPI", None, None]


def test_removed_results_and_channels_free_their_pixels(viewer, widget, press, qtbot):
    def freed(pixels):
        while len(viewer.layers) > 1:
            viewer.layers.pop()
        viewer.add_image(EYE, name="next")
        qtbot.waitUntil(lambda: gc.collect() >= 0 and pixels() is None)
        viewer.layers.clear()
        return pixels() is None

    viewer.add_image(EYE, name="x")
    press(widget)
    result = weakref.ref(viewer.layers["x enhanced"].data)
    assert freed(result)
    channels(viewer, [plane.copy() for plane in FIELD])
    press(widget)
    channel = weakref.ref(viewer.layers["1"].data)
    assert freed(channel)


@pytest.mark.parametrize("picked", [".zattrs", ".zgroup"])
def test_same_as_takes_a_zarr_by_any_of_its_own_files(
    viewer, widget, press, settle, answer, tmp_path, photo, picked
):
    th.enhance(photo).save(saved := tmp_path / "day1.ome.zarr")
    viewer.add_image(photo // 2, name="x")
    press(widget)
    answer(saved / picked)
    widget.together.value = "a saved file…"
    settle(widget)
    expected = th.same_as(saved, photo // 2).image
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected)
