"""Take the screenshots in docs/images from a real viewer. Run it under xvfb-run.

With a folder as its argument, it writes them there as PNG instead.
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
import tifffile
from PIL import Image
from qtpy.QtWidgets import QApplication, QDialog, QTableWidget, QTabWidget
from skimage import data

from napari_truehue._napari.contributions import samples

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def settle(*widgets):
    """Let every job finish, and the canvas draw."""
    quiet_since = time.monotonic()
    while time.monotonic() - quiet_since < 0.5:
        QApplication.processEvents()
        time.sleep(0.01)
        if any(widget.busy for widget in widgets):
            quiet_since = time.monotonic()


def start(sample, name, theme="dark", size=(1366, 768)):
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.resize(*size)
    viewer.layers.selection.update(viewer.open_sample("napari-truehue", sample))
    _, widget = viewer.window.add_plugin_dock_widget("napari-truehue", name)
    settle()
    widget.run.clicked()
    settle(widget)
    viewer.reset_view()
    return viewer, widget


def save(viewer, widget, name, tab=0):
    if tabs := widget.native.findChild(QTabWidget):
        tabs.setCurrentIndex(tab)
    settle(widget)
    write(Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)), name)


def write(picture, name):
    picture = picture.convert("RGB")
    if sys.argv[1:]:
        picture.save(Path(sys.argv[1], f"{name}.png"))
    else:
        picture.save(IMAGES / f"{name}.webp", quality=85)


def run_a_folder(widget, folder):
    (folder / "photos").mkdir()
    for name in ("retina", "immunohistochemistry", "rocket", "coffee"):
        Image.fromarray(getattr(data, name)() // 2).save(folder / "photos" / f"{name}.png")
    answers = [folder / "enhanced", folder / "photos"]
    widget.ask_path = lambda *_: answers.pop()
    widget.apply_to_folder.clicked()
    settle(widget)


def compared_figure(folder):
    """Save the figure of a simulated control, and of a sample with half of one marker."""
    viewer = napari.Viewer()
    planes = np.array([layer[0] for layer in samples.fluorescence()][:3])
    names = [layer[1]["name"] for layer in samples.fluorescence()][:3]
    stated = {"axes": "CYX", "Channel": {"Name": names}, "PhysicalSizeX": 0.3, "PhysicalSizeY": 0.3}
    treated = np.rot90(planes, 2, (1, 2)).copy()
    treated[1] = (treated[1] + treated[1].min()) // 2
    paths = [folder / f"{name}.ome.tif" for name in ("control", "treated")]
    for path, each in zip(paths, (planes, treated), strict=True):
        tifffile.imwrite(path, each, photometric="minisblack", metadata=stated)
    _, enhance = viewer.window.add_plugin_dock_widget("napari-truehue", "Enhance")
    enhance.ask_paths = lambda *_: paths
    enhance.ask_path = lambda *_, **__: folder / "figure.png"
    for button in enhance.open, enhance.run:
        button.clicked()
        settle(enhance)
    channels = list(viewer.layers.selection)
    for name in "control", "treated":
        viewer.layers.selection.active = result = viewer.layers[f"{name} enhanced"]
        settle(enhance)
        corners = np.multiply([[0.3], [0.55]], result.extent.world[1])
        viewer.add_shapes([corners], shape_type="rectangle", units=result.units)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(channels)
    enhance.figure.clicked()
    settle(enhance)
    with Image.open(folder / "figure.png") as figure:
        write(figure.reduce(2), "compared")
    viewer.close()


def main():
    with tempfile.TemporaryDirectory() as folder:
        compared_figure(Path(folder))

    viewer, enhance = start("fundus", "Enhance")
    enhance.preset.value, enhance.view.value = "retina", "swipe"
    save(viewer, enhance, "enhance")
    enhance.view.value = "result"
    enhance.algorithm.value, enhance.exposure.value = "additive", -0.75
    save(viewer, enhance, "lower")
    enhance.preset.value, enhance.pixel_size.value = "retina", 10
    settle(enhance)
    enhance.figure_dialog.clicked()
    settle(enhance)
    dialog = enhance.native.findChild(QDialog)
    dialog.resize(1100, 480)
    settle(enhance)
    write(Image.fromqpixmap(dialog.grab()), "figure")
    dialog.close()
    viewer.layers.clear()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        enhance.preset.value = "auto"
        run_a_folder(enhance, Path())
        enhance.native.findChild(QTabWidget).setCurrentIndex(1)
        enhance.native.findChild(QTableWidget).selectRow(1)
        settle(enhance)
        save(viewer, enhance, "folder", tab=1)
    viewer.close()

    viewer, explorer = start("fundus", "Gamut explorer", size=(1440, 900))
    explorer.preset.value, explorer.exposure.value = "retina", 0.25
    save(viewer, explorer, "regions")
    explorer.severity.value = False
    viewer.theme = "light"
    save(viewer, explorer, "colours", tab=1)
    viewer.close()

    viewer, compare = start("histology", "Compare", size=(1440, 900))
    save(viewer, compare, "compare")
    viewer.close()


if __name__ == "__main__":
    main()
