"""Finding where an enhancement hid structure, made some up, or dulled colour.

The input and the result are compared one frame, or one square of a slide, at a time. Either image
may be in memory or lazy.
"""

import math
import threading
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, cast

import numpy as np

from .._method.audit.places import Place
from .._method.audit.readable import LARGELY_CLIPPED
from .._method.audit.visibility import CELLS, DULLED, HIDDEN
from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import AnyArray, Array, as_dask, channels_last
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import SILENT, Progress, share_each
from .judge import Judge, Judged, View, enlarged, grid_of
from .report import FULL_REPORT_PIXELS, SAMPLED_FRAMES, spread
from .verdict import MOST_DULLED, MOST_HIDDEN, place_text

#: Nobody looks at a slide whole. It is judged in squares of this side, about a screen's worth.
_SLIDE_VIEW = 1024
#: The cells that are judged for a sample: 32 large frames, which take a second or two.
_MOST_CELLS = 32 * CELLS**2


@dataclass(frozen=True, eq=False)
class Audit:
    """Where an enhancement hid visible structure, made some up, or dulled colour.

    Attributes
    ----------
    places : dict of arrays
        A row for each finding, worst first: `kind` ("hidden", "invented" or "dulled"), `centroid-0`
        onwards and `width` in the image's pixels, and `contrast_before` and `contrast_after`. Those
        are steps in CIELAB's lightness, or for "dulled" its chroma.
    hidden_percent, dulled_percent : float
        The shares of the picture, background included.
    sampled : bool
        All those are from some frames of a long stack, or some squares of a slide.
    hidden, dulled : array of bool
        Masks, shaped like the image without its colour axis. They are never sampled, so a long
        stack takes a while when one is first read. For a lazy image they are dask arrays.
    """

    hidden_percent: float
    dulled_percent: float
    sampled: bool
    _judged: dict[View, Judged] = field(repr=False)
    _pair: "Pair" = field(repr=False)

    @cached_property
    def _places(self) -> list[Place]:
        found = (place for each in self._judged.values() for place in each.places)
        return sorted(found, key=lambda place: -place.change)

    @cached_property
    def places(self) -> dict[str, Array]:
        """Each finding, worst first, as columns."""
        places = self._places
        axes = len(self._pair.shape)
        centres = np.reshape([(*x.plane, x.row, x.column) for x in places], (len(places), axes))
        sizes = "width", "contrast_before", "contrast_after"
        return {
            "kind": np.array([place.kind for place in places], str),
            **{f"centroid-{axis}": centres[:, axis] for axis in range(axes)},
            **{name: np.array([getattr(x, name) for x in places], float) for name in sizes},
        }

    @cached_property
    def _flags(self) -> AnyArray:
        return self._pair.flags(SILENT)

    @cached_property
    def hidden(self) -> AnyArray:
        """Where structure that was visible lost about half of its contrast, or more."""
        return cast(AnyArray, self._flags & HIDDEN > 0)

    @cached_property
    def dulled(self) -> AnyArray:
        """Where a clear colour lost over a quarter of its chroma."""
        return cast(AnyArray, self._flags & DULLED > 0)


class Pair:
    """An image before and after enhancement, with what was found in the views judged so far."""

    def __init__(self, before: Source, after: Source, judge: Judge) -> None:
        self.shape = before.shape
        self.judge = judge
        self._sources = (before, after)
        self._judged: dict[View, Judged] = {}
        self._reading = threading.Lock()  # dask has threads of its own, and a video reads in order
        sides = before.shape[-2:]
        self._sides = (_SLIDE_VIEW,) * 2 if math.prod(sides) > FULL_REPORT_PIXELS else sides
        rows, columns = (
            [range(start, min(start + side, size)) for start in range(0, size, side)]
            for side, size in zip(self._sides, sides, strict=True)
        )
        self._views = [View(*place) for place in product(before.planes, rows, columns)]

    def _look_at(self, view: View) -> Array:
        """Judge a view, and return its cells' flags."""
        with self._reading:
            pixels = [source.window(*view) for source in self._sources]
        self._judged[view], flags = self.judge(view, *pixels)
        return flags

    def see_frame(self, plane: Plane, result: Array, scale: Scale) -> None:
        """Judge a frame of the result that is at hand anyway, as channels-last pixels."""
        view = View(plane, *map(range, self.shape[-2:]))
        judge = replace(self.judge, after=scale)
        self._judged[view] = judge(view, self._sources[0].window(*view), result)[0]

    def audit(self, progress: Progress, *, whole: bool = False) -> Audit:
        """Judge the `whole` image, or else a sample of its views if there are many."""
        count = _MOST_CELLS // math.prod(grid_of(self._sides))
        count = SAMPLED_FRAMES if self._sources[0].is_video else count
        views = self._views if whole else spread(self._views, min(count, len(self._views)))
        share_each(self._look_at, [view for view in views if view not in self._judged], progress)
        judged = {view: self._judged[view] for view in views}
        shares = [each.shares for each in judged.values()]
        hidden, dulled = np.average(shares, 0, list(map(_area, views))).tolist()
        return Audit(hidden, dulled, len(views) < len(self._views), judged, self)

    def flags(self, progress: Progress) -> AnyArray:
        """Return `HIDDEN` plus `DULLED` for every pixel; lazily if either image is lazy."""
        if not all(source.in_memory for source in self._sources):
            from .._pixels.chunked import map_windows  # imports dask

            axes = len(self.shape)
            chunks = (*[1] * (axes - 2), *self._sides, -1)
            pair = [channels_last(as_dask(s.array), s.axis).rechunk(chunks) for s in self._sources]
            judged = partial(_judged_block, self.judge, self._sides)
            return map_windows(judged, pair, pair[0].chunks[:-1], np.uint8, drop_axis=axes)
        flags = np.empty(self.shape, np.uint8)

        def fill(view: View) -> None:
            part = flags[view.plane][view.rows.start : view.rows.stop]
            part = part[:, view.columns.start : view.columns.stop]
            part[...] = enlarged(self._look_at(view), part.shape)

        share_each(fill, self._views, progress)
        return flags


