"""Counting a result's out-of-gamut pixels (U and L) by hue, by frame and by lam, in one pass."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._method.channel import Channel
from .._pipeline.enhancement import Enhancement, OutputsOf
from .._pipeline.plan import Plan, TileArrays
from .._pixels.arrays import Array
from .._pixels.source import Plane
from .._pixels.tiles import Tile
from .._pixels.work import Progress
from .gamut import Shares, count_onsets
from .report import FULL_REPORT_PIXELS, SAMPLED_WINDOWS, WINDOW

HUES = 36  # bands, of which the first is centred on red
#: About this many pixels are kept as points for the plots.
_POINTS = 1 << 16


class Points(NamedTuple):
    """Pixels as (intensity, chroma) points, both from 0 to 1, for plotting one hue's gamut.

    Chroma is the largest component less the smallest. `before` is the input, `wanted` is where the
    algorithm would put the pixel if the range had no limits, and `landed` is the result.
    """

    hue: Array  # the band; -1 for grey
    before: Array  # (..., intensity and chroma)
    wanted: Array
    landed: Array


def hue_bands(rgb: Array) -> Array:
    """Return the band of each pixel's HSI hue, and -1 for grey."""
    red, green, blue = np.moveaxis(rgb.astype(np.float32), -1, 0)
    x = 2 * red - green - blue
    y = np.float32(math.sqrt(3)) * (green - blue)
    bands = np.floor(np.arctan2(y, x) * np.float32(HUES / 2 / math.pi) + 0.5).astype(np.int8) % HUES
    return np.where((x == 0) & (y == 0), -1, bands)


def pure_colour(band: float) -> Array:
    """Return the most saturated RGB colour (0 to 1) of a hue band, where 0 is red."""
    rgb = np.cos(2 * math.pi * (band / HUES - np.arange(3) / 3))
    return np.asarray((rgb - rgb.min()) / np.ptp(rgb))


def boundary(band: int, channel: Channel) -> Array:
    """Return a hue band's gamut as (intensity, chroma) corners: black, pure colour and white."""
    return np.array([[0, 0], [float(channel.mean(pure_colour(band))), 1], [1, 0]])


def points(plan: Plan, tile: Tile, out: TileArrays, chosen: Array) -> Points:
    """Return the `Points` of the pixels of a tile that the boolean array `chosen` flags."""
    colouring = plan.colouring
    rgb, targets, _ = plan.inputs(tile, out.intensity, out.mask)
    rgb, targets = rgb[chosen].astype(np.float64), targets[chosen].astype(np.float64)
    chroma = np.ptp(rgb, axis=-1)
    (new, _, _) = colouring.painted(rgb, targets)
    places = (
        (colouring.channel.mean(rgb), chroma),
        (targets, chroma * colouring.wanted_factors(rgb, targets)),
        (targets, np.ptp(new, axis=-1)),
    )
    return Points(hue_bands(rgb), *(np.column_stack(pair) / colouring.top for pair in places))


@dataclass(frozen=True)
class Selection:
    """A `Measure` that flags the counted pixels of one hue band.

    With `box`, a pixel is flagged only if one of its three `Points` lies in that box.
    """

    band: int
    box: tuple[float, float, float, float] | None = None  # least intensity and chroma, then most

    def __call__(self, plan: Plan, tile: Tile, out: TileArrays) -> Array:
        chosen: Array = out.mask & (
            hue_bands(plan.reader(tile.plane).colours(tile)[0]) == self.band
        )
        if self.box and chosen.any():
            places = np.array(points(plan, tile, out, chosen)[1:])
            chosen[chosen] = (
                ((places >= self.box[:2]) & (places <= self.box[2:])).all(axis=-1).any(axis=0)
            )
        return chosen


@dataclass(frozen=True)
class Survey:
    """The data behind the gamut plots: how many pixels are in U and L by lam, hue and frame.

    The three rows of `by_hue` and `by_frame` count all counted pixels, those in U, and those in L.
    """

    shares: Shares
    by_hue: Array  # (3, HUES)
    by_frame: Array  # (3, frames); 0 for a frame that a sample missed
    points: Points
    sampled: bool

    @property
    def frames(self) -> int:
        """How many frames the image has."""
        return int(self.by_frame.shape[1])

    def hue_percent(self) -> Array:
        """Return the percentages of all counted pixels that each hue has in U and in L."""
        return np.asarray(100 * self.by_hue[1:] / max(self.by_frame[0].sum(), 1))

    def frame_percent(self) -> Array:
        """Return the percentages of each frame's counted pixels in U and in L; NaN for none."""
        return np.asarray(
            100 * self.by_frame[1:] / np.where(self.by_frame[0], self.by_frame[0], np.nan)
        )

    def worst_hue(self) -> int:
        """Return the band with most pixels in U and L, or else the commonest."""
        lost = self.by_hue[1:].sum(axis=0)
        return int(np.argmax(lost if lost.any() else self.by_hue[0]))


def _look(
    plan: Plan, outputs_of: OutputsOf, step: int, tiles: Iterable[Tile]
) -> list[tuple[Plane, Array, Array, Points]]:
    """Return each tile's plane, onsets, counts by hue, and its pixels on a grid of `step`."""
    found = []
    for tile, out in outputs_of(tiles):
        bands = hue_bands(plan.reader(tile.plane).colours(tile)[0]) + 1
        sets = out.mask, out.upper & out.mask, out.lower & out.mask
        by_hue = np.array([np.bincount(bands[each], minlength=HUES + 1) for each in sets])
        grid = np.zeros(tile.shape, bool)
        (y, x) = tile.corner
        grid[-y % step :: step, -x % step :: step] = True
        some = points(plan, tile, out, grid & out.mask)
        found.append((tile.plane, count_onsets(plan, tile, out), by_hue, some))
    return found


def survey(result: Enhancement, progress: Progress) -> Survey:
    """Return a result's `Survey`. A large lazy image, unless a video, is surveyed on a sample."""
    source = result.source
    pixels = math.prod(result.source.shape)
    sampled = not (source.in_memory or source.is_video) and pixels > FULL_REPORT_PIXELS
    if sampled:
        source = source.in_windows(WINDOW, SAMPLED_WINDOWS)
        pixels = SAMPLED_WINDOWS * WINDOW**2
    work = partial(_look, result.plan, result.outputs_of(), math.isqrt(pixels // _POINTS) + 1)
    onsets: Any = 0
    by_hue = np.zeros((3, HUES + 1), np.int64)
    by_frame = np.zeros((*source.shape[:-2], 3), np.int64)
    some = []
    for part in source.scan(work, source.planes, progress, result.plan.halo):
        for plane, own_onsets, own_hues, own_points in part:
            onsets = onsets + own_onsets
            by_hue = by_hue + own_hues
            by_frame[plane] += own_hues.sum(axis=1)
            some.append(own_points)
    joined = Points(*map(np.concatenate, zip(*some, strict=True)))
    return Survey(Shares.of(onsets), by_hue[:, 1:], by_frame.reshape(-1, 3).T, joined, sampled)
