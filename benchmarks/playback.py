"""Step through a 720p clip and its "endoscopy" result in napari: python playback.py [CLIP]

Each step moves the slider by one frame and waits until the canvas is drawn. It needs a display;
under xvfb-run, OpenGL is done in software. Without a clip, a simulated one is used.
"""

import sys
import tempfile
import time
from pathlib import Path

import napari
from common import print_table
from qtpy.QtWidgets import QApplication
from video import make_clip

FRAMES = 100


def frames_a_second(viewer):
    """Return the best rate of three runs through the clip."""
    rates, drawn = [], []
    viewer.window._qt_viewer.canvas.native.frameSwapped.connect(lambda: drawn.append(True))
    for _ in range(3):
        start = time.perf_counter()
        for frame in range(FRAMES):
            drawn.clear()
            viewer.dims.set_current_step(0, (frame + 1) % FRAMES)
            viewer.window._qt_viewer.canvas.native.update()
            while not drawn:
                QApplication.processEvents()
        rates.append(FRAMES / (time.perf_counter() - start))
    return max(rates)


def wait_for(widget):
    start = time.perf_counter()
    while widget.busy or time.perf_counter() < start + 1:
        QApplication.processEvents()
        time.sleep(0.01)


def main(source=""):
    with tempfile.TemporaryDirectory() as folder:
        clip = Path(folder, "clip.mp4")
        make_clip(clip, source, (1280, 720), FRAMES)
        viewer = napari.Viewer()
        viewer.window.resize(1366, 768)
        widget = viewer.window.add_plugin_dock_widget("napari-truehue", "Enhance")[1]
        viewer.open(clip, plugin="napari-truehue")
        wait_for(widget)
        rates = {"the plain clip": frames_a_second(viewer)}

        widget.preset.value = "endoscopy"
        widget.show_masks.value = True
        for button in widget.run, widget.exact:
            button.native.click()
            wait_for(widget)
        rates["its result, with the masks"] = frames_a_second(viewer)
        for name in "clip gamut U", "clip gamut L":
            viewer.layers[name].visible = False
        rates["without the masks"] = frames_a_second(viewer)
        viewer.close()
    plain = rates["the plain clip"]
    rows = [[name, f"{rate:.1f}", f"{rate / plain:.2f}"] for name, rate in rates.items()]
    print_table(["Case", "Frames a second", "Share of the plain clip's"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
