"""Between the display settings of grey layers and the merge that they stand for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import LayerList
from napari.layers import Image
from napari.utils import Colormap

from ..._errors import BadValueError
from ..._files.channels import channel_names
from ..._files.formats import split_name
from ..._method.merge import COLOURS, USUAL, Colour, MergeSettings, check_colour, is_red
from ..._pipeline.merge import order_of
from .inputs import levels_of
from .placing import geometry_of
from .tags import FIRST_LOOK, TRUE_UNITS, channel_name, path_of

DISPLAY_EVENTS = "colormap", "contrast_limits", "gamma", "opacity"
#: How far a colormap may be from a straight line out of black, to allow for 8-bit tables.
_CROOKED = 0.02

#: About as many characters as napari's layer list shows.
_LONGEST_NAME = 32


def check_channels(layers: Sequence[Image]) -> None:
    """Raise `BadValueError` unless the layers have the same shape and transform."""
    first = layers[0]
    for layer in layers[1:]:
        if [a.shape for a in levels_of(layer)] != [a.shape for a in levels_of(first)]:
            raise BadValueError(
                f"'{first.name}' and '{layer.name}' differ in shape, so they cannot be merged."
            )
        corners = np.vstack([np.zeros(first.ndim), np.eye(first.ndim)])
        if not all(np.allclose(layer.data_to_world(c), first.data_to_world(c)) for c in corners):
            raise BadValueError(
                f"'{first.name}' and '{layer.name}' are scaled or placed differently, so they "
                "cannot be merged."
            )


def _colour(layer: Image) -> Colour:
    """Return the colour in which a layer is shown; raise if its colormap has no single one."""
    along = np.linspace(0, 1, 17)
    ramp = layer.colormap.map(along)
    ramp = ramp[:, :3] * ramp[:, 3:]
    if np.abs(ramp - along[:, None] * ramp[-1]).max() > _CROOKED:
        raise BadValueError(
            f"The colormap of '{layer.name}', {layer.colormap.name}, does not run from black to "
            "one colour, so it cannot be merged; choose one such as green or magenta."
        )
    return check_colour(ramp[-1].astype(float).clip(0, 1) * layer.opacity)


def merging_of(layers: Sequence[Image]) -> MergeSettings:
    """Return `MergeSettings` from the layers' colormaps, opacities, contrast limits and gammas."""
    check_channels(layers)
    limits = tuple((float(x.contrast_limits[0]), float(x.contrast_limits[1])) for x in layers)
    gammas = tuple(float(x.gamma) for x in layers)
    names = names_of(layers)
    dtype = np.dtype(levels_of(layers[0])[0].dtype).name
    return MergeSettings(tuple(map(_colour, layers)), limits, gammas, names=names, dtype=dtype)


def stand_in(layers: Sequence[Image]) -> Image:
    """Return a placeholder RGB layer with the name, shape and transform of the merged `layers`.

    It gives the result layers a single source. It holds no pixels and is never in the viewer.
    """
    first = layers[0]
    metadata = {key: first.metadata[key] for key in (TRUE_UNITS,) if key in first.metadata}
    levels = [np.broadcast_to(np.uint8(0), (*level.shape, 3)) for level in levels_of(first)]
    return Image(
        levels if first.multiscale else levels[0],
        rgb=True,
        multiscale=first.multiscale,
        name=merge_name(layers),
        metadata=metadata,
        visible=False,
        contrast_limits=(0, 255),
        **geometry_of(first),
    )


def merge_name(layers: Sequence[Image]) -> str:
    """Name a merge after its channels' file, or else after their layers.

    Layers that were named after the file and have been renamed do not bring its name back.
    """
    paths = {path_of(layer) for layer in layers}
    if len(paths) == 1 and (path := paths.pop()):
        stem = split_name(path.name)[0]
        if any(stem in layer.name for layer in layers):
            return stem
    names = " + ".join(layer.name for layer in layers)
    return names if len(names) <= _LONGEST_NAME else f"{layers[0].name} + {len(layers) - 1} more"


