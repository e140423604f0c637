"""Reading from napari layers: their arrays, colour axis, masks and the part in view."""

import math
from collections.abc import Sequence

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import Event
from napari.viewer import Viewer

from ..._errors import BadValueError
from ..._models.first_look import View
from ..._models.preview import OtherImage
from ..._pixels.arrays import AnyArray, Array, ChannelAxis, find_channel_axis
from ..._pixels.regions import LabelledRegion, OutlinedRegion, Region
from .internals import undo_steps
from .tags import file_of, tags
from .viewer import unit_factors

#: Work that needs a whole picture in memory takes the finest pyramid level within this size.
WHOLE_PIXELS = 1 << 25


def levels_of(layer: Layer) -> tuple[AnyArray, ...]:
    """Return a layer's pyramid levels, finest first. A single-scale layer has one."""
    return tuple(layer.data) if layer.multiscale else (layer.data,)


def manageable_level(layer: Image) -> int:
    """Return the index of the finest pyramid level within `WHOLE_PIXELS`, or else the coarsest."""
    sizes = [math.prod(level.shape[: layer.ndim]) for level in levels_of(layer)]
    return next((n for n, size in enumerate(sizes) if size <= WHOLE_PIXELS), len(sizes) - 1)


def need_image(layer: Layer | None) -> Image:
    """Return `layer` if it is an Image layer; otherwise raise `BadValueError` for the user."""
    if layer is None:
        raise BadValueError("Open an image, or select one image layer in the layer list.")
    if not isinstance(layer, Image):
        raise BadValueError(
            f"'{layer.name}' is a {type(layer).__name__} layer; select an image layer."
        )
    return layer


def colour_axis(layer: Image, stated: ChannelAxis = "auto") -> int | None:
    """Return the axis of a layer's data that holds R, G and B, or None for a grey image."""
    if layer.rgb:
        return int(layer.ndim)
    if stated == "auto" and file_of(layer):
        return None
    return find_channel_axis(tuple(layer.data.shape), stated)


def file_range(layer: Image) -> tuple[float, float] | None:
    """Return black and white as a layer's file states them, or None.

    Contrast limits are not used, since they say nothing of bit depth.
    """
    file = file_of(layer)
    return file.value_range if file and file.data.dtype == layer.data.dtype else None


def stated_range(layer: Image) -> tuple[float, float] | None:
    """Return a layer's `file_range` if that is narrower than its dtype, as for 12-bit data."""
    file = file_of(layer)
    return file.narrow_range if file and file_range(layer) else None


def other_image(layer: Image | None) -> OtherImage | None:
    """Wrap a reference or blank layer in an `OtherImage`. None passes through."""
    if layer is None:
        return None
    return OtherImage(
        levels_of(layer)[manageable_level(layer)], colour_axis(layer), stated_range(layer)
    )


def to_world(viewer: Viewer, layer: Layer, index: Sequence[float] | Array) -> Array:
    """Convert a layer's data coordinates to world coordinates, in the viewer's units."""
    return np.asarray(np.multiply(layer.data_to_world(index), unit_factors(viewer, layer)))


def from_world(viewer: Viewer, layer: Layer, world: Sequence[float] | Array) -> Array:
    """Undo `to_world`."""
    own = np.divide((*[0] * layer.ndim, *world)[-layer.ndim :], unit_factors(viewer, layer))
    return np.asarray(layer.world_to_data(own))


def _to_other(viewer: Viewer, image: Image, axis: int | None, other: Layer) -> Array:
    """Return the matrix that takes (pixel index, 1) in `image` to coordinates in `other`."""
    spatial = [at for at in range(image.ndim) if at != axis]
    point = viewer.dims.point

    def carried(index: Array) -> Array:
        world = to_world(viewer, image, index)
        return from_world(viewer, other, (*point[: len(point) - len(world)], *world))

    origin = carried(np.zeros(image.ndim))
    columns = [carried(np.eye(image.ndim)[at]) - origin for at in spatial]
    return np.column_stack([*columns, origin]).round(9)


