"""Keeping a protected region in gamut by moving the target, so that the result is still exact.

U and L are the pixels whose colour would pass the top or the bottom of the range. The region's
pixels are counted by their value and by the gain that keeps them out of both. That gives a ceiling
and a floor for the tone curve, which is bent just far enough to pass between them.
"""

from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from .histogram import Histogram
from .tone import ToneCurve, kept_below

#: Less than this share of a region stays in U and L together, or there is a warning.
PROMISED = 0.005
#: The share that may be in each. Without it, one noisy pixel would decide.
_ALLOWED = 0.0024
#: Values are counted in bands of an eighth of a stop, down to 16 stops below white.
_BANDS, _BANDS_PER_STOP = 128, 8
#: The steps in which the room of a pixel is counted, in stops; they are finest near none.
_ROOM = 16 * np.linspace(0, 1, 512) ** 2


@dataclass(frozen=True, eq=False)
class SafeGains:
    """A histogram of a region's pixels by channel value and by the gain that keeps them in gamut.

    The histograms of tiles can be added with `+`.
    """

    room: Array  # (upwards or downwards, band, step of _ROOM)
    ends: Array  # (least or most, band): the values that occur

    @classmethod
    def of(cls, values: Array, lowest: Array, highest: Array) -> "SafeGains":
        """Count pixels, given their `values` and lowest and highest safe targets (all 0 to 1)."""
        positive = values.clip(2.0**-16)
        bands = np.minimum((-_BANDS_PER_STOP * np.log2(positive)).astype(np.intp), _BANDS - 1)
        gains = np.where(highest < 1, highest / positive, np.inf), positive / lowest.clip(1e-30)
        steps = (np.searchsorted(_ROOM[1:], np.log2(gain.clip(1)), side="right") for gain in gains)
        room = [
            np.bincount(bands * len(_ROOM) + each, minlength=_BANDS * len(_ROOM)) for each in steps
        ]
        ends = np.array([np.full(_BANDS, np.inf), np.full(_BANDS, -np.inf)])
        np.minimum.at(ends[0], bands, values)
        np.maximum.at(ends[1], bands, values)
        return cls(np.reshape(room, (2, _BANDS, -1)), ends)

    def __add__(self, other: "SafeGains") -> "SafeGains":
        least = np.minimum(self.ends[0], other.ends[0])
        most = np.maximum(self.ends[1], other.ends[1])
        return SafeGains(self.room + other.room, np.array([least, most]))

    def limits(self, blur: float) -> "CurveLimits":
        """Return the gain limits that keep nearly all pixels of each band of values in gamut.

        A pixel's true value may differ by `blur`, a share of the range, from the one it is ordered
        by.
        """
        below = np.cumsum(self.room, axis=-1)
        used = np.flatnonzero(below[0, :, -1])[::-1]
        steps = (below[:, used] <= _ALLOWED * below[:, used, -1:]).sum(axis=-1)
        stops = np.where(steps < len(_ROOM) - 1, _ROOM[steps], 100)
        ends = self.ends[:, used]
        return CurveLimits(
            ends[0] - blur - 1e-9, ends[1] + blur + 1e-9, 2 ** -stops[1], 2 ** stops[0], blur
        )


@dataclass(frozen=True, eq=False)
class CurveLimits:
    """The `least` and `most` gain allowed for channel values from each of `starts` to `stops`."""

    starts: Array
    stops: Array
    least: Array
    most: Array
    blur: float

    def _bounds(self, values: Array, top: int) -> tuple[Array, Array]:
        """Return the lowest and the highest grey level for each of some rising values."""
        lowest = np.zeros(len(values))
        highest = np.full(len(values), float(top))
        for start, stop, least, most in zip(
            self.starts, self.stops, self.least, self.most, strict=True
        ):
            some = slice(*np.searchsorted(values, [start, stop]))
            lowest[some] = np.maximum(lowest[some], (values[some] + self.blur) * least * top)
            highest[some] = np.minimum(
                highest[some], (values[some] - self.blur).clip(0) * most * top
            )
        lowest = np.ceil(lowest - 1e-9).clip(0, top)
        highest = np.floor(highest + 1e-9)
        return lowest.astype(np.intp), highest.astype(np.intp)

    def _bent(self, values: Array, curve: Array) -> Array:
        """Return a curve, given at `values`, bent to pass between the floors and the ceilings."""
        places = np.concatenate([self.starts, self.stops]).clip(0, 1)
        floors, ceilings = (places * np.tile(gains, 2) for gains in (self.least, self.most))
        # A floor is a ceiling for the picture's negative.
        negative = kept_below(1 - values[::-1], 1 - curve[::-1], 1 - places, 1 - floors + 1e-9)
        return kept_below(values, 1 - negative[::-1], places, ceilings + 1e-9)

    def moved_cuts(self, cuts: Array, histogram: Histogram) -> Array:
        """Return a target's cuts, moved only where they would take the region out of bounds."""
        top = len(cuts)
        total = histogram.total
        ends = np.cumsum(histogram.counts)
        starts = ends - histogram.counts
        (lowest, highest) = self._bounds(histogram.values, top)
        # The fewest and the most pixels that may lie below each grey level.
        fewest = np.zeros(top + 1, np.int64)
        most = np.full(top + 1, total)
        np.maximum.at(fewest, highest, ends)
        np.minimum.at(most, lowest, starts)
        fewest = np.maximum.accumulate(fewest)[:-1]
        most = np.minimum.accumulate(most[::-1])[-2::-1]
        if (fewest <= cuts).all() and (cuts <= most).all():
            return cuts
        ranks = np.concatenate([[0], cuts, [total]])
        levels = (np.arange(top) + 0.5) / top
        values = np.interp(ranks, (starts + ends) / 2, histogram.values)
        curve = self._bent(values, np.concatenate([[0], levels, [1]]))
        moved = np.rint(np.interp(levels, curve, ranks)).astype(np.int64)
        return np.asarray(np.maximum(np.minimum(moved, most), fewest))

    def moved_tone(self, tone: ToneCurve, values: Array, top: int) -> ToneCurve:
        """Return `tone`, the curve for uncounted pixels, bent to keep the limits at `values`."""
        lowest, highest = (levels / top for levels in self._bounds(values, top))
        curve = tone(values)
        if (lowest <= curve).all() and (curve <= highest).all():
            return tone
        curve = np.maximum.accumulate(np.maximum(self._bent(values, curve), lowest))
        return ToneCurve(values, np.minimum.accumulate(np.minimum(curve, highest)[::-1])[::-1])
