"""A seeded walk over all the widgets. TRUEHUE_WALK sets its length, and TRUEHUE_SEED its seed.

A long walk grows in memory, because napari keeps the tiles of every grid that it has laid out.
"""

import os
import random
import threading
from dataclasses import replace
from gc import collect, freeze, unfreeze
from weakref import ref

import dask.array as da
import numpy as np
import pytest
from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Image
from qtpy.QtWidgets import QMessageBox
from skimage import data

from napari_truehue._models.preview import Previewer
from napari_truehue._napari.layers.tags import tags
from napari_truehue._napari.layers.viewer import camera_of, grid_of
from napari_truehue._napari.qt.controls import Number
from napari_truehue._pixels.work import SILENT

WIDGETS = "Enhance", "Gamut explorer", "Compare", "Recolour"
PHOTO = data.astronaut()[::10, ::10] // 2
#: These open a file or a folder, which the walk has none of, or are slow on purpose.
SKIPPED = "open", "open_zarr", "load_recipe", "apply_to_folder", "export", "ACE"


class Walk:
    def __init__(self, viewer, dock, seed):
        self.viewer, self.dock, self.random, self.panels = viewer, dock, random.Random(seed), {}
        self.closed = []

    def layer(self):
        return self.random.choice(self.viewer.layers)

    def add_a_layer(self):
        viewer, stack = self.viewer, np.stack([PHOTO, PHOTO[::-1]])
        self.random.choice(
            [
                lambda: viewer.add_image(PHOTO.copy()),
                lambda: viewer.add_image(stack),
                lambda: viewer.add_image(da.from_array(stack, (1, 30, 30, 3))),
                lambda: viewer.add_image([PHOTO, PHOTO[::2, ::2]], rgb=True),
                lambda: viewer.layers.selection.update(viewer.add_image(PHOTO, channel_axis=2)),
                lambda: viewer.add_labels(np.uint8(PHOTO[..., 0] > 60)),
                lambda: viewer.add_shapes([np.array([[5, 5], [30, 40]])]),
            ]
        )()

    def remove_a_layer(self):
        self.viewer.layers.remove(self.layer())

    def select(self):
        self.viewer.layers.selection.active = self.layer()
        if self.random.random() < 0.2:
            self.viewer.layers.selection.add(self.layer())

    def move_a_layer(self):
        layer = self.layer()
        layer.translate = [0] * (layer.ndim - 2) + [self.random.randrange(9), 0]

    def reorder_and_rename(self):
        layers = self.viewer.layers
        layers.move(self.random.randrange(len(layers)), self.random.randrange(len(layers)))
        self.layer().name = self.random.choice(["none", "a", "b"])

    def edit_in_place(self):
        layer = self.layer()
        if isinstance(layer.data, np.ndarray) and layer.data.flags.owndata and not tags(layer).role:
            layer.data[:9] //= 2
            layer.refresh()

    def look_around(self):
        camera_of(self.viewer).center = (0, self.random.randrange(50), self.random.randrange(50))
        self.viewer.cursor.position = (0, 9, self.random.randrange(60))[-self.viewer.dims.ndim :]
        self.viewer.dims.set_current_step(0, self.random.randrange(2))
        grid_of(self.viewer).enabled = self.random.random() < 0.05

    def open_or_close_a_dock(self):
        name = self.random.choice(WIDGETS)
        if name in self.panels and self.random.random() < 0.5:
            self.close(name)
        elif name not in self.panels:
            self.panels[name] = self.dock(name)

    def close(self, name):
        self.closed.append(ref(self.panels[name]))
        self.viewer.window.remove_dock_widget(self.panels.pop(name).native)

    def collect_garbage(self):
        (collector := threading.Thread(target=collect)).start()
        collector.join()

    def use_a_control(self):
        if not self.panels:
            return self.open_or_close_a_dock()
        panel = self.random.choice(list(self.panels.values()))
        control = self.random.choice([each for each in panel if each.name not in SKIPPED])
        if self.random.random() < 0.3:
            control = self.random.choice([panel.run, panel.run, getattr(panel, "save", panel.run)])
        if isinstance(control, PushButton):
            control.native.click()
        elif isinstance(control, CheckBox):
            control.value = not control.value
        elif isinstance(control, ComboBox) and control.choices:
            control.value = self.random.choice(control.choices)
        elif isinstance(control, Number):
            control.slider.value = self.random.randrange(1001)

    def step(self):
        count = len(self.viewer.layers)
        actions = {
            self.add_a_layer: 3,
            self.select: 8,
            self.move_a_layer: 3,
            # napari takes ever longer to add or remove a layer as their number grows.
            self.remove_a_layer: 2 if count < 12 else 40,
            self.reorder_and_rename: 2,
            self.edit_in_place: 3,
            self.look_around: 5,
            self.open_or_close_a_dock: 4,
            self.collect_garbage: 1,
            self.use_a_control: 45,
        }
        (action,) = self.random.choices(list(actions), list(actions.values()))
        action() if count else self.add_a_layer()

    def check(self):
        """Return how many results were compared with a fresh run."""
        made = [(tags(x).source(), tags(x).role) for x in self.viewer.layers if tags(x).role]
        made = [pair for pair in made if pair[0] is not None]
        assert len(set(made)) == len(made), "a layer has leaked"
        compared = 0
        for open_image in (each for x in self.viewer.layers for each in tags(x).open_images):
            model, layer = open_image.model, open_image.outputs.find("enhanced")
            if model.preview is None or not isinstance(layer, Image):
                continue
            shown = np.asarray(layer.data[0] if layer.multiscale else layer.data)
            np.testing.assert_array_equal(shown, model.preview.levels[0].arrays.image)
            if model.up_to_date:
                request = open_image.request(model.choices)
                fresh = Previewer().run(replace(request, exact=model.preview.request.exact), SILENT)
                np.testing.assert_array_equal(
                    shown, fresh.levels[0].arrays.image, "a result is stale"
                )
                compared += 1
        return compared


@pytest.mark.stress
@pytest.mark.window
def test_a_random_walk(viewer, dock, settle, answer, qtbot, tmp_path, monkeypatch, request):
    # napari collects at each removal of a layer, which is slow and leaves the walk no garbage.
    monkeypatch.setattr("gc.collect", lambda *_: 0)
    request.addfinalizer(unfreeze)
    walk, compared = Walk(viewer, dock, int(os.environ.get("TRUEHUE_SEED", 0))), 0
    answer(tmp_path / "saved.tif")
    replies = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    monkeypatch.setattr(QMessageBox, "question", lambda *_: walk.random.choice(replies))
    walk.panels["Enhance"] = dock("Enhance")
    for number in range(1, int(os.environ.get("TRUEHUE_WALK", 100)) + 1):
        walk.step()
        qtbot.wait(walk.random.choice([1, 1, 1, 20]))
        if number % 25 == 0:
            settle(*walk.panels.values())
            compared += walk.check()
        if number % 200 == 0:  # collections get slower as a long walk's heap grows
            unfreeze()  # or what has become garbage since would stay
            collect()
            freeze()
    assert compared > 0
    for name in list(walk.panels):
        walk.close(name)
    unfreeze()
    for _ in range(4):  # in turn, Qt destroys the docks, their plots, and the plots' connections
        qtbot.wait(20)
        collect()
    assert not any(each() is not None for each in walk.closed), "a closed widget has leaked"
