"""From regions to layers that the user can edit: a restored mask, or a region to protect."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from ..._errors import BadValueError
from ..._pixels.arrays import AnyArray, Array, load
from ..._pixels.regions import LabelledRegion, OutlinedRegion, Region
from .inputs import levels_of
from .open_image import OpenImage
from .outputs import OUTLINE, label_colours
from .placing import geometry_of

#: A mask of 128 MB: napari paints only on what is in memory.
_PAINTABLE_PIXELS = 1 << 27
#: Unlike any tissue, and unlike U and L.
MASK_COLOUR, PROTECT_COLOUR, COVER_COLOUR = "#00FFB0", "#9000FF", "#B0B0B0"


def level_shapes(open_image: OpenImage, axis: int | None) -> list[tuple[int, ...]]:
    """Return the shape of each of an image's pyramid levels, without its colour `axis`."""
    levels = levels_of(open_image.layer)
    return [tuple(n for at, n in enumerate(level.shape) if at != axis) for level in levels]


def paintable_shape(shapes: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    """Return the finest of `level_shapes` that napari can paint on; raise if there is none."""
    for shape in shapes:
        if math.prod(shape) <= _PAINTABLE_PIXELS:
            return shape
    raise BadValueError("This image is too large to paint a mask on; draw Shapes instead.")


def add_flags(open_image: OpenImage, flags: Array, name: str, colour: str) -> Labels:
    """Add flags of one of `level_shapes` as a Labels layer that lies over the image."""
    (data, *_), geometry = open_image.outputs.per_pixel([flags])
    return _add_labels(open_image, np.array(data, np.uint8), name, colour, **geometry)


def _add_labels(
    open_image: OpenImage, data: AnyArray, name: str, colour: str, **geometry: Any
) -> Labels:
    layer = Labels(data, name=name, colormap=label_colours([colour]), opacity=1, **geometry)
    layer.contour = OUTLINE  # a tint could pass for a finding
    open_image.outputs.add_for_the_user(layer)
    return layer


def add_region(open_image: OpenImage, region: Region, name: str, colour: str) -> Labels | Shapes:
    """Add a layer that marks exactly the pixels of `region`.

    It is Labels on the image's own grid. On a slide, where that would be too large, it is the
    Shapes or the coarser Labels that were drawn.
    """
    outputs = open_image.outputs
    full = level_shapes(open_image, outputs.axis)[0]
    axes = [at for at in range(open_image.layer.ndim) if at != outputs.axis]
    if math.prod(full) <= _PAINTABLE_PIXELS:
        return add_flags(open_image, load(region.mask(full, full)), name, colour)
    if isinstance(region, OutlinedRegion):
        geometry = geometry_of(open_image.layer, axes[-region.outlines[0].shape[1] :])
        shapes = Shapes(
            list(region.outlines),
            shape_type="polygon",
            name=name,
            face_color="transparent",
            edge_color=colour,
            edge_width=max(full) / 500,
            opacity=1,
            **geometry,
        )
        open_image.outputs.add_for_the_user(shapes)
        return shapes
    if isinstance(region, LabelledRegion):
        flags = region.labels
        own = min(region.labels.ndim, len(full))
        # Axes that the image lacks were drawn on at one fixed position.
        flags = flags[tuple(round(row[-1]) for row in region.matrix[: flags.ndim - own])]
        to_flags = np.vstack([region.matrix[-own:, -own - 1 :], np.eye(own + 1)[-1]])
    else:
        flags = region.mask(full, full)
        own = flags.ndim
        to_flags = np.eye(flags.ndim + 1)
    affine = _to_world(open_image.layer, axes[-own:]) @ np.linalg.inv(to_flags)
    units = tuple(open_image.layer.units[at] for at in axes[-own:])
    return _add_labels(open_image, flags.astype(np.uint8), name, colour, affine=affine, units=units)


def _to_world(layer: Layer, axes: list[int]) -> Array:
    """Return the homogeneous matrix that takes an index along some axes of a layer to the world."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = [np.array(layer.data_to_world(np.eye(layer.ndim)[at])) - origin for at in axes]
    return np.vstack([np.column_stack([*steps, origin])[axes], np.eye(len(axes) + 1)[-1]])
