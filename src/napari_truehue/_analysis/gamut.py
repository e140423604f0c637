"""Analysing where an enhancement pushes colours out of the RGB gamut, per image or per pixel.

As in the paper, U and L are the pixels that needed a correction at the upper and the lower end of
the range, and V those that are brightened. `lam` is the affine algorithm's weight, from 0
(additive) to 1 (multiplicative).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import tee
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._method.channel import Channel
from .._method.paper.colour import ColourAlgorithm
from .._method.paper.metrics import saturation
from .._pipeline.corrections.noise import Denoiser
from .._pipeline.enhancement import Enhancement, OutputsOf
from .._pipeline.plan import Plan, TileArrays
from .._pipeline.reading import PixelReader
from .._pixels.arrays import AnyArray, Array, load
from .._pixels.source import Output
from .._pixels.tiles import Tile
from .._pixels.work import Progress

LAMS = np.arange(1001) / 1000
#: Takes an input tile and its part of the result's arrays, and returns a value for each pixel.
Measure = Callable[[Plan, Tile, TileArrays], Array]


def _onset(plan: Plan, tile: Tile, out: TileArrays) -> Array:
    """Return the lam at which each pixel enters U or leaves L; NaN if there is none."""
    rgb, targets, changed = plan.inputs(tile, out.intensity, out.mask)
    onset = plan.colouring.measures(rgb, targets)[1]
    return onset if changed is None else np.where(changed, onset, np.nan)


def _brightened(plan: Plan, tile: Tile, out: TileArrays) -> Array:
    """Flag V: the pixels that are made brighter, which Naik-Murthy desaturates."""
    rgb, targets, changed = plan.inputs(tile, out.intensity, out.mask)
    v = replace(plan.colouring, algorithm="naik-murthy").painted(rgb, targets)[1]
    return v if changed is None else v & changed


def limit(plan: Plan, tile: Tile, out: TileArrays) -> Array:
    """Return which components of each pixel in U or L ended at the top or bottom of the range.

    The result is a uint8 bit mask for the tile: 1 for R, 2 for G, 4 for B, and 0 outside U and L.
    """
    corrected = out.upper | out.lower
    colouring = plan.colouring
    components = np.zeros(tile.shape, np.uint8)
    if corrected.any():
        rgb, targets, _ = plan.inputs(tile, out.intensity, out.mask)
        unrounded = (values[corrected].astype(np.float64) for values in (rgb, targets))
        new = colouring.painted(*unrounded)[0] / colouring.top
        reached = np.where(out.upper[corrected][:, None], new > 1 - 1e-12, new < 1e-12)
        components[corrected] = reached @ np.array([1, 2, 4], np.uint8)
    return components


def _denoised(reader: PixelReader, tile: Tile) -> Array:
    """Return a tile's colours after any noise reduction, and no other correction."""
    return replace(reader, corrections=()).then(reader.find(Denoiser)).corrected(tile)[0]


def _correction(plan: Plan, tile: Tile, out: TileArrays) -> Array:
    """Return by how many stops the correction of the light changed each pixel."""
    reader = plan.reader(tile.plane)
    after, before = (
        rgb.sum(axis=-1, dtype=float) for rgb in (reader.colours(tile)[0], _denoised(reader, tile))
    )
    gains = np.divide(after, before, out=np.ones(tile.shape), where=(before > 0) & (after > 0))
    return np.asarray(np.log2(gains))


def _removed_noise(plan: Plan, tile: Tile, out: TileArrays) -> Array:
    """Return what `denoise` took from each pixel's most changed component, in its sigmas."""
    reader = plan.reader(tile.plane)
    if (denoiser := reader.find(Denoiser)) is None:
        return np.zeros(tile.shape)
    removed = reader.rgb(tile.data)[0] - _denoised(reader, tile)
    most = np.take_along_axis(removed, np.abs(removed).argmax(axis=-1)[..., None], -1)[..., 0]
    spread = denoiser.noise.spread * reader.scale.span
    return np.asarray(most / spread if spread else most)


#: The maps of a result, with their types. For any lam, U is `V & (onset < lam)` and L is
#: `~V & (onset > lam)`; onset is NaN where no lam needs a correction. "correction" is the gain of
#: `light` and `white`, in stops.
MAPS: dict[str, tuple[Measure, Any]] = {
    "severity": (Plan.severity, np.float32),
    "onset": (_onset, np.float64),
    "V": (_brightened, np.bool_),
    "limit": (limit, np.uint8),
    "correction": (_correction, np.float32),
    "noise": (_removed_noise, np.float32),
}


def _fill(
    measure: Measure,
    plan: Plan,
    outputs_of: OutputsOf,
    pairs: Iterable[tuple[Tile, list[Array]]],
) -> None:
    """Write a measure of each tile into its array; `Source.map` takes this."""
    tiles, places = tee(pairs)
    for (tile, out), (_, (place,)) in zip(outputs_of(t for t, _ in tiles), places, strict=True):
        place[...] = measure(plan, tile, out)


