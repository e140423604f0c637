"""Saving from the viewer asks about every file, writes all that is selected, and is true."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from clips import tissue
from helpers import ROOT, select
from PIL import Image
from qtpy.QtWidgets import QApplication, QMessageBox

import napari_truehue as th
from napari_truehue._cli.arguments import make_parser, recipe_from
from napari_truehue._recipe.recipe import PRESETS

PICTURE = np.uint8(tissue())


@pytest.fixture
def reply(monkeypatch):
    """Answer every question so, and return the list of those that are asked."""

    def give(yes):
        asked = []
        button = QMessageBox.StandardButton.Yes if yes else QMessageBox.StandardButton.No
        monkeypatch.setattr(QMessageBox, "question", lambda *x: asked.append(x[2]) or button)
        return asked

    return give


def channels(viewer, *names):
    colours = "green", "magenta"
    return [
        viewer.add_image(PICTURE[..., n], name=name, colormap=colours[n])
        for n, name in enumerate(names)
    ]


def test_earlier_masks_are_asked_about_and_removed(viewer, widget, press, answer, reply, tmp_path):
    th.enhance(PICTURE, "paper").save(tmp_path / "a.png", masks=True)
    earlier = (tmp_path / "a.png").read_bytes()
    viewer.add_image(PICTURE)
    press(widget)
    answer(tmp_path / "a.png")
    asked = reply(False)
    press(widget, widget.save)
    assert "a_U.png" in asked[0] and (tmp_path / "a.png").read_bytes() == earlier
    reply(True)
    press(widget, widget.save)
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


def test_a_name_that_gets_a_suffix_is_asked_about(viewer, widget, press, answer, reply, tmp_path):
    (tmp_path / "a.tif").write_text("mine")
    viewer.add_image(PICTURE)
    press(widget)
    answer(tmp_path / "a")
    asked = reply(False)
    press(widget, widget.save)
    assert asked and (tmp_path / "a.tif").read_text() == "mine"


def test_an_edited_svg_is_asked_about(viewer, widget, press, answer, reply, tmp_path):
    viewer.add_image(PICTURE)
    press(widget)
    answer(tmp_path / "f.png")
    press(widget, widget.figure)
    (tmp_path / "f.svg").write_text("mine")
    asked = reply(False)
    press(widget, widget.figure)
    assert "f-caption.txt" in asked[0] and (tmp_path / "f.svg").read_text() == "mine"


def test_an_export_leaves_no_earlier_table(viewer, dock, press, answer, reply, tmp_path):
    viewer.add_image(PICTURE)
    press(explorer := dock("Gamut explorer"))
    (tmp_path / "t-frames.csv").write_text("of a clip")
    answer(tmp_path / "t.csv")
    asked = reply(True)
    press(explorer, explorer.export)
    assert "t-frames.csv" in asked[0] and not (tmp_path / "t-frames.csv").exists()


def test_a_photograph_and_a_merge_are_both_saved(viewer, widget, press, answer, tmp_path):
    photo = viewer.add_image(PICTURE, name="photo")
    press(widget)
    select(viewer, *(grey := channels(viewer, "a", "b")))
    press(widget)
    select(viewer, photo, *grey)
    answer(tmp_path / "first.tif")
    press(widget, widget.save)
    assert len(list(tmp_path.iterdir())) == 2
    select(viewer, photo, viewer.add_image(PICTURE[..., 0], name="new"))
    press(widget, widget.save)
    assert "no result for 'new'" in widget.status.value


@pytest.mark.parametrize("live", [True, False])
def test_a_renamed_channel_is_saved_so_in_kept_copies_too(
    viewer, widget, press, answer, tmp_path, live
):
    metadata = {"axes": "CYX", "Channel": {"Name": ["Smith DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "x.ome.tif", np.moveaxis(PICTURE, -1, 0)[:2], metadata=metadata)
    (out := tmp_path / "out").mkdir()
    answer(tmp_path / "x.ome.tif", out / "a.tif", out / "f.png")
    for button in (widget.open, widget.run, widget.keep):
        press(widget, button)
    widget.live.value = live
    viewer.layers["x Smith DAPI"].name = "nuclei"
    select(viewer, viewer.layers["x enhanced"], viewer.layers["x enhanced (kept)"])
    press(widget, widget.save)
    press(widget, widget.figure)
    assert th.read_image(out / "a.tif").record["merge"]["channels"] == ["nuclei", "GFP"]
    assert len(list(out.glob("*.tif"))) == 2
    assert not any(b"Smith" in path.read_bytes() for path in out.iterdir())


def test_a_renamed_channel_that_is_enhanced_alone(viewer, widget, press, answer, tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": ["Smith DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "x.ome.tif", np.moveaxis(PICTURE, -1, 0)[:2], metadata=metadata)
    answer(tmp_path / "x.ome.tif", tmp_path / "a.ome.tif")
    press(widget, widget.open)
    select(viewer, layer := viewer.layers["x Smith DAPI"])
    press(widget)
    layer.name = "nuclei"
    press(widget, widget.save)
    assert th.read_image(tmp_path / "a.ome.tif").channels[0].name == "nuclei"


def test_each_file_of_a_folder_has_its_own_depth(widget, press, answer, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for bits in (10, 12):
        pixels = PICTURE * np.uint16(2 ** (bits - 8))
        (folder / f"{bits}.avif").write_bytes(imagecodecs.avif_encode(pixels, bitspersample=bits))
    Image.fromarray(PICTURE).save(folder / "8.png")
    answer(folder / "12.avif", folder, tmp_path / "out")
    press(widget, widget.open)
    press(widget, widget.apply_to_folder)
    tops = [th.read_image(tmp_path / f"out/{bits}.png").value_range[1] for bits in (8, 10, 12)]
    assert tops == [255, 1023, 4095]


@pytest.mark.parametrize("way", ["saved", "kept"])
def test_a_second_pass_discloses_the_first(viewer, widget, press, answer, tmp_path, way):
    answer(tmp_path / "a.tif", tmp_path / "f.png")
    if way == "saved":
        th.enhance(PICTURE, "clinical").save(tmp_path / "a.tif")
        press(widget, widget.open)
    else:
        viewer.add_image(PICTURE, name="x")
        widget.preset.value = "clinical"
        for button in (widget.run, widget.save, widget.keep):
            press(widget, button)
        select(viewer, viewer.layers["x enhanced (kept)"])
    widget.preset.value = "auto"
    press(widget)
    select(viewer, next(x for x in viewer.layers[::-1] if x.name.endswith("enhanced")))
    for button in (widget.figure, widget.copy_methods):
        press(widget, button)
    for text in (QApplication.clipboard().text(), (tmp_path / "f-caption.txt").read_text("utf-8")):
        assert "already been enhanced" in text and "local, hue-preserving gain" in text


def test_continuing_a_corrected_result_brings_back_its_settings(viewer, widget, press, answer):
    released = ROOT / "tests/files/released"
    answer(released / "0.3.0/eye-retina.png", released / "eye.png")
    press(widget, widget.open)
    press(widget, widget.continue_saved)
    assert widget.light.value == "Local" and "eye enhanced" in viewer.layers
    assert "pixels will differ" in widget.status.value and "0.3.0" in widget.status.value


def test_python_the_command_and_the_widgets_have_the_same_defaults(viewer, widget):
    def command(*flags):
        return recipe_from(make_parser().parse_args(["enhance", "a", "-o", "b", *flags]), print)

    viewer.open_sample("napari-truehue", "clip")
    form = widget._editor.form
    assert form.read().recipe == command() == th.Recipe()
    for kind in (th.Local, th.Glass):
        widget.light.value = kind.__name__
        assert form.read().recipe == command("--light", kind.__name__) == th.Recipe(light=kind())
    assert PRESETS["brightfield"].light == th.Glass()
    for name, recipe in PRESETS.items():
        widget.preset.value = name
        assert form.read().recipe == command("--preset", name) == recipe
