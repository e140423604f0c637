"""Pixel sizes, and figures that show what their dialog does."""

import json
from xml.etree import ElementTree

import dask.array as da
import matplotlib
import numpy as np
import pytest
import scenes
import tifffile
from matplotlib.text import Text
from PIL import Image, ImageCms

import napari_truehue as th
from napari_truehue._cli.main import main
from napari_truehue._figures.checklist import checklist
from napari_truehue._figures.drawing import draw_figure, figure_pixels
from napari_truehue._napari.layers.viewer import camera_of
from napari_truehue._pixels.work import SILENT


@pytest.fixture
def plan(widget):
    """Return what the dialog would draw of the selection."""
    return lambda: widget._figure._plan(widget._figure._selected())


def colours_of(page):
    """Return where red and where blue lie on a page, as (down, across)."""
    page = page.astype(int)
    return [np.argwhere(page[..., k] - page[..., 1] > 50).mean(axis=0) for k in (0, 2)]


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


def test_panels_keep_their_true_shapes_and_line_up(viewer, widget, press, plan, photo):
    for scale, rows in [((1.2, 1), 60), ((1, 1), 40)] * 2:
        viewer.add_image(photo[:rows, :60], scale=scale)
    viewer.layers.select_all()
    press(widget)
    widget.figure_stages.value, widget.figure_columns.value = "results alone", 2
    boxes = [axes.get_window_extent() for axes in draw_figure(plan(), SILENT).axes]
    assert [box.height / box.width for box in boxes[:2]] == pytest.approx([1.2, 2 / 3])
    assert (boxes[0].y0, boxes[0].y1) == pytest.approx((boxes[1].y0, boxes[1].y1))
    assert (boxes[0].x0, boxes[1].x0) == pytest.approx((boxes[2].x0, boxes[3].x0))


def test_an_inset_of_a_slide_comes_from_the_level_that_it_needs(viewer, widget, press, plan, photo):
    finest = np.tile(photo, (16, 16, 1))[:1024, :1024]
    viewer.add_image([da.from_array(finest[::step, ::step], (256, 256, 3)) for step in (1, 4)])
    press(widget)
    viewer.add_shapes([[[299.5, 499.5], [363.5, 563.5]]])
    (subject,) = plan().subjects
    (inset,) = subject.insets
    np.testing.assert_array_equal(subject.before.read(inset, 200)[0], finest[300:364, 500:564])
    assert subject.before.read(inset, 16)[0].shape == (16, 16, 3)


def test_colours_follow_the_profile(widget, press, answer, plan, tmp_path, photo):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"TEMP").replace(b"bXYZ", b"rXYZ").replace(b"TEMP", b"bXYZ")
    Image.fromarray(photo).save(tmp_path / "in.png", icc_profile=swapped)
    answer(tmp_path / "in.png")
    press(widget, widget.open)
    press(widget)
    (subject,) = plan().subjects
    np.testing.assert_allclose(subject.before.read(subject.box, 999)[0], photo[..., ::-1], atol=2)


@pytest.mark.parametrize(
    ("change", "red_to_blue"),
    [
        (lambda viewer, layer: None, (0, 1)),
        (lambda viewer, layer: setattr(layer, "scale", (1, -1)), (0, -1)),
        (lambda viewer, layer: setattr(layer, "rotate", 90), (-1, 0)),
        (lambda viewer, layer: viewer.dims.transpose(), (1, 0)),
        (
            lambda viewer, layer: setattr(camera_of(viewer), "orientation2d", ("down", "left")),
            (0, -1),
        ),
    ],
)
def test_a_panel_is_turned_as_on_the_screen(viewer, widget, press, plan, change, red_to_blue):
    image = np.random.default_rng(0).integers(60, 80, (120, 160, 3), dtype=np.uint8)
    image[45:75, 15:45, 0] = image[45:75, 115:145, 2] = 200
    layer = viewer.add_image(image)
    press(widget)
    change(viewer, layer)
    with matplotlib.rc_context({"image.origin": "lower", "figure.facecolor": "red"}):
        red, blue = colours_of(figure_pixels(plan(), SILENT))
    assert (blue - red) / np.linalg.norm(blue - red) == pytest.approx(red_to_blue, abs=0.02)


