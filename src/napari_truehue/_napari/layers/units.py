"""Keeping calibrated and uncalibrated images in one viewer.

napari cannot convert between micrometres and pixels. With both open it ignores all units, and warns
each time that it draws a new layer. So for that time TrueHue's calibrated layers count in pixels
too. They keep their scale, so nothing moves, and their true units wait in their metadata.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from napari.layers import Image, Layer
from napari.viewer import Viewer

from .tags import TRUE_UNITS, file_of, owner_of, tags


def true_units(units: Sequence[Any], metadata: Mapping[str, Any]) -> Sequence[Any]:
    """Return the units of a layer's scale, given its `units` and its `metadata`."""
    waiting = metadata.get(TRUE_UNITS, ())
    return waiting[-len(units) :] if len(waiting) >= len(units) and not _is_length(units) else units


def is_calibrated(layer: Layer) -> bool:
    """Tell whether a layer's scale is a length."""
    return _is_length(true_units(layer.units, layer.metadata))


def _is_length(units: Sequence[Any]) -> bool:
    return str(units[-1]) != "pixel" and bool(units[-1].is_compatible_with("µm"))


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
