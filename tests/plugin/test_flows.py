"""Whole jobs in a real viewer: presets, protecting a region, merging, saving and folders."""

from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import scenes
import tifffile
from helpers import read_table
from PIL import Image
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QApplication
from skimage import data

import napari_truehue as th
from napari_truehue._batch.files import FileWork
from napari_truehue._cli.main import main
from napari_truehue._napari.layers.viewer import camera_of, grid_of

LEFT = Qt.MouseButton.LeftButton
FUNDUS = data.retina()[::4, ::4] // 2


def click_row(qtbot, table, row):
    qtbot.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(table.item(row, 0)).center())


def repeated(viewer, widget, press):
    press(widget, widget.copy_python)
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    return np.asarray(names["result"].image)


@pytest.mark.window
def test_a_thumbnail_picks_a_preset_and_its_correction_can_be_seen(viewer, widget, settle, qtbot):
    viewer.add_image(FUNDUS, name="x")
    settle(widget)
    buttons = widget._strip.buttons
    icons = [buttons[name].icon().pixmap(64, 44).toImage() for name in ("retina", "paper")]
    assert icons[0] != icons[1]
    qtbot.mouseClick(buttons["retina"], LEFT)
    widget.show_correction.value = widget.show_background.value = True
    settle(widget)
    expected = th.enhance(FUNDUS, "retina")
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected.image)
    np.testing.assert_array_equal(viewer.layers["x left out"].data, ~expected.mask)
    assert f"dark surround, {1 - expected.mask.mean():.0%}" in widget.status.value
    assert np.ptp(viewer.layers["x correction"].data) > 0.5
    widget.light.value = None
    settle(widget)
    assert not viewer.layers["x correction"].data.any()


@pytest.mark.window
def test_white_is_picked_on_the_canvas_and_a_blank_is_a_layer(viewer, widget, press, settle, photo):
    blank = viewer.add_image(
        (250 * scenes.lamp(photo.shape[:2], (1, 1, 1), 1, 0.4, (0, 0))).astype("u1")
    )
    photo[10:20, 10:20] = 120, 100, 80
    viewer.add_image(photo, name="x", scale=(2, 2))
    widget.white.value, widget.light.value, widget.blank.value = "colour", "Blank", blank
    press(widget)
    press(widget, widget.pick)
    viewer.mouse_drag_callbacks[-1](viewer, SimpleNamespace(position=(30, 30)))
    settle(widget)
    expected = th.enhance(photo, light=th.Blank(blank.data), white=(120, 100, 80)).image
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected)
    assert "changes hue" in widget.status.value
    np.testing.assert_array_equal(repeated(viewer, widget, press), expected)


