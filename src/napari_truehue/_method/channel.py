"""The channel whose histogram is specified: a weighted mean of R, G and B (Remark 1), or the
largest of them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from .. import _checks as checks
from .._errors import BadValueError
from .._pixels.arrays import Array, frozen

ChannelSpec: TypeAlias = str | tuple[float, float, float]

CHANNELS = {"intensity": (1, 1, 1), "luma": (299, 587, 114), "green": (0, 1, 0), "max": (1, 0, 0)}
# The sum of the integer weights times the top level must fit in 31 bits.
_LARGEST_SUM = 30000
_BIN_BITS = 18


@dataclass(frozen=True)
class Channel:
    """The weights that reduce an RGB pixel to one value.

    `integers` give the exact key g by which pixels are ordered, and `weights` give the channel
    value f that the colour algorithms use.
    """

    integers: tuple[int, int, int]
    #: The same numbers, unless the weights that were asked for have no small common denominator.
    weights: tuple[float, float, float]
    #: The value is the largest component; the weights then only add up to 1.
    by_max: bool = False

    @property
    def total(self) -> int:
        """The sum of the integer weights: g is this many times f."""
        return sum(self.integers)

    def bin_shift(self, top: int) -> int:
        """Return how many low bits of a key g are dropped to get its histogram bin.

        `top` is the highest grey level. No bits are dropped for the named channels of 8-bit data.
        """
        return max(0, (self.total * top).bit_length() - _BIN_BITS)

    def bin_values(self, top: int) -> Array:
        """Return the channel value, from 0 to 1, at the middle of each histogram bin."""
        return _bin_values(self, top)

    def mean(self, rgb: Array) -> Array:
        """Return the channel value f of (..., 3) pixels, as float64 in the pixels' own units."""
        if self.by_max:
            return np.asarray(np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2]), float)
        red, green, blue = self.weights
        values: Array = np.multiply(rgb[..., 0], red, dtype=np.float64)
        values += np.multiply(rgb[..., 1], green, dtype=np.float64)
        values += np.multiply(rgb[..., 2], blue, dtype=np.float64)
        return values / (red + green + blue)


@lru_cache(maxsize=4)  # each takes up to 2 MB
def _bin_values(channel: Channel, top: int) -> Array:
    width = 1 << channel.bin_shift(top)
    keys = np.arange(0, channel.total * top + 1, width) + (width - 1) / 2
    return frozen(np.minimum(keys / channel.total, top) / top)


def check_channel(channel: object) -> ChannelSpec:
    """Validate a `channel` argument, and return its name or its three weights as a tuple."""
    if isinstance(channel, str):
        return checks.choice("channel", channel, CHANNELS)
    values = checks.weights("channel", channel)
    if len(values) != 3:
        raise BadValueError(f"channel has {len(values)} weights; give three, for R, G and B.")
    return float(values[0]), float(values[1]), float(values[2])


@lru_cache(maxsize=32)
def make_channel(channel: ChannelSpec) -> Channel:
    """Return the channel for a name or three weights, with the smallest integers that fit."""
    shares = np.array(CHANNELS[channel] if isinstance(channel, str) else channel, np.float64)
    shares = checks.tamed(shares)
    shares /= shares.sum()
    scaled = np.arange(1, _LARGEST_SUM + 1)[:, None] * shares
    exact = np.flatnonzero(np.abs(scaled - np.rint(scaled)).max(axis=1) < 1e-9)
    row = np.rint(scaled[exact[0]]) if exact.size else scaled[-1]
    red, green, blue = row.tolist()
    return Channel((round(red), round(green), round(blue)), (red, green, blue), channel == "max")