def test_a_panel_has_the_layers_slice_and_look(viewer, widget, press, plan):
    stack = np.random.default_rng(0).integers(500, 2000, (9, 32, 40), dtype=np.uint16)
    layer = viewer.add_image(stack, colormap="green", contrast_limits=(500, 2000), gamma=2)
    press(widget)

    def before():
        (subject,) = plan().subjects
        rgb = subject.before.read(subject.box, 999)[0]
        assert not rgb[..., 0].any()
        return 500 + 1500 * np.sqrt(rgb[..., 1] / 255)

    viewer.dims.set_point(0, 4)
    viewer.dims.thickness = 4, 0, 0
    layer.projection_mode = viewer.layers["stack enhanced"].projection_mode = "max"
    np.testing.assert_allclose(before(), stack[2:7].max(axis=0), rtol=0.03)
    viewer.dims.thickness = 0, 0, 0
    viewer.dims.order = 1, 0, 2
    widget.figure_depth.value = "maximum projection"
    np.testing.assert_allclose(before(), stack.max(axis=1), rtol=0.03)


def test_compared_z_stacks_are_rows_of_channels(viewer, widget, press, answer, plan, tmp_path):
    sizes = {"PhysicalSizeX": 0.001, "PhysicalSizeY": 0.001, "PhysicalSizeZ": 0.5}
    metadata = {"axes": "ZCYX", "Channel": {"Name": ["DAPI", "GFP"]}, **sizes}
    paths = [tmp_path / "control.ome.tif", tmp_path / "treated.ome.tif"]
    for path, gfp in zip(paths, (1, 0.5), strict=True):
        stack = np.stack([scenes.sample(gfp * focus) for focus in (0.2, 0.5, 1, 0.5, 0.2)])
        tifffile.imwrite(path, stack, metadata=metadata)
    answer(paths, tmp_path / "figure.png")
    press(widget, widget.open)
    press(widget)
    widget.figure_depth.value = "maximum projection"
    control, treated = plan().groups
    assert [panel.label for panel in treated] == ["DAPI", "GFP", "merge"]
    assert control[1].picture.look == treated[1].picture.look
    bright, dim = (x[1].picture.read(x[1].box, 256)[0].mean() for x in (control, treated))
    assert dim / bright == pytest.approx(0.5, abs=0.02)
    assert not any(checklist(plan()).values())

    press(widget, widget.figure)
    assert {"50 nm", f"{control[1].picture.look.limits[1]:.0f}"} <= texts(tmp_path / "figure.svg")
    assert (tmp_path / "figure-caption.txt").read_text("utf-8").splitlines()[0] == (
        "control: DAPI (a), GFP (b) and merge (c); treated: DAPI (d), GFP (e) and merge (f); each "
        "is a maximum projection of 5 planes, 2.5 µm deep. Images were enhanced for display, all "
        "with one adjustment; scale bars, 50 nm."
    )


def test_each_image_has_its_own_rectangles(viewer, widget, press, plan, photo):
    for name in "ab":
        viewer.add_image(photo, name=name)
        press(widget)
    viewer.layers.selection.active = viewer.layers["a"]
    viewer.add_shapes([[[10, 10], [30, 40]], [[5, 5], [20, 20]]], shape_type=["rectangle", "line"])
    viewer.layers.select_all()
    first, second = plan().subjects
    assert (first.insets, len(first.marks)) == (((10, 10, 30, 40),), 1)
    assert (second.insets, second.marks) == ((), ())
    assert "cannot be compared" not in str(checklist(plan()))


def test_a_saved_result_goes_in_as_it_is(widget, press, answer, plan, tmp_path, photo):
    result = th.enhance(photo // 2, "paper")
    result.save(tmp_path / "saved.png")
    answer(tmp_path / "saved.png", tmp_path / "figure.png")
    press(widget, widget.open)
    (panel,) = plan().panels
    np.testing.assert_array_equal(panel.picture.read(panel.box, 999)[0], result.image)
    press(widget, widget.figure)
    assert "Concave" in (tmp_path / "figure-caption.txt").read_text("utf-8")


def test_no_label_leaves_the_page(viewer, widget, press, plan, photo):
    viewer.add_image(np.tile(photo[:, :20], (12, 1, 1)), name="W" * 70, scale=(10, 10), units="um")
    press(widget)
    widget.figure_width.value = "one column"
    figure = draw_figure(plan(), SILENT)
    for text in figure.findobj(lambda x: isinstance(x, Text) and x.get_text()):
        box = text.get_window_extent()
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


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
    dialog._list.native.topLevelItem(0).setText(0, "case\x01 1")
    dialog._list.native.topLevelItem(1).setText(0, "\U00010a00 case 2")
    dialog._list.native.setCurrentItem(dialog._list.native.topLevelItem(1))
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
    assert "intensity bars" in caption and "=" not in caption and "0.00%" not in caption
