"""A short list of the places that an audit has named, from which the view goes to each."""

from collections.abc import Callable, Sequence

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from ..._method.audit.places import Place
from ..layers import inputs
from ..layers.viewer import camera_of, view_size
from ..qt.controls import Menu
from ..qt.panel import Panel

#: The rest are in `result.audit.places`, and marked by "show where".
_LISTED = 10
#: A place is shown with so many times its own width round it, which is enough to judge it by.
_SURROUND = 12


class PlaceMenu:
    """Adds the menu "places" to a panel. `chosen` gets the place that the user picks."""

    def __init__(self, panel: Panel, chosen: Callable[[Place], None]) -> None:
        self._panel = panel
        self._places: Sequence[Place] = ()
        tip = "Go to a place where something was hidden, invented or dulled. The worst is first."
        self.menu = Menu("places", "places", self._entries, tip)
        panel.add_setting(self.menu, lambda: self._go(chosen))
        self.native = self.menu.native
        self.show(())

    def _entries(self) -> list[tuple[str, int | None]]:
        listed = [
            (
                f"{n + 1}. {x.kind}: contrast {x.contrast_before:.0f} to {x.contrast_after:.0f}",
                n,
            )
            for n, x in enumerate(self._places[:_LISTED])
        ]
        return [("go to a place…", None), *listed]

    def _go(self, chosen: Callable[[Place], None]) -> None:
        if self.menu.value is not None:
            chosen(self._places[self.menu.value])

    def show(self, places: Sequence[Place]) -> None:
        """List these places, or hide if there are none."""
        if places != self._places:
            self._places = places
            with self._panel.filling():
                self.menu.value = None
                self.menu.reset_choices()
        self.native.setVisible(bool(places))


def centre_on(
    viewer: Viewer, layer: Image, axis: int | None, place: Place, judged: tuple[int, ...]
) -> None:
    """Put a place in the middle of the canvas. It was found in a level of shape `judged`."""
    shape = [size for at, size in enumerate(layer.data.shape) if at != axis]
    factors = np.divide(shape[-len(judged) :], judged)
    index = list(np.add([*place.plane, place.row, place.column], 0.5) * factors - 0.5)
    if axis is not None and not layer.rgb:
        index.insert(axis, 0)
    world = inputs.to_world(viewer, layer, index)
    dims = viewer.dims
    first = dims.ndim - len(world)
    for at in dims.not_displayed:
        if at >= first and at - first != axis:
            dims.set_point(at, world[at - first])
    camera = camera_of(viewer)
    camera.center = tuple(world[max(at - first, 0)] for at in dims.displayed)
    width = place.width * factors[-1] * inputs.pixel_width(viewer, layer, axis)
    camera.zoom = max(camera.zoom, min(view_size(viewer)) / (_SURROUND * width))
