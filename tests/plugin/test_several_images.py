"""With several images open, the canvas shows what the panel describes, and no work is lost."""

import csv
import warnings

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_truehue as th
from napari_truehue._napari.qt.panel import Panel


def visible(viewer):
    return {layer.name for layer in viewer.layers if layer.visible}


def with_results(*names):
    return {name + role for name in names for role in ("", " enhanced", " gamut U", " gamut L")}


@pytest.fixture
def select(viewer, widget, settle):
    def choose(*names):
        viewer.layers.selection.clear()
        viewer.layers.selection.update(viewer.layers[name] for name in names)
        settle(widget)

    return choose


@pytest.fixture
def eyes(viewer, widget, press, select, photo):
    viewer.add_image(photo // 2, name="left")
    viewer.add_image(photo[:, ::-1] // 3, name="right")
    select("left", "right")
    widget.show_masks.value = True
    press(widget)


@pytest.mark.usefixtures("eyes")
@pytest.mark.parametrize("layer", ["left", "left enhanced", "left gamut U"])
def test_any_layer_of_an_image_shows_that_image_alone(viewer, select, layer):
    select("right")
    assert visible(viewer) == with_results("right")
    select(layer)
    assert visible(viewer) == with_results("left")


@pytest.mark.usefixtures("eyes")
def test_what_the_user_hid_stays_hidden_and_what_lies_apart_in_view(viewer, select, photo):
    select("left")
    viewer.layers["left gamut U"].visible = False
    select("right")
    select("left")
    assert visible(viewer) == with_results("left") - {"left gamut U"}
    viewer.layers["right"].translate = 0, photo.shape[1]
    select("left")
    assert visible(viewer) == with_results("left", "right") - {"left gamut U"}


@pytest.mark.usefixtures("eyes")
def test_a_name_that_was_taken_off_survives_nowhere(viewer, widget, press, select):
    select("left")
    press(widget, widget.keep)
    press(widget, widget.foreground)
    viewer.layers["left"].name = "case 1"
    assert not [layer.name for layer in viewer.layers if "left" in layer.name]


def test_each_selected_image_has_its_warnings_by_name(viewer, widget, press, select, photo):
    viewer.add_image(photo // 2, name="first")
    viewer.add_image(photo * np.uint8([1, 0, 0]), name="second")
    select("first", "second")
    widget.preset.value = "brightfield"
    press(widget)
    assert "first: " in widget.status.value and "second: No glass" in widget.status.value


def test_a_merge_is_named_after_its_file(viewer, widget, press, answer, tmp_path, photo):
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    planes = np.moveaxis(photo[..., :2], -1, 0)
    tifffile.imwrite(tmp_path / "treated.ome.tif", planes, metadata=metadata)
    answer(tmp_path / "treated.ome.tif")
    press(widget, widget.open)
    press(widget)
    assert "treated enhanced" in viewer.layers


@pytest.mark.window
def test_a_calibrated_image_beside_a_photograph_brings_no_warning(
    viewer, widget, press, answer, tmp_path, photo
):
    metadata = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(tmp_path / "slide.ome.tif", photo, photometric="rgb", metadata=metadata)
    viewer.window.show()
    viewer.add_image(photo, name="photograph")
    answer(tmp_path / "slide.ome.tif", tmp_path / "out.tif")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for button in widget.open, widget.run, widget.save:
            press(widget, button)
    assert not [each for each in caught if "units" in str(each.message)]
    assert th.read_image(tmp_path / "out.tif").pixel_size == {"X": 0.5, "Y": 0.5}
    viewer.layers.remove("photograph")
    assert str(viewer.layers["slide enhanced"].units[-1]) == "micrometer"


@pytest.fixture
def review(widget, press, answer, tmp_path, photo):
    (tmp_path / "in").mkdir()
    for name, divisor in ("a", 2), ("b", 3):
        Image.fromarray(photo // divisor).save(tmp_path / "in" / f"{name}.png")
    widget.folder_masks.value = True
    answer(tmp_path / "in", tmp_path / "out")
    press(widget, widget.apply_to_folder)
    return widget._folder.table.native


def test_a_fix_replaces_its_result_and_resume_leaves_it(widget, review, press, settle, tmp_path):
    review.selectRow(0)
    settle(widget)
    widget.preset.value = "paper"
    press(widget)
    press(widget, widget.replace_saved)
    widget.folder_overwrite.value = True
    press(widget, widget.resume)

    fixed = th.enhance(th.read_image(tmp_path / "in" / "a.png").data, "paper")
    saved = min((tmp_path / "out").glob("a*.png"), key=lambda path: len(path.name))
    np.testing.assert_array_equal(th.read_image(saved).data, fixed.image)
    upper = th.read_image(saved.with_name(f"{saved.stem}_U.png")).data
    np.testing.assert_array_equal(upper > 0, fixed.upper)
    with (tmp_path / "out" / "truehue-report.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["input"].endswith("a.png")]
    assert float(rows[-1]["upper_percent"]) == pytest.approx(100 * fixed.upper.mean(), abs=0.01)


def test_the_next_row_keeps_a_fix_that_is_not_saved(viewer, widget, review, press, settle):
    review.selectRow(0)
    settle(widget)
    press(widget)
    review.selectRow(1)
    settle(widget)
    assert "a enhanced" in viewer.layers and "not saved yet" in widget.status.value
    assert not {name for name in visible(viewer) if name.startswith("a")}


@pytest.mark.parametrize("agreed", [False, True])
def test_a_continued_result_is_replaced_only_after_a_question(
    viewer, widget, press, answer, monkeypatch, tmp_path, photo, agreed
):
    first = th.enhance(photo // 2)
    first.save(tmp_path / "result.png")
    viewer.add_image(photo // 2, name="original")
    answer(tmp_path / "result.png")
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    widget.preset.value = "paper"
    press(widget)
    monkeypatch.setattr(Panel, "confirm", lambda *_: agreed)
    press(widget, widget.save)
    expected = th.enhance(photo // 2, "paper") if agreed else first
    np.testing.assert_array_equal(th.read_image(tmp_path / "result.png").data, expected.image)


def test_the_first_screen_has_the_slider_that_makes_the_picture(widget):
    def in_sight(name):
        return widget[name].native.isVisibleTo(widget.native)

    assert in_sight("strength") and not in_sight("detail")
    widget.preset.value = "retina"
    assert in_sight("detail") and in_sight("denoise") and not in_sight("strength")
