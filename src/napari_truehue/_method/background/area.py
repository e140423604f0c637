"""A part of an overview with its border, and the distributions of their values."""

from dataclasses import dataclass
from functools import cached_property

from ..._pixels.arrays import Array
from ..distribution import Distribution
from ..overview.masks import depths
from ..overview.sample import ChannelValues

_BORDER_DEPTH = 0.03  # of the picture's shorter side


@dataclass(frozen=True, eq=False)
class Area:
    """The pixels that a `mask` flags. Each measure is taken once, when it is first needed."""

    values: ChannelValues
    mask: Array

    @cached_property
    def whole(self) -> Distribution:
        """The values of all its pixels."""
        return self.values.distribution(self.mask)

    @property
    def border_depth(self) -> int:
        """The width of the border, in pixels."""
        return max(1, round(_BORDER_DEPTH * min(self.mask.shape[1:])))

    @cached_property
    def border(self) -> Array:
        """A mask of the strip that lies along its outer edge."""
        return self.mask & (depths(self.mask, self.border_depth + 1) <= self.border_depth)

    @cached_property
    def edge(self) -> Distribution:
        """The values of its `border`."""
        return self.values.distribution(self.border)

    def between(self, low: float, high: float) -> "Area":
        """Return the part whose values lie from `low` to `high`."""
        mask = self.values.between(self.mask, low, high)
        return self if mask is self.mask else Area(self.values, mask)
