"""Pixel sizes, and figures that show what their dialog does."""

import json
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageCms

import napari_truehue as th
from napari_truehue._cli.main import main
from napari_truehue._figures.drawing import FigurePlan, draw_figure, figure_pixels
from napari_truehue._figures.pictures import AFTER, BEFORE, Pictured
from napari_truehue._models.preview import Previewer, PreviewRequest
from napari_truehue._pixels.work import SILENT


def preview_of(*levels):
    return Previewer().run(PreviewRequest(levels, -1, th.Recipe()), SILENT)


def texts(path):
    return {each.text for each in ElementTree.parse(path).iterfind(".//{*}text")}


def test_a_typed_size_reaches_layers_and_files_and_comes_back(
    viewer, widget, press, answer, tmp_path, photo
):
    layers = [viewer.add_image(photo // n, name=name) for n, name in ((2, "a"), (3, "b"))]
    viewer.layers.selection.update(layers)
    press(widget)
    widget.pixel_size.value = "0,25"
    for layer in viewer.layers:
        assert tuple(layer.scale) == (0.25, 0.25) and str(layer.units[-1]) == "micrometer"
    answer(tmp_path / "first.jpg")
    press(widget, widget.save)
    assert th.read_image(tmp_path / "b enhanced.jpg").pixel_size == {"X": 0.25, "Y": 0.25}

    viewer.layers.clear()
    original = viewer.add_image(photo // 2)
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    assert tuple(original.scale) == (0.25, 0.25) and widget.pixel_size.value == 0.25


def test_a_drawn_mask_stays_on_its_pixels_when_a_size_is_typed(
    viewer, widget, press, settle, photo
):
    image = viewer.add_image(photo, name="x")
    drawn = np.zeros(photo.shape[:2], np.uint8)
    drawn[10:40, 20:50] = 1
    mask = viewer.add_labels(drawn)
    viewer.layers.selection.active = image
    widget.mask.value = mask
    press(widget)
    widget.pixel_size.value = 4
    settle(widget)
    expected = th.enhance(photo, mask=drawn).image
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected)


@pytest.mark.parametrize("typed", ["small", "-1", "nan"])
def test_a_bad_size_is_refused(viewer, widget, photo, typed):
    layer = viewer.add_image(photo)
    widget.pixel_size.value = typed
    assert "pixel size" in widget.status.value and tuple(layer.scale) == (1, 1)


def test_the_command_takes_a_size_and_notices_another(tmp_path, photo, capsys):
    Image.fromarray(photo).save(tmp_path / "in.png")
    command = ["enhance", str(tmp_path / "in.png"), "-o", str(tmp_path / "out.tif"), "--pixel-size"]
    assert main([*command, "0.5"]) == main([*command, "0.5"]) == 0
    assert main([*command, "0.7"]) == 1 and "another pixel size" in capsys.readouterr().err
    assert th.read_image(tmp_path / "out.tif").pixel_size == {"X": 0.5, "Y": 0.5}


def test_an_affine_calibrates_the_bar_and_the_file(viewer, widget, press, answer, tmp_path, photo):
    square = np.tile(photo, (8, 8, 1))[:400, :400]
    viewer.add_image(square, units=("µm", "µm"), affine=np.diag([0.5, 0.25, 1]))
    press(widget)
    answer(tmp_path / "figure.png", tmp_path / "out.tif")
    press(widget, widget.figure)
    press(widget, widget.save)
    assert "20 µm" in texts(tmp_path / "figure.svg")
    assert th.read_image(tmp_path / "out.tif").pixel_size == {"X": 0.25, "Y": 0.5}


def test_panels_keep_their_true_shapes_and_line_up(photo):
    images = (
        Pictured("oblong", preview_of(photo[:60, :60]), (), (1.2, 1.0)),
        Pictured("wide", preview_of(photo[:40, :60]), ()),
    )
    figure = draw_figure(FigurePlan(images * 2, (AFTER,), columns=2), SILENT)
    boxes = [axes.get_window_extent() for axes in figure.axes]
    assert [box.height / box.width for box in boxes[:2]] == pytest.approx([1.2, 2 / 3])
    assert (boxes[0].y0, boxes[0].y1) == pytest.approx((boxes[1].y0, boxes[1].y1))
    assert (boxes[0].x0, boxes[1].x0) == pytest.approx((boxes[2].x0, boxes[3].x0))


def test_a_part_of_a_slide_comes_from_the_level_that_it_needs(photo):
    finest = np.tile(photo, (16, 16, 1))[:1024, :1024]
    levels = [da.from_array(finest[::step, ::step], (256, 256, 3)) for step in (1, 4)]
    part = Pictured("", preview_of(*levels), (), part=(range(300, 364), range(500, 564)))
    np.testing.assert_array_equal(part.picture(BEFORE, 200, SILENT), finest[300:364, 500:564])
    assert part.picture(BEFORE, 16, SILENT).shape == (16, 16, 3)


def test_colours_follow_the_profile(photo):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"TEMP").replace(b"bXYZ", b"rXYZ").replace(b"TEMP", b"bXYZ")
    shown = Pictured("", preview_of(photo), (), icc_profile=swapped).picture(BEFORE, 999, SILENT)
    np.testing.assert_allclose(shown, photo[..., ::-1], atol=2)


@pytest.mark.window
def test_the_files_are_what_the_dialog_shows(
    viewer, widget, press, settle, answer, tmp_path, photo
):
    for number, name in enumerate(["SMITH", "JONES"]):
        viewer.add_image(photo // (number + 2), name=name)
    viewer.layers.select_all()
    press(widget)
    press(widget, widget.figure_dialog)
    dialog = widget._figure
    dialog._names.topLevelItem(0).setText(0, "case\x01 1")
    dialog._names.topLevelItem(1).setText(0, "\U00010a00 case 2")
    dialog._names.setCurrentItem(dialog._names.topLevelItem(1))
    press(widget, widget.figure_up)
    widget.figure_stages.value = "results alone"
    widget.figure_width.value = "one column"
    settle(widget)
    assert "no scale bar in panels a and b" in widget.figure_message.value
    assert "No font" in widget.figure_message.value

    answer(tmp_path / "figure.png")
    press(widget, widget.figure)
    saved = th.read_image(tmp_path / "figure.png").data[..., :3]
    assert saved.shape[1] == 1050
    np.testing.assert_array_equal(saved, figure_pixels(dialog._previewed, SILENT))
    assert "\U00010a00 case 2" in texts(tmp_path / "figure.svg")
    recipes = json.loads((tmp_path / "figure-recipes.json").read_text("utf-8"))
    assert recipes["b"]["title"] == "case  1"
    for path in tmp_path.iterdir():
        assert b"SMITH" not in path.read_bytes() and b"JONES" not in path.read_bytes()


def test_a_merge_has_a_key_and_a_caption_in_words(viewer, widget, press, answer, tmp_path, photo):
    for number, (name, colour) in enumerate([("DAPI", "blue"), ("_GFP", "green")]):
        viewer.add_image(photo[..., number], name=name, colormap=colour, blending="additive")
    viewer.layers.select_all()
    press(widget)
    answer(tmp_path / "figure.png")
    press(widget, widget.figure)
    assert {"DAPI", "_GFP"} <= texts(tmp_path / "figure.svg")
    caption = (tmp_path / "figure-caption.txt").read_text("utf-8")
    assert "display limits" in caption and "=" not in caption and "0.00%" not in caption
