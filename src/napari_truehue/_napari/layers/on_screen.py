"""What napari shows of a layer, and where on the screen's plane other things lie."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Image, Shapes
from napari.viewer import Viewer

from ..._figures.panels import Mark
from ..._figures.pictures import Box, Look, Slicing
from ..._pixels.arrays import Array
from . import inputs
from .tags import file_of
from .viewer import camera_of, view_size


def look_of(layer: Image, in_colour: bool) -> Look:
    """Return a layer's contrast limits, gamma and, unless it is `in_colour`, its colormap."""
    ramp = None
    if not in_colour and layer.colormap.name != "gray":
        colours = layer.colormap.map(np.linspace(0, 1, 256))
        ramp = np.rint(255 * colours[:, :3] * colours[:, 3:]).astype(np.uint8).tobytes()
    low, high = map(float, layer.contrast_limits)
    return Look((low, high), float(layer.gamma), ramp)


def _on_screen(viewer: Viewer, world: Array) -> Array:
    """Return (down, across) for points whose last axis has the viewer's last coordinates."""
    padded = np.zeros((*world.shape[:-1], viewer.dims.ndim))
    padded[..., viewer.dims.ndim - world.shape[-1] :] = world
    return np.asarray(padded[..., list(viewer.dims.displayed[-2:])] * _directions(viewer))


def _directions(viewer: Viewer) -> list[int]:
    """Return -1 for each of the screen's axes that the camera has turned round, and else 1."""
    vertical, horizontal = map(str, camera_of(viewer).orientation[-2:])
    return [1 if vertical == "down" else -1, 1 if horizontal == "right" else -1]


def depth_axis(viewer: Viewer, layer: Image, axis: int | None) -> int | None:
    """Return the axis of a layer that runs into the screen, if it has one that is not time."""
    first = viewer.dims.ndim - layer.ndim
    shown = [at - first for at in viewer.dims.displayed[-2:]]
    file = file_of(layer)
    letters = file.axes.removesuffix("S").replace("C", "") if file else ""
    letters = letters if len(letters) == layer.ndim else "Z" * layer.ndim
    hidden = [at for at in range(layer.ndim) if at not in (*shown, axis) and letters[at] != "T"]
    return hidden[-1] if hidden else None


def slicing_of(viewer: Viewer, layer: Image, axis: int | None, *, projected: bool) -> Slicing:
    """Return the planes of a layer that are in view; if `projected`, all along its `depth_axis`."""
    dims = viewer.dims
    own = [at for at in range(layer.ndim) if at != axis]
    first = dims.ndim - layer.ndim
    shown = [at - first for at in sorted(dims.displayed[-2:])]
    is_in_view = set(shown) <= set(own)
    shown = shown if is_in_view else own[-2:]  # napari would show it edge on, or by colour

    projection = str(layer.projection_mode)
    point = np.array(dims.point)
    margins = np.array([dims.margin_left, dims.margin_right]) * (projection != "none")
    ends = [inputs.from_world(viewer, layer, x) for x in (point - margins[0], point + margins[1])]
    spans = {}
    for at, low, high in zip(range(layer.ndim), *np.sort(ends, axis=0), strict=True):
        size = layer.data.shape[at]
        # As in napari, a thick slice takes in its far end only if that is exactly on a plane.
        start = min(max(round(low), 0), size - 1)
        stop = min(max(round(high) + np.isclose(high, round(high)), start + 1), size)
        spans[at] = range(size) if at in shown else range(start, stop)
    if projected and (deep := depth_axis(viewer, layer, axis)) is not None:
        spans[deep], projection = range(layer.data.shape[deep]), "max"

    corner = np.array([spans[at].start for at in range(layer.ndim)], float)
    points = corner, *(corner + np.eye(layer.ndim)[at] for at in shown)
    world = np.array([inputs.to_world(viewer, layer, each) for each in points])
    origin, *steps = _on_screen(viewer, world) if is_in_view else world[:, shown]
    down, across = np.column_stack([*(steps - origin), origin]).tolist()
    return Slicing(
        tuple(layer.data.shape[at] for at in own),
        tuple(spans[at] for at in own),
        (own.index(shown[0]), own.index(shown[1])),
        (tuple(down), tuple(across)),
        "max" if projection == "none" else projection,
    )


def box_in_view(viewer: Viewer) -> Box:
    """Return the part of the screen's plane that is on the canvas."""
    camera = camera_of(viewer)
    middle = np.multiply(camera.center[-2:], _directions(viewer))
    reach = np.divide(view_size(viewer), 2 * camera.zoom)
    return Box.round(np.array([middle - reach, middle + reach]))


def drawn_on(
    viewer: Viewer, layers: Sequence[Shapes], *, any_plane: bool
) -> tuple[list[Box], list[Mark]]:
    """Return the rectangles of some layers, and their other shapes as marks. A line is an arrow."""
    boxes, marks = [], []
    dims = viewer.dims
    for layer in layers:
        first = dims.ndim - layer.ndim
        hidden = [at - first for at in range(first, dims.ndim) if at not in dims.displayed[-2:]]
        here = inputs.from_world(viewer, layer, dims.point)
        for kind, points in zip(layer.shape_type, layer.data, strict=True):
            if not any_plane and np.any(np.abs(points[0] - here)[hidden] > 0.5):
                continue
            if kind == "ellipse":
                points = inputs.ellipse_outline(points)
            world = np.array([inputs.to_world(viewer, layer, each) for each in points])
            flat = _on_screen(viewer, world)
            if kind == "rectangle":
                boxes.append(Box.round(flat))
            else:
                closing = flat[:1] if kind in ("ellipse", "polygon") else flat[:0]
                outline = tuple((y, x) for y, x in np.vstack([flat, closing]).tolist())
                marks.append(Mark(outline, kind == "line"))
    return boxes, marks
