"""Finding where an enhancement hid visible structure or dulled colour.

The input and the result are compared on a coarse grid of cells, one frame (or one square of a
slide) at a time. Either image may be in memory or lazy.
"""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from .._method.light.flat_field import Gains
from .._method.visibility import CELLS, DULLED, HIDDEN, losses
from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import AnyArray, Array, as_dask, channels_last
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import rgb_values
from .._pixels.work import SILENT, Progress, share_each
from .report import FULL_REPORT_PIXELS, SAMPLED_FRAMES, spread

#: Nobody looks at a slide whole. It is judged in squares of this side, about a screen's worth.
_SLIDE_VIEW = 1024
#: The cells that are judged for the percentages: 32 large frames, which take a second or two.
_MOST_CELLS = 32 * CELLS**2
#: Where all are judged, the flags of only so many are held at a time.
_VIEWS_AT_ONCE = 16


class _View(NamedTuple):
    """What is judged as one picture: a frame, or a square of a slide."""

    plane: Plane
    rows: range
    columns: range


@dataclass(frozen=True)
class _Judge:
    """Compares the pixels of a view. It holds none itself, so it can be sent to a cluster."""

    #: The rows and columns of a plane.
    sides: tuple[int, ...]
    before: Scale
    after: Scale
    #: The gains of the planes whose white was balanced. The original is judged as balanced.
    balances: Mapping[Plane, Gains] = field(default_factory=dict)

    def cells(self, view: _View, before: Array, after: Array) -> Array:
        """Return the flags of `losses` on a coarse grid, for a view's channels-last pixels."""
        old = _reduced(before, self.before)
        new = _reduced(after, self.after)
        if gains := self.balances.get(view.plane):
            rows, columns = (
                (span.start + (np.arange(count) + 0.5) * len(span) / count) / size
                for span, count, size in zip(view[1:], old.shape, self.sides, strict=False)
            )
            old = gains.balance_alone().apply(old, 1, rows, columns)
        return losses(old, new, max(before.shape[:2]))


@dataclass(frozen=True, eq=False)
class Audit:
    """Where an enhancement hid visible structure, and where it dulled colour.

    Attributes
    ----------
    hidden_percent, dulled_percent : float
        The shares of the picture, background included.
    sampled : bool
        The shares are estimated from some frames of a long stack, or some squares of a slide.
    hidden, dulled : array of bool
        The places, shaped like the image without its colour axis. They are never sampled, so a
        long stack takes a while when one is first read. For a lazy image they are dask arrays.
    """

    hidden_percent: float
    dulled_percent: float
    sampled: bool
    _pair: "_Pair" = field(repr=False)

    @cached_property
    def _flags(self) -> AnyArray:
        return self._pair.flags(SILENT)

    @cached_property
    def hidden(self) -> AnyArray:
        """Where structure that was visible lost over half of its contrast."""
        return cast(AnyArray, self._flags & HIDDEN > 0)

    @cached_property
    def dulled(self) -> AnyArray:
        """Where a clear colour lost over a quarter of its chroma."""
        return cast(AnyArray, self._flags & DULLED > 0)


class _Pair:
    """An image before and after enhancement, with the flags of the views judged so far."""

    def __init__(self, before: Source, after: Source, judge: _Judge) -> None:
        self._sources = (before, after)
        self._judge = judge
        self._cache: dict[_View, Array] = {}
        sides = before.shape[-2:]
        self._sides = (_SLIDE_VIEW,) * 2 if math.prod(sides) > FULL_REPORT_PIXELS else sides
        rows, columns = (
            [range(start, min(start + side, size)) for start in range(0, size, side)]
            for side, size in zip(self._sides, sides, strict=True)
        )
        self._views = [_View(*place) for place in product(before.planes, rows, columns)]

    def _judge_all(self, views: list[_View], progress: Progress) -> None:
        reading = threading.Lock()  # dask runs threads of its own, and a video is read in order

        def judge(view: _View) -> None:
            with reading:
                pixels = [source.window(*view) for source in self._sources]
            self._cache[view] = self._judge.cells(view, *pixels)

        share_each(judge, [view for view in views if view not in self._cache], progress)

    def audit(self, progress: Progress) -> Audit:
        """Measure the hidden and dulled percentages, on a sample of the views if there are many."""
        count = _MOST_CELLS // math.prod(_grid(self._sides))
        count = SAMPLED_FRAMES if self._sources[0].is_video else count
        views = spread(self._views, min(count, len(self._views)))
        self._judge_all(views, progress)
        areas = [len(view.rows) * len(view.columns) for view in views]
        hidden, dulled = (
            100
            * np.average([np.mean(self._cache[view] & flag > 0) for view in views], weights=areas)
            for flag in (HIDDEN, DULLED)
        )
        return Audit(float(hidden), float(dulled), len(views) < len(self._views), self)

    def by_frame(self, progress: Progress) -> Array:
        """Return the hidden and dulled percentages of every frame, as (2, frames)."""
        found = {plane: np.zeros(2) for plane in self._sources[0].planes}
        area = math.prod(self._sources[0].shape[-2:])
        for start, part in progress.each(range(0, len(self._views), _VIEWS_AT_ONCE)):
            views = self._views[start : start + _VIEWS_AT_ONCE]
            self._judge_all(views, part)
            for view in views:
                cells = self._cache.pop(view)
                share = len(view.rows) * len(view.columns) / area
                found[view.plane] += [
                    100 * share * np.mean(cells & f > 0) for f in (HIDDEN, DULLED)
                ]
        return np.array(list(found.values())).T

    def flags(self, progress: Progress) -> AnyArray:
        """Return `HIDDEN` plus `DULLED` for every pixel; lazily if either image is lazy."""
        shape = self._sources[0].shape
        if not all(source.in_memory for source in self._sources):
            from .._pixels.chunked import map_windows  # imports dask

            chunks = (*[1] * (len(shape) - 2), *self._sides, -1)
            pair = [channels_last(as_dask(s.array), s.axis).rechunk(chunks) for s in self._sources]
            judged = partial(_judged_block, self._judge, self._sides)
            return map_windows(judged, pair, pair[0].chunks[:-1], np.uint8, drop_axis=len(shape))
        self._judge_all(self._views, progress)
        flags = np.empty(shape, np.uint8)
        for view in self._views:
            part = flags[view.plane][view.rows.start : view.rows.stop]
            part = part[:, view.columns.start : view.columns.stop]
            part[...] = _enlarged(self._cache[view], part.shape)
        return flags


