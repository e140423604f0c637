"""Where colours leave the gamut, at which lam, and what that costs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import tee
from typing import NamedTuple

import numpy as np

from .._pipeline.driver import Enhancement
from .._pipeline.render import Arrays, Renderer
from .._pixels.arrays import AnyArray, Array
from .._pixels.source import Output
from .._pixels.tiles import Tile
from .._pixels.work import Progress

LAMS = np.arange(1001) / 1000


class GamutMaps(NamedTuple):
    """Maps of one result. For any lam, U is `v & (onset < lam)` and L is `~v & (onset > lam)`."""

    severity: AnyArray  # the share of its wanted chroma that a pixel gave up
    onset: AnyArray  # NaN where no lam needs a correction
    v: AnyArray  # brightened pixels (eq. 30)
    limit: AnyArray  # the components at the limit, in U and L: 1 for R, 2 for G, 4 for B, added up


_DTYPES = np.float32, np.float64, np.bool_, np.uint8


def _maps(renderer: Renderer, tile: Tile, out: Arrays) -> GamutMaps:
    colouring = renderer.colouring
    rgb, targets, changed = renderer.inputs(tile, out.intensity, out.mask)
    severity, onset = colouring.measures(rgb, targets)
    v = replace(colouring, algorithm="naik-murthy").painted(rgb, targets)[1]
    if changed is not None:
        severity[~changed], onset[~changed], v[~changed] = 0, np.nan, False
    corrected = out.upper | out.lower
    unrounded = (values[corrected].astype(np.float64) for values in (rgb, targets))
    new = colouring.painted(*unrounded)[0] / colouring.top
    reached = np.where(out.upper[corrected][:, None], new > 1 - 1e-12, new < 1e-12)
    limit = np.zeros(tile.shape, np.uint8)
    limit[corrected] = reached @ np.array([1, 2, 4], np.uint8)
    return GamutMaps(severity, onset, v, limit)


def _fill_maps(renderer: Renderer, pairs: Iterable[tuple[Tile, list[Array]]]) -> None:
    tiles, outputs = tee(pairs)
    rendered = renderer.rendered(tile for tile, _ in tiles)
    for (tile, out), (_, arrays) in zip(rendered, outputs, strict=True):
        for array, values in zip(arrays, _maps(renderer, tile, out), strict=True):
            array[...] = values


def gamut_maps(made: Enhancement, progress: Progress) -> GamutMaps:
    """Return the maps of a result; they are lazy if it is."""
    fill, outputs = partial(_fill_maps, made.renderer), [Output(dtype) for dtype in _DTYPES]
    return GamutMaps(*made.source.map(fill, outputs, progress, made.renderer.halo))


@dataclass(frozen=True)
class Shares:
    """Percentages of the counted pixels: the affine U and L at each of `LAMS`, and V."""

    upper: Array
    lower: Array
    v: float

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


def _count(pieces: Iterable[tuple[GamutMaps, Array]]) -> Array:
    """Return how many pixels enter U and leave L at each lam, then V and the counted pixels."""
    counts = np.zeros((3, len(LAMS) + 1), np.int64)
    for maps, counted in pieces:
        some = counted & ~np.isnan(maps.onset)
        enter = np.searchsorted(LAMS, maps.onset[some & maps.v], side="right")
        leave = np.searchsorted(LAMS, maps.onset[some & ~maps.v], side="left")
        counts[0] += np.bincount(enter, minlength=len(LAMS) + 1)
        counts[1] += np.bincount(leave, minlength=len(LAMS) + 1)
        counts[2, :2] += np.count_nonzero(maps.v & counted), np.count_nonzero(counted)
    return counts


def _count_anew(renderer: Renderer, tiles: Iterable[Tile]) -> Array:
    return _count((_maps(renderer, tile, out), out.mask) for tile, out in renderer.rendered(tiles))


def _count_known(maps: GamutMaps, counted: Array, tiles: Iterable[Tile]) -> Array:
    return _count((GamutMaps(*(m[t.index] for m in maps)), counted[t.index]) for t in tiles)


def gamut_shares(made: Enhancement, progress: Progress, maps: GamutMaps | None = None) -> Shares:
    """Count the shares of a result. Given its `maps`, one in memory need not compute them again."""
    source, renderer = made.source, made.renderer
    if maps is not None and source.in_memory:
        work = partial(_count_known, maps, made.arrays.mask)
    else:
        work = partial(_count_anew, renderer)
    parts = source.scan(work, source.planes, progress, renderer.halo)
    enter, leave, (v, counted, *_) = reduce(np.add, parts)
    counted = max(counted, 1)
    upper, lower = np.cumsum(enter)[:-1], leave.sum() - np.cumsum(leave)[:-1]
    return Shares(100 * upper / counted, 100 * lower / counted, float(100 * v / counted))