def edits_of(layer: Labels) -> tuple[int, int]:
    """Return numbers that change when a layer is painted or given data, and on undo and redo."""
    for written in (layer.events.labels_update, layer.events.data):
        written.connect(_count_write, position="first")  # connecting again does nothing
    return tags(layer).writes, undo_steps(layer)


def _count_write(event: Event) -> None:
    tags(event.source).writes += 1


def region_of(viewer: Viewer, layer: Labels | Shapes, image: Image, axis: int | None) -> Region:
    """Return the region that a Labels or Shapes layer marks on screen in `image`."""
    matrix = _to_other(viewer, image, axis, layer)
    if isinstance(layer, Labels):
        return LabelledRegion(levels_of(layer)[0], matrix, edits_of(layer))
    axes = min(layer.ndim, matrix.shape[1] - 1)
    back = np.linalg.pinv(matrix[-axes:, -axes - 1 : -1])
    outlines = []
    for kind, points in zip(layer.shape_type, layer.data, strict=True):
        if kind in ("line", "path") or np.any(abs(points[0, :-axes] - matrix[:-axes, -1]) > 0.5):
            outlines.append(np.empty((0, axes)))  # so that the others keep their numbers
            continue
        if kind == "ellipse":
            points = ellipse_outline(points)
        outlines.append((points[:, -axes:] - matrix[-axes:, -1]) @ back.T)
    if not any(outline.size for outline in outlines):
        raise BadValueError(f"'{layer.name}' has no shape with an area; draw one, or choose none.")
    return OutlinedRegion(outlines)


def ellipse_outline(corners: Array) -> Array:
    """Return points along an ellipse, which napari gives by the corners of its box."""
    turn = np.linspace(0, 2 * np.pi, 256, endpoint=False)[:, None]
    radii = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return np.asarray(corners.mean(axis=0) + np.cos(turn) * radii[0] + np.sin(turn) * radii[1])


def pixel_at(
    viewer: Viewer, layer: Image, axis: int | None, world: Sequence[float] | Array
) -> tuple[int, ...]:
    """Return the index of the layer's pixel at a world position, without the colour axis."""
    index = np.floor(from_world(viewer, layer, world) + 0.5)
    return tuple(int(at) for number, at in enumerate(index) if number != axis)


def current_plane(viewer: Viewer, layer: Image, axis: int | None) -> tuple[int, ...]:
    """Return the index of the plane that the dims sliders select, without the colour axis."""
    shape = [size for number, size in enumerate(layer.data.shape) if number != axis]
    index = pixel_at(viewer, layer, axis, viewer.dims.point)
    return tuple(min(max(at, 0), size - 1) for at, size in zip(index[:-2], shape, strict=False))


def view_of(viewer: Viewer, layer: Image, axis: int | None, shown: Layer | None) -> View | None:
    """Return the part of `layer` that is on screen in its result layer, `shown`.

    Return None if there is no result layer, `layer` is multiscale, or the displayed axes are not
    the last two or include the colour axis.
    """
    last_two = viewer.dims.ndim - 2, viewer.dims.ndim - 1
    if shown is None or layer.multiscale or tuple(viewer.dims.displayed) != last_two:
        return None
    if axis in (layer.ndim - 2, layer.ndim - 1):
        return None
    rows, columns = (
        range(first, min(last + 1, size)) if last > first else range(size)
        for first, last, size in zip(
            *shown.corner_pixels[:, -2:].tolist(), layer.data.shape[layer.ndim - 2 :], strict=False
        )
    )
    return View(current_plane(viewer, layer, axis), rows, columns)


def pixel_width(viewer: Viewer, layer: Image, axis: int | None) -> float:
    """Return the distance between two columns of a layer's picture, in the viewer's units."""
    last = max(at for at in range(layer.ndim) if at != axis)
    corner = np.zeros(layer.ndim)
    beside = np.eye(layer.ndim)[last]
    return math.dist(to_world(viewer, layer, corner), to_world(viewer, layer, beside))
