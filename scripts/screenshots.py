"""Take the screenshots in docs/images from a real viewer. Run it under xvfb-run."""

import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def settle(*widgets):
    """Let every job finish, including those that start after a pause."""
    quiet_since = time.monotonic()
    while time.monotonic() - quiet_since < 0.7:
        QApplication.processEvents()
        time.sleep(0.01)
        if any(runner.busy for widget in widgets for runner in widget._runners):
            quiet_since = time.monotonic()


def start(sample, *names, theme="dark"):
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.resize(1440, 900)
    viewer.open_sample("napari-truehue", sample)
    docks = [viewer.window.add_plugin_dock_widget("napari-truehue", n) for n in names]
    settle()
    docks[-1][0].raise_()
    widgets = [widget for _, widget in docks]
    widgets[0].run.clicked()
    settle(*widgets)
    viewer.reset_view()
    return viewer, *widgets


def save(viewer, name, *widgets):
    settle(*widgets)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(IMAGES / f"{name}.webp", quality=88)
    viewer.close()


def main():
    viewer, enhance = start("fundus", "Enhance")
    save(viewer, "enhance-dark", enhance)

    viewer, enhance = start("histology", "Enhance", theme="light")
    enhance.preset.value = "histology"
    enhance._fold.expand(animate=False)
    save(viewer, "enhance-light", enhance)

    for theme in ("dark", "light"):
        viewer, enhance, explorer = start("photograph", "Enhance", "Gamut explorer", theme=theme)
        enhance.preset.value = "paper"
        explorer._switches["severity"].value = theme == "dark"
        explorer._switches["limit"].value = theme == "light"
        explorer._set_lam(0.8)
        settle(enhance, explorer)
        viewer.cursor.position = (60, 200)
        save(viewer, f"explorer-{theme}", enhance, explorer)

    viewer, compare = start("histology", "Compare")
    save(viewer, "compare", compare)

    viewer, recolour = start("fundus", "Recolour")
    save(viewer, "recolour", recolour)


if __name__ == "__main__":
    main()
