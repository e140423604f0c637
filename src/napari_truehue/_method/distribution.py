"""Distinct values with their pixel counts, for quantiles that need no further pass over pixels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._pixels.arrays import Array

#: The standard deviation of normal noise, in median distances from its middle.
_SPREAD_PER_MEDIAN = 1.48


@dataclass(frozen=True)
class Distribution:
    """How many pixels have each value."""

    values: Array  # rising, and only those that occur
    counts: Array

    @staticmethod
    def of(values: Array, where: Array) -> "Distribution":
        """Count the distinct values of the flagged pixels. Integers must be small, not negative."""
        if values.dtype.kind == "f":
            return Distribution(*np.unique(values[where], return_counts=True))
        from .background.loops import counts_of  # loads numba, which `truehue --help` can spare

        counts = counts_of(values, where)
        (used,) = (counts != 0).nonzero()  # flags are searched faster than numbers
        return Distribution(used, counts[used])

    @cached_property
    def _ends(self) -> Array:
        """The number of pixels up to and including each value."""
        return self.counts.cumsum()

    @cached_property
    def total(self) -> int:
        """The number of pixels."""
        return int(self._ends[-1]) if len(self.counts) else 0

    def only(self, flags: Array) -> "Distribution":
        """Return the part whose `values` are flagged."""
        return Distribution(self.values[flags], self.counts[flags])

    def count(self, flags: Array) -> int:
        """Return the number of pixels whose `values` are flagged."""
        return int(self.counts[flags].sum())

    def reaching(self, share: float) -> float:
        """Return the lowest value at which the CDF reaches `share`; 0 if there are no pixels."""
        return float(self.values[self._ends.searchsorted(share * self.total)]) if self.total else 0

    def quantile(self, share: float) -> float:
        """Return what `np.quantile` would for the pixels themselves."""
        place = share * (self.total - 1)
        ranks = int(place), min(int(place) + 1, self.total - 1)
        low, high = self.values[self._ends.searchsorted(ranks, "right")].tolist()
        return float(low + (place - ranks[0]) * (high - low))

    def middle_and_spread(self) -> tuple[float, float]:
        """Return the median and a standard deviation from the median absolute deviation."""
        middle = self.quantile(0.5)
        distances = np.abs(self.values - middle)
        order = distances.argsort(kind="stable")  # which is quick on two sorted runs
        typical = Distribution(distances[order], self.counts[order]).quantile(0.5)
        return middle, _SPREAD_PER_MEDIAN * typical


#: So many values place a share of 5% to within a quarter of a percent.
_PLENTY = 8192


def some_of(values: Array, most: int = _PLENTY) -> Array:
    """Return enough of a row of values, evenly spread, for their mean or a quantile."""
    return values[:: len(values) // most + 1]


def quantile(values: Array, share: float) -> float:
    """As `np.quantile`, but with one pivot, which NumPy finds several times faster than two."""
    place = share * (values.size - 1)
    ordered = np.partition(values, below := int(place), axis=None)
    low = float(ordered[below])
    if below == place:
        return low
    return low + (place - below) * (float(ordered[below + 1 :].min()) - low)
