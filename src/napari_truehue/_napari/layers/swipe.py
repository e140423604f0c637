"""The swipe view: the original left of a divider, and the result right of it.

napari cannot clip a 2-D image, so a layer lies over the result that is opaque only on the left.
It is a pyramid whose pixels are made on demand, so a drag costs a screenful whatever the image.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.events import Event
from napari.viewer import Viewer
from numpy.typing import DTypeLike

from ..._method.merge import MergeSettings
from ..._pixels.arrays import AnyArray, Array, load
from . import inputs
from .channels import merging_of
from .open_image import OpenImage
from .placing import geometry_of, selection_kept
from .viewer import camera_of

ROLE = "swipe"
#: In screen pixels: how near to the divider a drag must start, and the length of its dashes.
_GRIP, _DASH = 14, 8
#: An image gets smaller copies down to this side, of which napari reads the one that fits. Still
#: smaller ones would make the original look coarser than the result.
_SMALLEST_SIDE = 1024
Index = tuple[range, ...]


class Swipe:
    """Covers the left of some results with their originals, until it is closed."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._camera = camera_of(viewer)
        self._covered: list[OpenImage] = []
        #: In screen pixels from the middle of the view, so that it stays in sight on a pan.
        self._offset = 0.0
        viewer.mouse_drag_callbacks.append(self._drag)
        for emitter in (self._camera.events.center, self._camera.events.zoom):
            emitter.connect(self._redraw)

    @property
    def divider(self) -> float:
        """Where the divider is along the screen's horizontal axis, in the viewer's units."""
        return float(self._camera.center[-1] + self._offset / self._camera.zoom)

    @property
    def undone(self) -> bool:
        """Whether the user has removed a cover from a result that is still there."""
        return any(
            each.present and each.has_picture and not each.outputs.find(ROLE)
            for each in self._covered
        )

    def move_to(self, world: float) -> None:
        """Put the divider there."""
        self._offset = (world - self._camera.center[-1]) * self._camera.zoom
        self._redraw()

    def show(self, open_images: Sequence[OpenImage]) -> None:
        """Cover these images and no others, as they are now."""
        for open_image in set(self._covered) - set(open_images):
            open_image.outputs.remove(ROLE)
        layers = self._viewer.layers
        self._covered = list(open_images)
        for open_image in open_images:
            layer = open_image.outputs.put(
                Image,
                ROLE,
                self._levels(open_image),
                geometry_of(open_image.layer),
                rgb=True,
                contrast_limits=(0, 255),
                blending="translucent_no_depth",
            )
            top = max(map(layers.index, open_image.outputs.by_role().values()))
            if layers.index(layer) < top:  # the masks belong to the result alone
                with selection_kept(self._viewer):
                    layers.move(layers.index(layer), top + 1)

    def close(self) -> None:
        """Take the covers away."""
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        for emitter in (self._camera.events.center, self._camera.events.zoom):
            emitter.disconnect(self._redraw)
        self.show([])

    def _redraw(self, _: object = None) -> None:
        for layer in filter(None, (each.outputs.find(ROLE) for each in self._covered)):
            layer.refresh(thumbnail=False, extent=False, highlight=False)

    def _drag(self, _: Viewer, event: Event) -> Iterator[None]:
        """Move the divider with the mouse, in place of panning, if the drag starts near it."""
        across = self._viewer.dims.displayed[-1]
        if abs(event.position[across] - self.divider) * self._camera.zoom > _GRIP:
            return
        pans = self._camera.mouse_pan
        self._camera.mouse_pan = False
        try:
            yield
            while event.type == "mouse_move":
                self.move_to(event.position[across])
                yield
        finally:
            self._camera.mouse_pan = pans

    def _levels(self, open_image: OpenImage) -> list["_OnDemand"]:
        """Return the pyramid of an image's cover, which shows its sources as napari does."""
        layer = open_image.layer
        to_screen: Callable[..., Array]
        if open_image.is_merge:
            to_screen = partial(_merge_to_rgba, merging_of(open_image.layers))
        else:
            ramp = None if layer.rgb else layer.colormap.map(np.linspace(0, 1, 256))
            to_screen = _to_rgba(layer.contrast_limits, layer.gamma, ramp)

        # Each level has an array for each source.
        levels = list(zip(*map(inputs.levels_of, open_image.layers), strict=True))
        full = levels[0][0].shape[: layer.ndim]
        halved = (*[slice(None)] * (layer.ndim - 2), slice(None, None, 2), slice(None, None, 2))
        while (
            not layer.multiscale and max(levels[-1][0].shape[layer.ndim - 2 :]) > 2 * _SMALLEST_SIDE
        ):
            levels.append(tuple(array[halved] for array in levels[-1]))
        origin = inputs.to_world(self._viewer, layer, np.zeros(layer.ndim))
        steps = [inputs.to_world(self._viewer, layer, x) - origin for x in np.eye(layer.ndim)]
        return [self._cover(level, to_screen, full, origin, np.array(steps)) for level in levels]

    def _cover(
        self,
        level: Sequence[AnyArray],
        to_screen: Callable[..., Array],
        full: tuple[int, ...],
        origin: Array,
        steps: Array,
    ) -> "_OnDemand":
        """Return one level of a cover. Pixel i of the finest level is at `origin + i @ steps`."""
        shape = tuple(level[0].shape[: len(full)])
        factors = np.divide(full, shape)

        @lru_cache(maxsize=2)  # the part in view, and napari's thumbnail
        def picture(index: Index) -> Array:
            box = tuple(slice(span.start, span.stop, span.step) for span in index)
            return to_screen(*(load(array[box]) for array in level))

        def on_screen(index: Index, axis: int, start: float) -> Array:
            """Return the screen pixels from `start` along a world axis, ready to broadcast."""
            grid = np.ix_(
                *((np.array(x) + 0.5) * f - 0.5 for x, f in zip(index, factors, strict=True))
            )
            parts = (at * step for at, step in zip(grid, steps[:, axis], strict=True) if step)
            return np.asarray(sum(parts, origin[axis] - start) * self._camera.zoom)

        def paint(index: Index) -> Array:
            dims = self._viewer.dims
            rgba = picture(index).copy()
            down, across = (max(axis - dims.ndim, -len(full)) for axis in dims.displayed[-2:])
            beyond = on_screen(index, across, self.divider)
            pixel = float(np.abs(steps[:, across] * factors).max()) * self._camera.zoom
            reach = max(1.0, pixel / 2 + 1e-6)
            rgba[..., 3] = 255 * (beyond < reach).view(np.uint8)
            # Black and white dashes show on any picture, and look like nothing in it.
            line = np.nonzero(np.broadcast_to(np.abs(beyond) < reach, rgba.shape[:-1]))
            along = np.broadcast_to(on_screen(index, down, 0), rgba.shape[:-1])[line]
            rgba[..., :3][line] = 255 * (along // max(_DASH, pixel) % 2)[:, None]
            return rgba

        return _OnDemand(paint, tuple(map(range, (*shape, 4))))


def _merge_to_rgba(merging: MergeSettings, *planes: Array) -> Array:
    return _to_rgba((0, 1))(merging.displayed(*planes))


def _to_rgba(
    limits: Sequence[Any], gamma: float = 1, ramp: Array | None = None
) -> Callable[[Array], Array]:
    """Return what turns values into 8-bit RGBA as a layer does. Grey ones have a colour `ramp`."""
    low, high = limits

    def to_screen(values: Array) -> Array:
        values = np.ma.filled(values, 0)
        if values.dtype != np.uint8 or (low, high, gamma) != (0, 255, 1):
            shares = np.nan_to_num((values.astype(np.float32) - low) / (high - low)).clip(0, 1)
            values = np.rint(255 * shares**gamma).astype(np.uint8)
        if ramp is not None:
            return np.asarray(np.rint(255 * ramp).astype(np.uint8)[values])
        rgba = np.empty((*values.shape[:-1], 4), np.uint8)
        for component in range(3):
            rgba[..., component] = values[..., component]
        return rgba

    return to_screen


@dataclass(frozen=True, eq=False)
class _OnDemand:
    """An RGBA array that can be sliced at no cost, and is made by `paint` when it is read."""

    paint: Callable[[Index], Array]
    #: What is left of each axis. A number stands for an axis that was indexed away.
    kept: tuple[range | int, ...]
    dtype = np.dtype(np.uint8)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.kept if isinstance(axis, range))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, key: Any) -> "_OnDemand":
        keys = iter(key if isinstance(key, tuple) else (key,))
        kept = (x[next(keys, slice(None))] if isinstance(x, range) else x for x in self.kept)
        return replace(self, kept=tuple(kept))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        *index, colours = (x if isinstance(x, range) else range(x, x + 1) for x in self.kept)
        rgba = self.paint(tuple(index))[..., colours.start : colours.stop : colours.step]
        return np.asarray(rgba.reshape(self.shape), dtype)
