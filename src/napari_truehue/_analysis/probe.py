"""One pixel under every target intensity: the paper's Example 2 and Figs. 6 and 7."""

from dataclasses import dataclass

import numpy as np

from .._method.channel import Channel
from .._method.colour import Colouring
from .._method.metrics import saturation
from .._pipeline.driver import Enhancement
from .._pixels.arrays import Array, load
from .._pixels.tiles import Tile

PROBED = ("multiplicative", "additive", "naik-murthy")


@dataclass(frozen=True)
class Probe:
    """Values run from 0 to `top`."""

    colour: Array
    target: float
    top: float
    #: The targets above which the pixel is in U(1), U(0) and V, and below which it is in L(0).
    thresholds: dict[str, float]
    targets: Array
    colours: dict[str, Array]  # for each algorithm, RGB at each of `targets`
    saturations: dict[str, Array]


def probe_colour(colour: Array, target: float, channel: Channel, top: float) -> Probe:
    """Return one colour's thresholds, and what each algorithm makes of it at every target."""
    colour = np.asarray(colour, np.float64)
    f, largest, smallest = float(channel.mean(colour)), float(colour.max()), float(colour.min())
    u0 = top - largest + f
    thresholds = {"U(1)": top * f / largest if f else u0, "U(0)": u0, "L(0)": f - smallest, "V": f}
    targets = np.linspace(0, top, 256)
    pixels = np.broadcast_to(colour, (len(targets), 3))
    colours = {
        name: Colouring(name, 1, channel, top).painted(pixels, targets)[0] for name in PROBED
    }
    saturations = {name: saturation(rgb) for name, rgb in colours.items()}
    return Probe(colour, target, top, thresholds, targets, colours, saturations)


def probe_pixel(made: Enhancement, index: tuple[int, ...]) -> Probe | None:
    """Probe a pixel of a result; None if there is no usable pixel at `index`."""
    source, scale = made.source, made.scale
    if not all(0 <= at < size for at, size in zip(index, source.shape, strict=True)):
        return None
    reader, (*plane, y, x) = made.renderer.reader, index
    rows, columns = (range(max(at - reader.halo, 0), at + reader.halo + 1) for at in (y, x))
    around, origin = source.window(tuple(plane), rows, columns), (rows.start, columns.start)
    tile = Tile(around, None, origin, tuple(plane), range(y, y + 1), range(x, x + 1))
    colours, valid = reader.colours(tile)
    if valid is not None and not valid.all():
        return None
    target = float(load(made.arrays.intensity[index])) / scale.top * scale.span
    return probe_colour(colours[0, 0], target, made.renderer.colouring.channel, scale.span)
