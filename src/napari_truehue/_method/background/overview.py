"""A small, regular sample of an image, from which its light, background and exposure are judged."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..channel import Channel
from ..distribution import Distribution


class ChannelValues:
    """A channel's value at each pixel of an overview."""

    def __init__(self, levels: Array, top: int, channel: Channel) -> None:
        # Imported here because it loads numba, and `truehue --help` needs this module.
        from ..paper.ordering import integer_keys

        self._divisors = channel.total, top
        self._keys: Array | None = None
        if channel.weights == channel.integers and not channel.bin_shift(top):
            keys = integer_keys(frozen(levels).reshape(-1, *levels.shape[2:]), channel)
            self._keys = keys[:, : levels.shape[2]].reshape(levels.shape[:3])
        #: (planes, rows, columns), from 0 to 1.
        self.values: Array = (
            channel.mean(levels) if self._keys is None else self._keys / channel.total
        )
        self.values /= top

    def distribution(self, where: Array) -> Distribution:
        """Count the values of the flagged pixels."""
        if self._keys is None:
            return Distribution.of(self.values, where)
        keys = Distribution.of(self._keys, where)
        total, top = self._divisors
        return Distribution(keys.values / total / top, keys.counts)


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
    _channel_values: dict[Channel, ChannelValues] = field(default_factory=dict, init=False)

    @cached_property
    def largest(self) -> Array:
        """Each pixel's largest component, from 0 to `top`."""
        largest: Array = np.maximum(self.levels[..., 0], self.levels[..., 1])
        return np.maximum(largest, self.levels[..., 2], out=largest)

    @cached_property
    def step(self) -> float:
        """The quantisation step of the data, as a share of the range and at most 1 / 255.

        Noise that is smaller than this cannot be measured.
        """
        if self.top <= 255:
            return 1 / 255
        used = Distribution.of(self.levels[..., 1], np.ones_like(self.usable)).values
        return min(float(np.diff(used).min() if len(used) > 1 else 1) / self.top, 1 / 255)

    def channel_values(self, channel: Channel) -> ChannelValues:
        """Return a channel's values, which are computed once."""
        if channel not in self._channel_values:
            self._channel_values[channel] = ChannelValues(self.levels, self.top, channel)
        return self._channel_values[channel]
