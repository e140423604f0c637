"""The one owner of what the canvas shows: which layers are visible, and napari's grid.

The widgets say what they describe and which view they want. `Display` works out the rest, and gives
the user's own visibility, order and grid back when nothing needs them any more.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from napari.layers import Layer
from napari.utils.events import Event
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ..._pixels.arrays import Array
from . import focus
from .grid import GridLayout, Tiles
from .placing import TRANSFORMS
from .units import reconcile_units, restore_units
from .viewer import fit_view, grid_of, shown_box

#: The display of each viewer that has a TrueHue widget, by the viewer's id.
_displays: dict[int, "Display"] = {}


@dataclass
class _Override:
    """A layer's visibility as the user has it, and as it was set in its place."""

    own: bool
    forced: bool
    #: What it had after the last update. Any other value since then is the user's doing.
    last: bool


class Display:
    """What one viewer shows. Widgets `acquire` it, and `release` it when they close."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._users = 0
        self._grid = GridLayout(viewer)
        self._overrides: dict[Layer, _Override] = {}
        #: For each view that wants the grid, the latest last: what gives its tiles.
        self._claims: dict[object, Callable[[], Tiles]] = {}
        self._images: list[focus.Subject] = []
        self._original = False
        #: The images that were described at the last update, and the corners of all that showed.
        self._seen: tuple[list[int], Array | None] = [], None
        self._updating = False
        #: Whether an update is still to come.
        self.busy = False

    @classmethod
    def acquire(cls, viewer: Viewer) -> "Display":
        """Return a viewer's display, and start it if this is the first widget to ask."""
        if id(viewer) not in _displays:
            display = _displays[id(viewer)] = cls(viewer)
            viewer.layers.events.connect(display._layers_changed)
            grid_of(viewer).events.enabled.connect(display.update)
            reconcile_units(viewer)
        _displays[id(viewer)]._users += 1
        return _displays[id(viewer)]

    def release(self) -> None:
        """Let go. After the last widget, the viewer is as the user had it."""
        self._users -= 1
        if not self._users:
            self._viewer.layers.events.disconnect(self._layers_changed)
            grid_of(self._viewer).events.enabled.disconnect(self.update)
            self._images = []
            self._claims = {}
            with self._changing():
                self._grid.arrange(None)
                self._set_visibility({})
            del _displays[id(self._viewer)]
            restore_units(self._viewer)

    def stop(self) -> None:
        """There is nothing to cancel: an update is quick."""

    def describe(self, images: Sequence[focus.Subject]) -> None:
        """Show these images, which the widgets describe, and none that lies in their place."""
        self._images = list(images)
        self.update_soon()  # napari selects each new layer for a moment

    def show_original(self, original: bool) -> None:
        """Show the described images' sources in place of all that was made from them, or not."""
        self._original = original
        self.update()

    def claim_grid(self, owner: object, tiles: Callable[[], Tiles]) -> None:
        """Lay the canvas out in `tiles`, until `owner` frees the grid or another claims it."""
        self._claims.pop(owner, None)
        self._claims[owner] = tiles
        self.update()

    def free_grid(self, owner: object) -> None:
        """Undo `claim_grid`."""
        self._claims.pop(owner, None)
        self.update()

    def has_grid(self, owner: object) -> bool:
        """Tell whether the canvas shows the tiles of `owner`."""
        return owner is next(reversed(self._claims), None)

    def _layers_changed(self, event: Event) -> None:
        if event.type in ("inserted", "removed"):
            reconcile_units(self._viewer)  # at once: napari complains as soon as it draws
        if event.type in ("inserted", "removed", "moved", "visible", *TRANSFORMS):
            self.update_soon()

    def update_soon(self) -> None:
        """Update once the present change is complete, since a result's layers come one by one."""
        if not self.busy and not self._updating:
            self.busy = True
            QTimer.singleShot(0, self.update)

    def update(self, _: object = None) -> None:
        """Bring the layers and the grid into line with what is wanted now."""
        if self._updating:
            return
        self.busy = False
        if not self._users:
            return
        with self._changing():
            images = [each for each in self._images if each.present]
            wanted = focus.superseded(self._viewer)
            tiles = None
            if self._claims:
                tiles = next(reversed(self._claims.values()))()
                wanted = focus.for_tiles(self._viewer, tiles, wanted)
            else:
                if self._grid.users_is_on:
                    tiles, masks = focus.for_users_grid(self._viewer)
                    wanted |= masks
                else:
                    wanted |= focus.for_one_canvas(self._viewer, images)
                if self._original:
                    wanted |= focus.originals_only(self._viewer, images, wanted)
            self._grid.arrange(tiles, lambda: self._set_visibility(wanted))
            self._fit_new_picture(images)

    def _fit_new_picture(self, images: list[focus.Subject]) -> None:
        """Fit the view to another image, unless it is as large: two of a kind share their zoom."""
        last_images, last_box = self._seen
        box = shown_box(self._viewer)
        self._seen = list(map(id, images)), last_box if box is None else box
        if box is None or last_box is None or not images or last_images == self._seen[0]:
            return
        if not np.allclose(box, last_box, atol=0.05 * np.ptp(box, axis=0).max()):
            fit_view(self._viewer)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        self._updating = True
        try:
            yield
        finally:
            self._updating = False

    def _set_visibility(self, wanted: dict[Layer, bool]) -> None:
        """Give these layers this visibility, and all others their own.

        A layer that the user shows or hides meanwhile stays so, until it is wanted otherwise.
        """
        layers = list(self._viewer.layers)
        targets = {layer: layer.visible for layer in layers}
        overrides = {}
        for layer in layers:
            override = self._overrides.get(layer)
            untouched = override is not None and layer.visible == override.last
            own = override.own if override and untouched else layer.visible
            if layer not in wanted:
                targets[layer] = own
                continue
            if override is None or override.forced != wanted[layer]:
                targets[layer] = wanted[layer]
            overrides[layer] = _Override(own, wanted[layer], targets[layer])
        self._overrides = overrides

        _apply(targets)
        if any(layer.visible != visible for layer, visible in targets.items()):
            # Linked layers copy each other's visibility. They keep the rest of their link.
            self._viewer.layers.unlink_layers(layers, ["visible"])
            _apply(targets)


def _apply(visibility: dict[Layer, bool]) -> None:
    """Touch only what differs, since napari draws a layer anew whenever it is shown."""
    for layer, visible in visibility.items():
        if layer.visible != visible:
            layer.visible = visible


def is_arranging(viewer: Viewer) -> bool:
    """Tell whether a change of visibility that is being signalled is TrueHue's, not the user's."""
    display = _displays.get(id(viewer))
    return display is not None and display._updating


def set_visible(viewer: Viewer, layer: Layer, visible: bool) -> None:
    """Show or hide a layer for good, as the user would. Out of view, it waits for its turn."""
    display = _displays.get(id(viewer))
    override = display._overrides.get(layer) if display else None
    if override and layer.visible == override.last == override.forced:
        override.own = visible
    elif layer.visible != visible:
        layer.visible = visible
