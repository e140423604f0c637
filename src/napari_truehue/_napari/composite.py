"""Several grey layers as one picture, merged as napari displays them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from .._method.merge import Colour, Merging, check_colour
from .inputs import levels_of
from .outputs import geometry_of

DISPLAY_EVENTS = "colormap", "contrast_limits", "gamma", "opacity"
#: How far a colormap may be from a straight line out of black, to allow for 8-bit tables.
_CROOKED = 0.02


def check_channels(layers: Sequence[Any]) -> None:
    """Raise with a sentence unless the layers lie exactly over one another."""
    first = layers[0]
    for layer in layers[1:]:
        if [a.shape for a in levels_of(layer)] != [a.shape for a in levels_of(first)]:
            raise ValueError(
                f"'{first.name}' and '{layer.name}' differ in shape, so they cannot be merged."
            )
        corners = np.vstack([np.zeros(first.ndim), np.eye(first.ndim)])
        if not all(np.allclose(layer.data_to_world(c), first.data_to_world(c)) for c in corners):
            raise ValueError(
                f"'{first.name}' and '{layer.name}' are scaled or placed differently, so they "
                "cannot be merged."
            )


def _colour(layer: Any) -> Colour:
    """Return the colour in which a layer is shown; raise if its colormap has no single one."""
    along = np.linspace(0, 1, 17)
    ramp = layer.colormap.map(along)
    ramp = ramp[:, :3] * ramp[:, 3:]
    if np.abs(ramp - along[:, None] * ramp[-1]).max() > _CROOKED:
        raise ValueError(
            f"The colormap of '{layer.name}', {layer.colormap.name}, does not run from black to "
            "one colour, so it cannot be merged; choose one such as green or magenta."
        )
    return check_colour(ramp[-1].astype(float).clip(0, 1) * layer.opacity)


def merging_of(layers: Sequence[Any]) -> Merging:
    """Return the merge that the layers' display settings stand for."""
    check_channels(layers)
    limits = tuple((float(x.contrast_limits[0]), float(x.contrast_limits[1])) for x in layers)
    gammas, names = tuple(float(x.gamma) for x in layers), tuple(x.name for x in layers)
    return Merging(tuple(map(_colour, layers)), limits, gammas, names=names)


def stand_in(layers: Sequence[Any]) -> Any:
    """Return an RGB layer of the merge's shape and place. It has no pixels, and is not shown."""
    first, names = layers[0], " + ".join(layer.name for layer in layers)
    levels = [np.broadcast_to(np.uint8(0), (*level.shape, 3)) for level in levels_of(first)]
    return Image(
        levels if first.multiscale else levels[0], rgb=True, multiscale=first.multiscale,
        name=names if len(names) <= 32 else f"{first.name} + {len(layers) - 1} more",
        visible=False, contrast_limits=(0, 255), **geometry_of(first),
    )  # fmt: skip