def names_of(layers: Sequence[Image]) -> tuple[str | None, ...]:
    """Return the names of channels as a record may hold them."""
    return tuple(channel_names([channel_name(layer)], path_of(layer))[0] for layer in layers)


def show_as(layers: Sequence[Image], merging: MergeSettings) -> None:
    """Give each channel the colour, limits and gamma that it has in a merge."""
    settings = zip(layers, merging.colours, merging.limits, merging.gammas, strict=True)
    _unlink_colours(layers)
    for layer, colour, limits, gamma in settings:
        if not _has_colour(layer, colour):  # which it may have by its opacity
            layer.colormap = colormap_of(colour)
            layer.opacity = 1
        layer.blending = "additive"
        layer.contrast_limits = limits
        layer.gamma = gamma


def _has_colour(layer: Image, colour: Colour) -> bool:
    with suppress(BadValueError):
        return _colour(layer) == colour
    return False


def _unlink_colours(layers: Sequence[Image]) -> None:
    """Let linked channels have colours of their own, without which they cannot be told apart."""
    LayerList.unlink_layers(LayerList(), layers, ["colormap"])


def agreed_display(samples: Sequence[Sequence[Image]]) -> MergeSettings:
    """Return how the channels of several samples are all to be shown.

    What the user has set on any of them is kept. Limits that nobody has set take in all samples.
    """
    first = merging_of(samples[0])
    colours, limits, gammas = [], [], []
    ordered = ([each[n] for n in order_of(names_of(each), first.names)] for each in samples)
    for layers in zip(*ordered, strict=True):
        recoloured = [x for x in layers if x.colormap.name != _first_look(x)[0]]
        colours.append(_colour((recoloured or layers)[0]))
        adjusted = [x for x in layers if not np.allclose(x.contrast_limits, _first_look(x)[1])]
        lows, highs = zip(*(x.contrast_limits for x in adjusted or layers), strict=True)
        limits.append((float(min(lows)), float(max(highs))))
        gammas.append(next((float(x.gamma) for x in layers if x.gamma != 1), 1.0))
    return replace(first, colours=tuple(colours), limits=tuple(limits), gammas=tuple(gammas))


def _first_look(layer: Image) -> tuple[str, Sequence[Any]]:
    """Return the colormap's name and the limits that a layer had before the user touched it."""
    return layer.metadata.get(FIRST_LOOK) or (layer.colormap.name, layer.contrast_limits_range)


def without_red(layers: Sequence[Image]) -> None:
    """Give red channels a colour that every reader can tell from green."""
    free = [COLOURS[name] for name in USUAL[1:] if COLOURS[name] not in map(_colour, layers)]
    for layer, colour in zip((x for x in layers if is_red(_colour(x))), free, strict=False):
        layer.colormap = colormap_of(colour)


def colormap_of(colour: Colour) -> str | Colormap:
    """Return napari's name for a colour, or else a colormap from black to it."""
    names = [
        name
        for name, named_colour in COLOURS.items()
        if named_colour == colour and name != "orange"
    ]
    # napari knows a colormap by its name, so two colours must never get the same one.
    exact = all(abs(255 * part - round(255 * part)) < 1e-3 for part in colour)
    name = "#" + bytes(round(255 * part) for part in colour).hex() if exact else str(colour)
    own = Colormap([(0, 0, 0, 1), (*colour, 1)], name=name)
    return names[0].replace("grey", "gray") if names else own


def colour_the_grey(layers: Sequence[Image]) -> None:
    """Give channels distinct colours if several have none, since those would merge to grey.

    A single grey one beside coloured ones is meant to be so, as for transmitted light.
    """
    grey = [layer for layer in layers if layer.colormap.name == "gray"]
    taken = {layer.colormap.name for layer in layers}
    free = [
        name for name in USUAL if name not in taken and (name, "red" in taken) != ("green", True)
    ]
    if grey[1:]:
        _unlink_colours(layers)
    for layer, name in zip(grey if grey[1:] else (), free, strict=False):
        layer.colormap = colormap_of(COLOURS[name])
        layer.blending = "additive"
