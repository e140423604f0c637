"""A small, regular sample of an image, from which its light, background and exposure are judged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._pixels.arrays import Array


@dataclass(frozen=True)
class Overview:
    """Single pixels, not averages, so that noise keeps its size."""

    levels: Array  # (planes, rows, columns, 3), from 0 to `top`
    top: int
    usable: Array
    chosen: Array  # usable and inside the mask
    #: Where each row and each column lies in the image, from 0 to 1.
    rows: Array
    columns: Array
    #: The image's width over its height.
    aspect: float

    @cached_property
    def largest(self) -> Array:
        """Each pixel's largest component."""
        red, green, blue = np.moveaxis(self.levels, -1, 0)
        largest: Array = np.maximum(np.maximum(red, green), blue)
        return largest


def quantile(values: Array, share: float) -> float:
    """As `np.quantile`, but with one pivot, which NumPy finds several times faster than two."""
    place = share * (values.size - 1)
    ordered = np.partition(values, below := int(place), axis=None)
    low = float(ordered[below])
    return (
        low if below == place else low + (place - below) * (ordered[below + 1 :].min().item() - low)
    )