@pytest.mark.window
def test_the_disc_is_found_measured_and_protected_by_mouse(
    viewer, dock, settle, answer, qtbot, tmp_path
):
    viewer.window.show()
    source = viewer.add_image(FUNDUS, name="=x", scale=(40, 40), units=("µm", "µm"))
    explorer = dock("Gamut explorer")
    qtbot.mouseClick(explorer.run.native, LEFT)
    explorer.preset.value = "fundus"
    settle(explorer)
    before, table = viewer.layers["=x enhanced"].data, explorer._regions.table.native
    assert "loss" in explorer.verdict.value and table.item(0, 8).text() == "red"
    click_row(qtbot, table, 0)
    assert np.hypot(*np.subtract(camera_of(viewer).center[-2:], (165 * 40, 65 * 40))) < 25 * 40
    explorer.outlines.value, explorer.show_masks.value = True, False
    assert viewer.layers["=x gamut U"].contour and not viewer.layers["=x gamut U"].visible
    assert "=x gamut severity" not in [layer.name for layer in viewer.layers if layer.visible]
    explorer.pin.native.click()

    disc = np.hypot(*(np.indices(FUNDUS.shape[:2]) - np.array([160, 58])[:, None, None])) < 18
    explorer.regions.value = viewer.add_labels(disc * 4, scale=source.scale, units=source.units)
    settle(explorer)
    assert viewer.layers["=x enhanced"].data is before
    assert float(table.item(0, 2).text()) == pytest.approx(
        100 * th.enhance(FUNDUS, "fundus").upper[disc].mean(), abs=0.01
    )
    click_row(qtbot, table, 0)
    qtbot.mouseClick(explorer.protect_row.native, LEFT)
    settle(explorer)
    expected = th.enhance(FUNDUS, "fundus", protect=disc)
    np.testing.assert_array_equal(viewer.layers["=x enhanced"].data, expected.image)
    assert float(table.item(0, 2).text()) < 0.5 and "of the brightness" in explorer.status.value
    assert dock("Enhance").protect.current_choice == "region 4"

    explorer.pin.native.click()
    answer(tmp_path / "g.csv")
    explorer.export.native.click()
    settle(explorer)
    (region,), pins = read_table(tmp_path / "g-regions.csv"), read_table(tmp_path / "g-pinned.csv")
    assert (region["image"], int(region["pixels"])) == ("'=x", disc.sum())
    assert float(pins[1]["upper_percent"]) < float(pins[0]["upper_percent"])
    assert "mm" in (tmp_path / "g-figure.svg").read_text()
    with Image.open(tmp_path / "g-figure.png") as figure:
        assert figure.width > 2000


