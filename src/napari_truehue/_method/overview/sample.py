"""A small, regular sample of an image, from which its light, background and exposure are judged."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import kernel
from ..channel import Channel, make_channel
from ..distribution import Distribution
from ..paper.ordering import integer_keys
from .masks import distribution_of


def _keys_of(levels: Array, channel: Channel) -> Array:
    """Return the integer key g of each pixel of some planes."""
    keys = integer_keys(frozen(levels).reshape(-1, *levels.shape[2:]), channel)
    return keys[:, : levels.shape[2]].reshape(levels.shape[:3])


def _looked_up(table: Array, keys: Array) -> Array:
    """Return `table[keys]`, for unsigned keys, faster than NumPy does."""
    values = np.empty(keys.shape, table.dtype)
    _look_up(table, frozen(keys).reshape(-1), values.reshape(-1))
    return values


@kernel
def _look_up(table: Array, keys: Array, values: Array) -> None:
    last = np.uint32(len(table) - 1)  # no key is larger, but numba would not check
    for i in range(len(keys)):
        values[i] = table[min(keys[i], last)]


class ChannelValues:
    """A channel's value, from 0 to 1, at each pixel of an overview: (planes, rows, columns).

    It is held as an index into a rising table, since small integers are quick to count and compare.
    """

    def __init__(self, levels: Array, top: int, channel: Channel) -> None:
        if channel.weights == channel.integers and not channel.bin_shift(top):
            table, index = channel.bin_values(top), _keys_of(levels, channel)
        else:
            table, index = np.unique(channel.mean(levels) / top, return_inverse=True)
        dtype = np.uint16 if len(table) < 2**16 else np.uint32
        self.table: Array = frozen(table)
        self.index: Array = frozen(index.astype(dtype).reshape(levels.shape[:3]))

    @cached_property
    def values(self) -> Array:
        """Every pixel's value."""
        return _looked_up(self.table, self.index)

    @cached_property
    def rough(self) -> Array:
        """The same in float32, which is quicker, and enough for a mean or a yes or no."""
        return _looked_up(self.table.astype(np.float32), self.index)

    def at(self, places: Array) -> Array:
        """Return the values at some flat indices."""
        return _looked_up(self.table, self.index.take(places))

    def below(self, limit: float) -> Array:
        """Flag the pixels whose value is less than `limit`."""
        return self.index < int(self.table.searchsorted(limit))

    def above(self, limit: float) -> Array:
        """Flag the pixels whose value is more than `limit`."""
        return self.index >= int(self.table.searchsorted(limit, "right"))

    def between(self, where: Array, low: float, high: float) -> Array:
        """Return a mask less the pixels below `low` and above `high`; itself if no value can be."""
        if low > 0:
            where = where & ~self.below(low)
        return where & ~self.above(high) if high < 1 else where

    def distribution(self, where: Array) -> Distribution:
        """Count the values of the flagged pixels."""
        counted = distribution_of(self.index, where)
        return Distribution(self.table[counted.values], counted.counts)


@dataclass(frozen=True)
class Overview:
    """An image sampled on a regular grid, with masks of the pixels that may be used.

    The samples are single pixels, not averages, so that noise keeps its amplitude.
    """

    levels: Array  # (planes, rows, columns, 3), from 0 to `top`
    top: int
    usable: Array
    chosen: Array  # usable and inside the mask
    #: Where each row and each column lies in the image, from 0 to 1.
    rows: Array
    columns: Array
    #: The image's width over its height.
    aspect: float
    #: The overview that this one was made from by a correction, if it was.
    uncorrected: "Overview | None" = None
    _channel_values: dict[Channel, ChannelValues] = field(default_factory=dict, init=False)

    @cached_property
    def largest(self) -> Array:
        """Each pixel's largest component, from 0 to `top`."""
        return _keys_of(self.levels, make_channel("max")).astype(self.levels.dtype)

    @cached_property
    def _usable_peaks(self) -> Distribution:
        return distribution_of(self.largest, self.usable)

    def peaks(self, where: Array) -> Distribution:
        """Count the `largest` components of the flagged pixels."""
        return self._usable_peaks if where is self.usable else distribution_of(self.largest, where)

    @cached_property
    def step(self) -> float:
        """The quantisation step of the data, as a share of the range and at most 1 / 255.

        Noise that is smaller than this cannot be measured.
        """
        if self.top <= 255:
            return 1 / 255
        used = distribution_of(self.levels[..., 1], np.ones_like(self.usable)).values
        return min(float(np.diff(used).min() if len(used) > 1 else 1) / self.top, 1 / 255)

    def channel_values(self, channel: Channel) -> ChannelValues:
        """Return a channel's values, which are computed once."""
        if channel not in self._channel_values:
            self._channel_values[channel] = ChannelValues(self.levels, self.top, channel)
        return self._channel_values[channel]
