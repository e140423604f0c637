"""Layers' pixel sizes, and keeping calibrated and uncalibrated images in one viewer.

napari cannot convert between micrometres and pixels. With both open it ignores all units, and warns
each time that it draws a new layer. So for that time TrueHue's calibrated layers count in pixels
too. They keep their scale, so nothing moves, and their true units wait in their metadata.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import Affine
from napari.viewer import Viewer

from .tags import TRUE_UNITS, file_of, owner_of, tags


def true_units(units: Sequence[Any], metadata: Mapping[str, Any]) -> Sequence[Any]:
    """Return the units of a layer's scale, given its `units` and its `metadata`."""
    waiting = metadata.get(TRUE_UNITS, ())
    return waiting[-len(units) :] if len(waiting) >= len(units) and not _is_length(units) else units


def copy_true_units(source: Layer, layer: Layer) -> None:
    """Have the same units wait in `layer` as in `source`, or none."""
    layer.metadata.pop(TRUE_UNITS, None)
    if TRUE_UNITS in source.metadata:
        layer.metadata[TRUE_UNITS] = source.metadata[TRUE_UNITS]


def is_calibrated(layer: Layer) -> bool:
    """Tell whether a layer's scale is a length."""
    return _is_length(true_units(layer.units, layer.metadata))


def _is_length(units: Sequence[Any]) -> bool:
    return str(units[-1]) != "pixel" and bool(units[-1].is_compatible_with("µm"))


def pixel_steps(state: Mapping[str, Any]) -> list[tuple[float, bool]]:
    """Return a pixel's extent along each axis, and whether that is a length in micrometres.

    `state` is a layer's attributes, from `as_layer_data_tuple`. Its scale and affine both count.
    """
    ndim = len(state["scale"])
    own = Affine(scale=state["scale"], rotate=state["rotate"], shear=state["shear"])
    matrix = np.asarray(state["affine"])[-ndim - 1 : -1, -ndim - 1 : -1] @ own.linear_matrix
    stated = Affine(ndim=ndim, units=state["units"]).units  # from names or units
    steps = []
    for step, unit in zip(
        np.linalg.norm(matrix, axis=0), true_units(stated, state["metadata"]), strict=True
    ):
        is_length = _is_length([unit])
        size = (float(step) * unit).to("µm").magnitude if is_length else step
        steps.append((float(f"{size:.12g}"), is_length))  # without the rounding of a rotation
    return steps


def pixel_size_of(layer: Layer) -> tuple[float, float] | None:
    """Return the height and width of a layer's pixels in micrometres; None if they are unknown."""
    (height, _), (width, is_length) = pixel_steps(layer.as_layer_data_tuple()[1])[-2:]
    return (height, width) if is_length else None


def calibrate(layers: Sequence[Layer], size: tuple[float, float] | None) -> None:
    """Give the first layer pixels of this height and width in micrometres; with None, of no size.

    The other layers lie over it, as its channels or masks do, and are stretched along with it.
    """
    steps = [step for step, _ in pixel_steps(layers[0].as_layer_data_tuple()[1])[-2:]]
    stretch = np.divide(size or (1, 1), steps)
    unit = "µm" if size else "pixel"
    for layer in layers:
        # `steps` are in micrometres, so a layer in another unit of length is converted first.
        microns = (1 * layer.units[-1]).to("µm").magnitude if _is_length(layer.units) else 1
        factors = np.append(np.ones(layer.ndim - 2), stretch * microns)
        layer.scale = np.array([float(f"{step:.12g}") for step in layer.scale * factors])
        layer.translate = layer.translate * factors
        layer.units = (*layer.units[:-2], unit, unit)


def reconcile_units(viewer: Viewer) -> None:
    """Put the units of TrueHue's layers aside while an uncalibrated image is open."""
    images = [x for x in viewer.layers if isinstance(x, Image) and tags(x).role is None]
    if all(map(is_calibrated, images)):
        restore_units(viewer)
        return
    calibrated = [layer for layer in viewer.layers if _is_length(layer.units)]
    roots = [owner_of(layer) for layer in calibrated]
    if all(file_of(root) or tags(root).open_images or tags(root).merged_by for root in roots):
        # All are noted first, since a result follows its source's units at once.
        for layer in calibrated:
            layer.metadata[TRUE_UNITS] = tuple(layer.units)
        for layer in calibrated:
            layer.units = ("pixel",) * layer.ndim


def restore_units(viewer: Viewer) -> None:
    """Give each layer the units that were put aside."""
    for layer in viewer.layers:
        if TRUE_UNITS in layer.metadata:
            units = true_units(layer.units, layer.metadata)
            del layer.metadata[TRUE_UNITS]
            layer.units = tuple(units)