@pytest.mark.window
def test_selecting_in_the_hue_plot_highlights_pixels(viewer, dock, press, settle, qtbot):
    viewer.window.show()
    viewer.add_image(np.stack([FUNDUS, FUNDUS // 2]), name="x")
    explorer = dock("Gamut explorer")
    explorer.preset.value = "paper"
    press(explorer)
    explorer._tabs.setCurrentIndex(1)
    qtbot.wait(100)
    plot = explorer._colours.plot
    place = plot.native.mapFromScene(plot.hues.getViewBox().mapViewToScene(QPointF(10, 0.5)))
    qtbot.mouseClick(plot.native.viewport(), LEFT, pos=place)
    settle(explorer)
    marked = viewer.layers["x"].data[viewer.layers["x gamut selection"].data > 0]
    hues = np.angle(marked @ np.exp(2j * np.pi * np.arange(3) / 3), deg=True)
    assert len(hues) > 1000 and abs(hues - 10).max() <= 5


@pytest.mark.parametrize("kind", ["plain", "stack", "lazy", "pyramid"])
def test_selected_channels_are_merged_as_displayed(viewer, widget, press, settle, kind):
    planes = scenes.four_channels(side=96)[0][:3]
    planes = np.stack([planes, planes[:, ::-1]], 1) if kind == "stack" else planes
    wrap = {"lazy": lambda x: da.from_array(x, 40), "pyramid": lambda x: [x, x[::2, ::2]]}.get(
        kind, np.asarray
    )
    limits = [(500, 3000), (500, 800), (500, 9000)]
    layers = [
        viewer.add_image(
            wrap(plane), name=name, colormap=name, contrast_limits=pair, blending="additive"
        )
        for plane, name, pair in zip(planes, ("blue", "cyan", "red"), limits, strict=True)
    ]
    viewer.layers.selection.update(layers)
    press(widget)
    layers[1].gamma, layers[2].opacity, widget.show_clipping.value = 0.8, 0.5, True
    settle(widget)
    if kind == "pyramid":
        press(widget, widget.exact)
    merged = th.merge(planes, ["blue", "cyan", (0.5, 0, 0)], limits=limits, gamma=[1, 0.8, 1])
    expected, result = (
        th.enhance(merged, "fluorescence").image,
        viewer.layers["blue + cyan + red enhanced"],
    )
    np.testing.assert_array_equal(result.data[0] if result.multiscale else result.data, expected)
    np.testing.assert_array_equal(repeated(viewer, widget, press), expected)
    assert len(viewer.layers) == 7 and not any(layer.visible for layer in layers)
    assert set(np.unique(np.asarray(viewer.layers[-1].data))) == {0, 1, 2}
    press(widget, widget.copy_methods)
    assert "500 to 800; gamma 0.8" in QApplication.clipboard().text()
    widget.view.value = "original"
    assert [layer.visible for layer in viewer.layers] == [True] * 3 + [False] * 4


def test_what_cannot_be_merged_gets_a_sentence(viewer, widget, press, photo):
    first = viewer.add_image(photo[..., 0])
    for other, options, words in [
        (photo[..., 1], {"colormap": "viridis"}, "viridis"),
        (photo[:50, :, 1], {}, "differ in shape"),
        (photo[..., 1], {"scale": (2, 2)}, "placed differently"),
        (photo, {}, "Colour and grey"),
    ]:
        viewer.add_image(other, **options)
        viewer.layers.selection.add(first)
        press(widget)
        assert words in widget.status.value
    assert len(viewer.layers) == 5


def test_channels_from_a_file_give_the_commands_pixels(viewer, widget, press, answer, tmp_path):
    channels = {
        "Name": ["DAPI", "GFP", "Cy3", "Cy5"],
        "Color": [65535, 16711935, -8388353, -16711681],
    }
    stated = {"axes": "CYX", "Channel": channels, "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(
        path := tmp_path / "a.ome.tif",
        scenes.four_channels()[0],
        photometric="minisblack",
        metadata=stated,
    )
    answer(path, tmp_path / "widget.tif")
    for button in (widget.open, widget.run, widget.save):
        press(widget, button)
    assert [layer.name for layer in viewer.layers[:4]] == [f"a {x}" for x in channels["Name"]]
    assert main(["enhance", str(path), "-o", str(tmp_path / "command.tif"), "--merge"]) == 0
    ours, theirs = (th.read_image(tmp_path / f"{name}.tif") for name in ("widget", "command"))
    np.testing.assert_array_equal(ours.data, theirs.data)
    assert ours.record["merge"] == theirs.record["merge"] and ours.pixel_size == theirs.pixel_size


def test_every_way_of_saving_gives_the_same_files(viewer, widget, press, answer, photo, tmp_path):
    stated = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "SignificantBits": 12}
    tifffile.imwrite(source := tmp_path / "x.ome.tif", photo * np.uint16(16), metadata=stated)
    asked = answer(source, tmp_path / "widget" / "a.png")
    widget.save_masks.value, widget.preset.value = True, "paper"
    for button in (widget.open, widget.run, widget.save):
        press(widget, button)
    assert asked[1].parent == tmp_path
    viewer.layers.selection.clear()
    viewer.layers.selection.update(viewer.layers[1:])
    (tmp_path / "menu").mkdir()
    assert len(viewer.layers.save(str(tmp_path / "menu" / "a.png"), selected=True)) == 3
    file = th.read_image(source)
    th.enhance(file.data, "paper", value_range=file.value_range).save(
        tmp_path / "python/a.png", masks=True, like=file
    )
    for name in ("a.png", "a_U.png", "a_L.png"):
        assert (
            len({(tmp_path / way / name).read_bytes() for way in ("widget", "menu", "python")}) == 1
        )
    viewer.layers["x enhanced"].save(str(tmp_path / "alone.tif"), plugin="napari-truehue")
    assert (
        th.read_image(tmp_path / "alone.tif").record
        == th.read_image(tmp_path / "menu/a.png").record
    )


def test_other_layers_are_saved_as_without_the_plugin(viewer, npe2pm, photo, tmp_path):
    npe2pm.tmp_plugin(package="napari").register()
    layer = viewer.add_image(photo)
    for plugin in (None, "napari-truehue", "napari"):
        layer.save(str(tmp_path / f"{plugin}.tif"), plugin=plugin)
    assert len({path.read_bytes() for path in tmp_path.glob("*.tif")}) == 1
    assert npe2pm.get_writer("a.tif", ["image"])[0].plugin_name == "napari"


@pytest.mark.parametrize("name", ["x enhanced (kept)", "x recoloured", "x recoloured U"])
def test_save_takes_the_selected_result(viewer, widget, dock, press, answer, photo, tmp_path, name):
    viewer.add_image(photo, name="x")
    press(widget)
    press(widget, widget.keep)
    widget.preset.value = "paper"
    press(dock("Recolour"))
    viewer.layers.selection.active = viewer.layers[name]
    answer(tmp_path / "a.png")
    press(widget, widget.save)
    file = th.read_image(tmp_path / "a.png")
    np.testing.assert_array_equal(file.data, viewer.layers[name.removesuffix(" U")].data)
    assert ("recolor" if "recol" in name else "recipe") in file.record


def test_several_images_alone_or_with_one_curve_and_in_a_grid(viewer, widget, press, settle, photo):
    layers = [viewer.add_image(photo // n, name=name) for n, name in ((1, "a"), (2, "b"))]
    viewer.layers.selection.update(layers)
    widget.preset.value = "paper"
    press(widget)
    np.testing.assert_array_equal(
        viewer.layers["b enhanced"].data, th.enhance(photo // 2, "paper").image
    )
    widget.together.value = True
    settle(widget)
    expected = th.enhance(np.stack([photo, photo // 2]), "paper", ordering="value").image
    np.testing.assert_array_equal([viewer.layers[f"{n} enhanced"].data for n in "ab"], expected)
    grid = grid_of(viewer)
    grid.enabled = True
    assert grid.stride == 4 and [layer.name[0] for layer in viewer.layers] == list("aaaabbbb")
    grid.enabled = False
    assert grid.stride == 1


@pytest.mark.window
def test_a_folder_is_cancelled_resumed_sorted_and_opened(
    viewer, widget, press, settle, answer, qtbot, tmp_path, monkeypatch
):
    (tmp_path / "in").mkdir()
    for name in ("coffee", "rocket", "chelsea"):
        Image.fromarray(getattr(data, name)()[::4, ::4]).save(tmp_path / "in" / f"{name}.png")
    process, page = FileWork.process, widget._folder

    def interrupted(work, job, progress):
        if job.source.name == "coffee.png":
            page._runner.cancel()  # what Cancel does
        return process(work, job, progress)

    monkeypatch.setattr(FileWork, "process", interrupted)
    widget.preset.value, widget.folder_masks.value = "paper", True
    answer(tmp_path / "in", out := tmp_path / "out")
    press(widget, widget.apply_to_folder)
    qtbot.waitUntil(lambda: not page._runner.working, timeout=60_000)
    assert sorted(p.name for p in out.iterdir()) == [
        "chelsea.png",
        "chelsea_L.png",
        "chelsea_U.png",
        "truehue-report.csv",
    ]
    monkeypatch.setattr(FileWork, "process", process)
    press(widget, widget.resume)
    assert "2 written, 1 skipped" in widget.status.value
    assert (
        main(
            [
                "enhance",
                str(tmp_path / "in"),
                "-o",
                str(tmp_path / "cli"),
                "--preset",
                "paper",
                "--masks",
            ]
        )
        == 0
    )
    assert all(
        p.read_bytes() == (tmp_path / "cli" / p.name).read_bytes() for p in out.glob("*.png")
    )
    worst = max(read_table(out / "truehue-report.csv"), key=lambda row: float(row["upper_percent"]))
    page.table.native.sortItems(1, Qt.SortOrder.DescendingOrder)
    click_row(qtbot, page.table.native, 0)
    settle(widget)
    np.testing.assert_array_equal(viewer.layers[1].data, th.read_image(out / worst["output"]).data)
    assert len(viewer.layers) == 4
