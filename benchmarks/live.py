"""Time the live preview at 12 MP in a real viewer: from a control's change to the layers' data.

The window stays hidden, which leaves out the drawing. Without a display, run it under xvfb-run.
"""

import statistics
import time
from itertools import pairwise

import napari
from common import photograph, print_table
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

from napari_truehue._napari.layers.viewer import camera_of


def wait(milliseconds, until=None):
    """Run Qt's loop, and return the longest time in which it could not answer."""
    loop, ticks = QEventLoop(), [time.perf_counter()]
    timer, limit = QTimer(interval=4), QTimer(interval=milliseconds)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.timeout.connect(lambda: until and until() and loop.quit())
    limit.timeout.connect(loop.quit)
    timer.start()
    limit.start()
    loop.exec()
    return max(later - earlier for earlier, later in pairwise(ticks))


def measure(layers, control, values):
    drawn, arrived, first, complete, stalls = [], [], [], [], []

    def note(event):
        (drawn if event.type == "set_data" else arrived).append(time.perf_counter())

    emitters = [layers["x enhanced"].events.set_data, *(layer.events.data for layer in layers[1:])]
    for emitter in emitters:
        emitter.connect(note)
    for value in values * 8:
        drawn.clear()
        arrived.clear()
        start = time.perf_counter()
        control.value = value
        stalls.append(max(time.perf_counter() - start, wait(60_000, lambda: arrived)))
        first.append(drawn[0] - start)
        complete.append(arrived[-1] - start)
        stalls.append(wait(400))  # the next change then interrupts the report
    for emitter in emitters:
        emitter.disconnect(note)
    figures = statistics.median(first), max(first), statistics.median(complete), max(stalls)
    return [f"{1000 * seconds:.0f} ms" for seconds in figures]


def swipe(viewer, widget):
    """Time the steps of a drag of the divider: until the layer has its pixels, and until drawn."""
    viewer.window.resize(1366, 768)
    viewer.window.show()
    viewer.reset_view()
    canvas = next(x for x in QApplication.allWidgets() if x.inherits("QOpenGLWidget"))
    wait(2000)

    def steps(move):
        moved, drawn = [], []
        for x in range(1000, 3000, 50):
            start = time.perf_counter()
            move(x)
            moved.append(time.perf_counter() - start)
            canvas.grabFramebuffer()
            drawn.append(time.perf_counter() - start)
        return moved, drawn

    camera = camera_of(viewer)
    _, panned = steps(lambda x: setattr(camera, "center", (1500, 2000 + x / 100)))
    widget.view.value = "swipe"
    wait(2000)
    moved, drawn = steps(widget._views.view.move_to)
    rows = [("new pixels", moved), ("drawn", drawn), ("a pan with no swipe, drawn", panned)]
    cells = [
        [name, *(f"{1000 * f(t):.0f} ms" for f in (statistics.median, max))] for name, t in rows
    ]
    print_table(["A step of the swipe", "Median", "Slowest of 40"], cells)


def main():
    viewer = napari.Viewer(show=False)
    viewer.add_image(photograph(), name="x")
    _, widget = viewer.window.add_plugin_dock_widget("napari-truehue", "Enhance")
    widget.run.native.click()
    wait(120_000, lambda: len(viewer.layers) == 4)
    wait(1000)
    widget["white_colour"].value = "240, 230, 220"
    changes = {
        "Auto's strength": (widget["strength"], [0.7, 0.4]),
        "Auto's exposure": (widget["exposure"], [-0.5, 0.0]),
        "target": (widget.target, ["Uniform", "Concave"]),
        "Concave's l": (widget["concave_l"], [0.5, 0.9]),
        "algorithm": (widget.algorithm, ["additive", "affine"]),
        "lam": (widget["lam"], [0.2, 0.8]),
        "channel (orders the pixels again)": (widget.channel, ["luma", "intensity"]),
        "white balance (likewise)": (widget["white"], ["colour", None]),
        "light (likewise)": (widget["light"], ["Local", None]),
        "Local's detail (likewise)": (widget["detail"], [1.0, 2.0]),
    }
    rows = []
    for name, (control, values) in changes.items():
        if control.name == "detail":
            widget["light"].value = "Local"
        wait(60_000, lambda: not widget.busy)
        rows.append([name, *measure(viewer.layers, control, values)])
    header = ["Change", "New pixels", "Slowest of 16", "All layers", "Longest pause"]
    print_table(header, rows)
    wait(60_000, lambda: not widget.busy)
    swipe(viewer, widget)
    viewer.close()


if __name__ == "__main__":
    main()
