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

    @cached_property
    def ends(self) -> Array:
        """The number of pixels up to and including each value."""
        return self.counts.cumsum()

    @property
    def total(self) -> int:
        """The number of pixels."""
        return self.ends.item(-1) if len(self.counts) else 0

    def only(self, flags: Array) -> "Distribution":
        """Return the part whose `values` are flagged."""
        values = self.values[flags]
        return self if len(values) == len(flags) else Distribution(values, self.counts[flags])

    def count(self, flags: Array) -> int:
        """Return the number of pixels whose `values` are flagged."""
        return int(self.counts.dot(flags))

    def reaching(self, share: float) -> float:
        """Return the lowest value at which the CDF reaches `share`; 0 if there are no pixels."""
        return float(self.values[self.ends.searchsorted(share * self.total)]) if self.total else 0

    def quantile(self, share: float) -> float:
        """Return what `np.quantile` would for the pixels themselves."""
        place = share * (self.total - 1)
        rank = int(place)
        first = self.ends.searchsorted(rank, "right")
        low = float(self.values[first])
        if place == rank or rank + 1 < self.ends[first]:
            return low
        return low + (place - rank) * (float(self.values[first + 1]) - low)

    def middle_and_spread(self) -> tuple[float, float]:
        """Return the median and a standard deviation from the median absolute deviation."""
        middle = self.quantile(0.5)
        distances = np.abs(self.values - middle)
        order = distances.argsort(kind="stable")  # which is quick on two sorted runs
        typical = Distribution(distances[order], self.counts[order]).quantile(0.5)
        return middle, _SPREAD_PER_MEDIAN * typical


def quantile(values: Array, share: float) -> float:
    """As `np.quantile`, but with one pivot, which NumPy finds several times faster than two."""
    place = share * (values.size - 1)
    ordered = np.partition(values, below := int(place), axis=None)
    low = float(ordered[below])
    if below == place:
        return low
    return low + (place - below) * (float(ordered[below + 1 :].min()) - low)
