"""Adding grey channels into one RGB picture, each in its own colour."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import BadTypeError
from .._pixels.arrays import Array

Colour = tuple[float, float, float]
COLOURS: dict[str, Colour] = {
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
    "cyan": (0, 1, 1),
    "magenta": (1, 0, 1),
    "yellow": (1, 1, 0),
    "orange": (1, 0.5, 0),
    "grey": (1, 1, 1),
    "gray": (1, 1, 1),
    "white": (1, 1, 1),
}
#: For channels that have no colours. Red is left out: one man in twelve confuses it with green.
USUAL = ("green", "magenta", "blue", "yellow", "cyan", "grey", "orange")
#: Up to this share of white, `unclipped` is just what a viewer shows.
_KNEE = 0.7


def check_colour(colour: object) -> Colour:
    """Return a name, "#RRGGBB" or (r, g, b) as three numbers from 0 to 1."""
    if isinstance(colour, str) and re.fullmatch(r"#[0-9a-fA-F]{6}", colour):
        colour = [part / 255 for part in bytes.fromhex(colour[1:])]
    if isinstance(colour, str):
        colour = COLOURS[checks.choice("A colour", colour.lower(), COLOURS)]
    if not isinstance(colour, list | tuple | np.ndarray) or len(colour) != 3:
        raise BadTypeError(
            f"A colour is {checks.brief(colour)}; give a name, or (r, g, b) from 0 to 1."
        )
    # Rounded, so that a colour is the same from a file, a colormap and a record.
    red, green, blue = (round(checks.number("A part of a colour", x, 0, 1), 6) for x in colour)
    return red, green, blue


def has_red_and_green(colours: Iterable[Colour]) -> bool:
    """Tell whether some colours include a pair that colour-blind readers cannot tell apart."""
    colours = list(colours)
    return any(map(is_red, colours)) and any(is_red((g, r, b)) for r, g, b in colours)


def is_red(colour: Colour) -> bool:
    """Tell whether a colour has so little green and blue that it looks red."""
    return max(colour[1:]) < colour[0] / 2


@dataclass(frozen=True)
class MergeSettings:
    """Everything that decides a merge. The tuples have an item for each channel."""

    colours: tuple[Colour, ...]
    limits: tuple[tuple[float, float], ...]
    gammas: tuple[float, ...]
    #: What the sum is divided by, so that nothing clips.
    peak: float = 1.0
    #: What the channels are called, as far as that is known.
    names: tuple[str | None, ...] = field(default=(), compare=False)
    #: The name of the first channel's dtype, in whose units the limits are.
    dtype: str | None = field(default=None, compare=False)

    def _shares(self, planes: Sequence[Array]) -> list[Array]:
        """Scale each channel so that its limits become 0 and 1, and apply its gamma.

        Values above 1 are kept, and masked pixels become NaN.
        """
        shares = []
        for plane, (low, high), gamma in zip(planes, self.limits, self.gammas, strict=True):
            values = np.ma.filled(plane.astype(np.result_type(plane.dtype, np.float32)), np.nan)
            share = np.maximum((values - low) / (high - low), 0).astype(np.float32, copy=False)
            shares.append(share if gamma == 1 else share**gamma)
        return shares

    def _added(self, shares: list[Array]) -> Array:
        """Return the sum of the channels in their colours, with R, G and B on a first axis."""
        sums = np.zeros((3, *shares[0].shape), np.float32)
        for share, colour in zip(shares, self.colours, strict=True):
            for total, weight in zip(sums, colour, strict=True):
                if weight:
                    total += share * np.float32(weight)
        return sums

    def largest(self, *planes: Array) -> Array:
        """Return the largest component of the sum at each pixel."""
        return np.asarray(self._added(self._shares(planes)).max(axis=0))

    def merged(self, *planes: Array) -> Array:
        """Merge one plane per channel into (..., 3) RGB from 0 to 1, without clipping."""
        sums = self._added(self._shares(planes))
        # Only a hot pixel or a finer pyramid level can pass the peak. It keeps its colour.
        divisor = np.maximum(np.fmax(np.fmax(sums[0], sums[1]), sums[2]), np.float32(self.peak))
        with np.errstate(invalid="ignore"):  # an infinite value becomes NaN, which is not counted
            return np.stack(list(sums / divisor), axis=-1)

    def displayed(self, *planes: Array) -> Array:
        """Return (..., 3) RGB from 0 to 1 as a viewer shows the channels: clipped."""
        sums = self._added([np.minimum(share, 1) for share in self._shares(planes)])
        return np.stack(list(np.minimum(sums, 1)), axis=-1)

    def unclipped(self, *planes: Array) -> Array:
        """As `displayed`, but what a viewer would clip keeps its hue, and rolls off towards white.

        Clipping turns overlapping markers white, which an audit would take for a structure.
        """
        sums = self._added(self._shares(planes))
        largest = np.maximum(sums.max(axis=0), _KNEE)
        with np.errstate(invalid="ignore"):  # as in `merged`
            rolled_off = 1 - (1 - _KNEE) ** 2 / (largest + 1 - 2 * _KNEE)
            return np.stack(list(sums * (rolled_off / largest)), axis=-1)

    def clipped(self, *planes: Array) -> Array:
        """Return a uint8 map of where a viewer's additive blending would clip.

        It is 1 where overlapping channels add up to more than 1, otherwise 2 where a channel
        exceeds its upper limit, and 0 elsewhere.
        """
        shares = self._shares(planes)
        overlap = (self._added([np.minimum(share, 1) for share in shares]) > 1 + 1e-6).any(axis=0)
        return np.where(overlap, 1, 2 * np.logical_or.reduce([s > 1 for s in shares])).astype(
            np.uint8
        )

    def described(self) -> dict[str, Any]:
        """Return the settings as plain lists and numbers, for a provenance record."""
        return {
            "channels": list(self.names or [None] * len(self.colours)),
            "colours": [list(colour) for colour in self.colours],
            "limits": [list(pair) for pair in self.limits],
            "gamma": list(self.gammas),
            "peak": self.peak,
        }
