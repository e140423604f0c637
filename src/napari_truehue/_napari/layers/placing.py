"""Putting layers in their places: in the layer list, and in the world."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.viewer import Viewer

TRANSFORMS = "scale", "translate", "rotate", "shear", "affine", "units"


@contextmanager
def selection_kept(viewer: Viewer) -> Iterator[None]:
    """Restore the layer selection after the block.

    napari selects each new layer, which would make it the next run's input.
    """
    before = list(viewer.layers.selection)
    yield
    before = [layer for layer in before if layer in viewer.layers]
    if len(before) == 1:
        viewer.layers.selection.active = before[0]
    elif before:
        viewer.layers.selection.clear()
        viewer.layers.selection.update(before)


def put_in_order(viewer: Viewer, wanted: Sequence[Layer]) -> None:
    """Move layers to the bottom of the list in this order, and keep the selection."""
    layers = viewer.layers
    with selection_kept(viewer):
        for place, layer in enumerate(wanted):
            if layers[place] is not layer:
                layers.move(layers.index(layer), place)


def geometry_of(source: Layer, axes: Sequence[int] | None = None) -> dict[str, Any]:
    """Return the layer keywords (scale, translate and so on) that align a layer with `source`.

    `axes` lists the source's axes that the layer has; the default is all of them.
    """
    axes = list(range(source.ndim) if axes is None else axes)
    shear = np.eye(source.ndim)
    if np.ndim(source.shear) == 1:
        shear[np.triu_indices(source.ndim, 1)] = source.shear
    else:
        shear = np.asarray(source.shear)
    whole = len(axes) == source.ndim
    return {
        "scale": source.scale[axes],
        "translate": source.translate[axes],
        "rotate": source.rotate[np.ix_(axes, axes)],
        "shear": source.shear if whole else shear[np.ix_(axes, axes)],
        "affine": source.affine.affine_matrix[np.ix_([*axes, -1], [*axes, -1])].copy(),
        "units": tuple(source.units[at] for at in axes),
        "axis_labels": tuple(source.axis_labels[at] for at in axes),
    }


def move(layer: Layer, geometry: dict[str, Any]) -> None:
    """Apply the keywords from `geometry_of` to a layer, setting only those that differ."""
    for name, value in geometry.items():
        now = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not (now == value if isinstance(value, tuple) else np.array_equal(now, value)):
            setattr(layer, name, value)