def pixel_map(
    result: Enhancement, measure: Measure, dtype: DTypeLike, progress: Progress
) -> AnyArray:
    """Apply `measure` to every tile of a result, giving a map with one value for each pixel.

    The map has no colour axis, and is a dask array if the result is lazy.
    """
    fill = partial(_fill, measure, result.plan, result.outputs_of())
    return result.source.map(fill, [Output(dtype)], progress, result.plan.halo)[0]


def count_onsets(plan: Plan, tile: Tile, out: TileArrays) -> Array:
    """Count a tile's counted pixels by the lam at which they enter U or leave L.

    Row 0 (entering U) and row 1 (leaving L) are histograms over `LAMS`. Row 2 starts with the
    numbers of pixels in V and in all. Add up the tiles' counts and pass the sum to `Shares.of`.
    """
    onset, v = _onset(plan, tile, out), _brightened(plan, tile, out)
    some = out.mask & ~np.isnan(onset)
    counts = np.zeros((3, len(LAMS) + 1), np.int64)
    counts[0] = np.bincount(
        np.searchsorted(LAMS, onset[some & v], "right"), minlength=len(LAMS) + 1
    )
    counts[1] = np.bincount(
        np.searchsorted(LAMS, onset[some & ~v], "left"), minlength=len(LAMS) + 1
    )
    counts[2, :2] = np.count_nonzero(v & out.mask), np.count_nonzero(out.mask)
    return counts


@dataclass(frozen=True)
class Shares:
    """The sizes of U, L and V, in percent of the counted pixels.

    `upper` and `lower` hold the sizes under the affine algorithm at each lam in `LAMS`.
    """

    upper: Array
    lower: Array
    v: float

    @classmethod
    def of(cls, counts: Array) -> "Shares":
        """Convert the counts of `count_onsets`, summed over the tiles, to percentages."""
        enter, leave, (v, counted, *_) = counts
        upper = np.cumsum(enter)
        lower = leave.sum() - np.cumsum(leave)
        counted = max(counted, 1)
        return cls(100 * upper[:-1] / counted, 100 * lower[:-1] / counted, float(100 * v / counted))

    def table_row(self) -> dict[str, float]:
        """Return this image's row of the paper's Table I."""
        return {
            "U(1)": float(self.upper[-1]),
            "U(0)": float(self.upper[0]),
            "L(0)": float(self.lower[0]),
            "V": self.v,
        }

    def largest_lam(self, budget: float) -> float | None:
        """Return the largest lam that keeps U within `budget` percent, or None if none does."""
        within = np.flatnonzero(self.upper <= budget)
        return float(LAMS[within[-1]]) if within.size else None


PROBED = ("multiplicative", "additive", "naik-murthy")


@dataclass(frozen=True)
class Probe:
    """What each algorithm in `PROBED` makes of one colour, at target intensities from 0 to `top`.

    `colour` is the input RGB, and `target` its actual target intensity. Both run from 0 to `top`.
    """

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
    f = float(channel.mean(colour))
    largest = float(colour.max())
    smallest = float(colour.min())
    u0 = top - largest + f
    thresholds = {"U(1)": top * f / largest if f else u0, "U(0)": u0, "L(0)": f - smallest, "V": f}
    targets = np.linspace(0, top, 256)
    pixels = np.broadcast_to(colour, (len(targets), 3))
    colours = {
        name: ColourAlgorithm(name, 1, channel, top).painted(pixels, targets)[0] for name in PROBED
    }
    saturations = {name: saturation(rgb) for name, rgb in colours.items()}
    return Probe(colour, target, top, thresholds, targets, colours, saturations)


def probe_pixel(result: Enhancement, index: tuple[int, ...]) -> Probe | None:
    """Return the `Probe` of the input pixel at `index`, given as (*plane, row, column).

    Return None if `index` is outside the image, or the pixel is unusable (masked, for example).
    """
    source = result.source
    scale = result.scale
    if not all(0 <= at < size for at, size in zip(index, source.shape, strict=True)):
        return None
    (*plane, y, x) = index
    reader = result.plan.reader(tuple(plane))
    rows, columns = (range(max(at - reader.halo, 0), at + reader.halo + 1) for at in (y, x))
    around = source.window(tuple(plane), rows, columns)
    origin = (rows.start, columns.start)
    tile = Tile(around, None, origin, tuple(plane), range(y, y + 1), range(x, x + 1))
    colours, valid = reader.colours(tile)
    if valid is not None and not valid.all():
        return None
    target = float(load(result.arrays.intensity[index])) / scale.top * scale.span
    return probe_colour(colours[0, 0], target, result.plan.colouring.channel, scale.span)