def _judged_block(
    judge: _Judge,
    sides: tuple[int, ...],
    before: Array,
    after: Array,
    block_id: tuple[int, ...] = (),
) -> Array:
    """Return the flags of each pixel in one block of two dask arrays, which is one view."""
    (*plane, y, x) = block_id
    (height, width) = before.shape[-3:-1]
    top, left = y * sides[0], x * sides[1]
    view = _View(tuple(plane), range(top, top + height), range(left, left + width))
    cells = judge.cells(view, *(each.reshape(each.shape[-3:]) for each in (before, after)))
    return _enlarged(cells, (height, width)).reshape(before.shape[:-1])


def _grid(shape: tuple[int, ...]) -> list[int]:
    """Return the rows and columns of cells on which a view of this shape is judged."""
    return [max(1, round(size * min(1, CELLS / max(shape)))) for size in shape]


def _edges(pixels: int, cells: int) -> Array:
    """Return the first pixel of each cell along an axis, and the end of the last."""
    return np.arange(cells + 1) * pixels // cells


def _reduced(pixels: Array, scale: Scale) -> Array:
    """Return the mean R, G and B of each cell, from 0 to 1. Unusable pixels count as black."""
    down, across = map(_edges, pixels.shape[:2], _grid(pixels.shape[:2]))
    scale = replace(scale, lenient=True)
    rgb = scale.compact(rgb_values(pixels, scale)[0])
    bands = np.empty((len(down) - 1, *rgb.shape[1:]), np.result_type(rgb, np.float32))
    for band, start, stop in zip(bands, down, down[1:], strict=False):  # faster than `reduceat`
        np.add.reduce(rgb[start:stop], dtype=band.dtype, out=band)
    widths = np.diff(across)
    cells = bands.take(across[:-1], axis=1)
    for further in range(1, widths.max()):  # cells differ in width by one pixel at most
        wide = slice(None) if further < widths.min() else np.flatnonzero(widths > further)
        cells[:, wide] += bands.take(across[:-1][wide] + further, axis=1)
    sizes = (np.outer(np.diff(down), widths) * scale.span).astype(cells.dtype)
    return np.asarray(cells / sizes[..., None], np.float32)


def _enlarged(cells: Array, shape: tuple[int, ...]) -> Array:
    for axis in (1, 0):
        cells = np.repeat(cells, np.diff(_edges(shape[axis], cells.shape[axis])), axis)
    return cells


def audit_images(
    before: Source, after: Source, scales: tuple[Scale, Scale], progress: Progress
) -> Audit:
    """Measure how much of `before` is hidden or dulled in `after`, which has the same shape.

    `scales` gives the values that mean black and white in `before` and in `after`.
    """
    judge = _Judge(before.shape[-2:], *scales)
    return _Pair(before, after, judge).audit(progress)


def _pair_of(result: Enhancement) -> _Pair:
    """Pair a result with its input, as the user saw that.

    Any white balance is applied to the input too, so that a removed colour cast does not count as
    dulled colour.
    """
    before, scale = result.before()
    after = open_source(result.in_windows(_SLIDE_VIEW).image, result.source.axis)
    judge = _Judge(before.shape[-2:], scale, result.scale, result.plan.balances)
    return _Pair(before, after, judge)


def audit_result(result: Enhancement, progress: Progress) -> Audit:
    """Audit an enhancement against its input."""
    return _pair_of(result).audit(progress)


def audit_frames(result: Enhancement, progress: Progress) -> Array:
    """Return the percentages of every frame that are hidden and dulled, as (2, frames)."""
    return _pair_of(result).by_frame(progress)


def audit_map(result: Enhancement, progress: Progress) -> AnyArray:
    """Return for each pixel of a result 1 if it is hidden, 2 if dulled, 3 if both, and else 0."""
    return _pair_of(result).flags(progress)


def stored_shares(audit: Audit) -> dict[str, Any]:
    """Return an audit's percentages as the JSON-ready dict that a result's record stores."""
    shares = {"hidden_percent": audit.hidden_percent, "dulled_percent": audit.dulled_percent}
    return shares | ({"sampled": True} if audit.sampled else {})