def _area(view: View) -> int:
    return len(view.rows) * len(view.columns)


def _judged_block(
    judge: Judge,
    sides: tuple[int, ...],
    before: Array,
    after: Array,
    block_id: tuple[int, ...] = (),
) -> Array:
    """Return the flags of each pixel in one block of two dask arrays, which is one view."""
    (*plane, y, x) = block_id
    (height, width) = before.shape[-3:-1]
    top, left = y * sides[0], x * sides[1]
    view = View(tuple(plane), range(top, top + height), range(left, left + width))
    _, cells = judge(view, *(each.reshape(each.shape[-3:]) for each in (before, after)))
    return enlarged(cells, (height, width)).reshape(before.shape[:-1])


def audit_images(
    before: Source, after: Source, scales: tuple[Scale, Scale], progress: Progress
) -> Audit:
    """Measure how much of `before` is hidden or dulled in `after`, which has the same shape.

    `scales` gives the values that mean black and white in `before` and in `after`.
    """
    judge = Judge(before.shape[-2:], *scales)
    return Pair(before, after, judge).audit(progress)


def pair_of(result: Enhancement) -> Pair:
    """Pair a result with its input, as the user saw that.

    Any white balance is applied to the input too, so that a removed colour cast does not count as
    dulled colour.
    """
    before, scale = result.before(clipped=False)
    after = open_source(result.in_windows(_SLIDE_VIEW).image, result.source.axis)
    judge = Judge(before.shape[-2:], scale, result.scale, result.plan.balances)
    return Pair(before, after, judge)


def audit_result(result: Enhancement, progress: Progress) -> Audit:
    """Audit an enhancement against its input."""
    return pair_of(result).audit(progress)


def shares_by_frame(audit: Audit) -> dict[Plane, Array]:
    """Return the hidden and dulled percentages of each frame that was judged."""
    sums: dict[Plane, Array] = {}
    for view, judged in audit._judged.items():
        sums[view.plane] = sums.get(view.plane, 0) + _area(view) * np.array([*judged.shares, 1])
    return {plane: each[:2] / each[2] for plane, each in sums.items()}


def audit_frames(result: Enhancement, progress: Progress) -> Array:
    """Return the percentages of every frame that are hidden and dulled, as (2, frames)."""
    return np.transpose(list(shares_by_frame(pair_of(result).audit(progress, whole=True)).values()))


def audit_map(result: Enhancement, progress: Progress) -> AnyArray:
    """Return for each pixel of a result 1 if it is hidden, 2 if dulled, 3 if both, and else 0."""
    return pair_of(result).flags(progress)


def audit_summary(audit: Audit) -> dict[str, Any]:
    """Return what a result's record stores of an audit; docs/recipes.md describes it."""
    stored: dict[str, Any] = {
        "hidden_percent": audit.hidden_percent,
        "dulled_percent": audit.dulled_percent,
        "places": len(audit._places),
    }
    if audit._places:
        stored["worst_place"] = place_text(audit._places[0])
    if audit.sampled:
        share = sum(map(_area, audit._judged)) / math.prod(audit._pair.shape)
        stored |= {"sampled": True, "judged_percent": 100 * share}
    if len(frames := shares_by_frame(audit)) > 1:
        plane = max(frames, key=lambda each: max(frames[each] / (MOST_HIDDEN, MOST_DULLED)))
        hidden, dulled = frames[plane].tolist()
        worst = {"frame": list(plane), "hidden_percent": hidden, "dulled_percent": dulled}
        stored["worst_frame"] = worst
    reasons = Counter(each.unreadable for each in audit._judged.values())
    reason = reasons.most_common(1)[0][0]
    # Glass that was to be made white is no worse for having been so already.
    if reason and not (reason == LARGELY_CLIPPED and audit._pair.judge.balances):
        stored["unreadable"] = reason
    return stored
