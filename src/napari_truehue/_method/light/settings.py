"""The types and checks for a recipe's `light` (illumination correction) and `white` (balance)."""

import math
from abc import ABC
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np

from ... import _checks as checks
from ..._errors import BadTypeError, BadValueError
from ..._pixels.arrays import Array

WhiteSpec: TypeAlias = str | tuple[float, float, float] | None
#: A stored blank has at most this many cells a side: enough for a vignette, but not for dust.
BLANK_CELLS = 48
#: Binning and resizing round a picture's sides, which changes its proportions by less than this.
_SAME_PROPORTIONS = 0.04


class Light(ABC):  # noqa: B024  (for `register`)
    """A way to even out the illumination."""


@dataclass(frozen=True)
class Local(Light):
    """Even the illumination and lift fine detail, as for a fundus or an endoscope's view.

    Blood stays red, a pale area is hardly dimmed, and little is added to what is as faint as the
    noise. Frames that share a curve share the evening too, so a change between them stays.

    Parameters
    ----------
    even : float
        The share of the uneven light that is removed, from 0 to 1.
    detail : float
        What is added to faint detail, from 0 (nothing) to 8; 2 makes it three times as strong.
    size : float
        The scale of the light, as a share of the field's width, from 0.02 to 1. Things that are
        much larger are taken for light, and those under a sixth of it for detail.
    shadows : float
        From 0 to 1, how far the shadows of a dark picture are opened. Bright structures stay as
        they are, and so does a picture that is well lit.

    Examples
    --------
    >>> Local(detail=0)
    Local(even=0.9, detail=0.0, size=0.15, shadows=0.0)
    """

    even: float = checks.setting(0, 1, 0.9)
    detail: float = checks.setting(0, 8, 2.0, usual=(0, 5))
    size: float = checks.setting(0.02, 1, 0.15, usual=(0.02, 0.5))
    _: KW_ONLY
    shadows: float = checks.setting(0, 1, 0.0)

    def __post_init__(self) -> None:
        checks.check_settings(self)


@dataclass(frozen=True)
class Glass(Light):
    """Flatten a brightfield vignette, judged from the glass, and take the glass to near white.

    Glass that is evenly lit, as in a scan, stays even. A field that shows no glass is left as it
    is, with a warning.
    """


@dataclass(frozen=True)
class SharedGlass(Glass):
    """`Glass` among compared images. A field that shows none takes the `lamp` of those that do."""

    #: R, G and B from 0 to 1.
    lamp: tuple[float, ...]


class BlankField(Light):
    """A flat-field reference: the RGB of an empty field on a coarse grid, from 0 to 1.

    `aspect` is its photograph's width over its height, if that is known.
    """

    def __init__(self, cells: object, aspect: object = None) -> None:
        self._aspect = None if aspect is None else checks.number("Blank's aspect", aspect, 0, 1e9)
        try:
            table = np.array(cells, np.float64)
        except (TypeError, ValueError, OverflowError):
            table = np.empty(0)
        fits = table.ndim == 3 and table.shape[2] == 3 and 0 < table.size <= 3 * BLANK_CELLS**2
        if not (fits and np.isfinite(table).all() and table.min() >= 0 and table.any()):
            raise BadValueError(
                "Blank's cells must be rows of (r, g, b), none negative and not all 0."
            )
        self._cells: Array = table

    def _check_fits(self, aspect: float) -> None:
        """Refuse a picture of other proportions, over which the light would be stretched."""
        if self._aspect and not math.isclose(aspect, self._aspect, rel_tol=_SAME_PROPORTIONS):
            raise BadValueError(
                f"The blank is {self._aspect:.2f} times as wide as it is high, and the image "
                f"{aspect:.2f} times, so one was turned or cropped. Give a blank with the same "
                "framing, or use Glass()."
            )

    def __repr__(self) -> str:
        return f"Blank(<{self._cells.shape[0]} x {self._cells.shape[1]} cells>)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BlankField) and np.array_equal(self._cells, other._cells)

    def __hash__(self) -> int:
        return hash(self._cells.tobytes())


class StoredBlank(BlankField):
    """A flat-field reference loaded from a saved recipe, which holds its grid but not its image."""


def check_light(light: object) -> None:
    """Raise `BadTypeError` unless `light` is None or a `Light`."""
    if light is not None and not isinstance(light, Light):
        raise BadTypeError(
            f"light is {checks.brief(light)}; give None, Local(), Glass() or Blank(image)."
        )


#: The largest ratio between the components of `white`, and so between the balancing gains.
_STRONGEST_BALANCE = 16


def check_white(white: object) -> WhiteSpec:
    """Validate a `white` argument, and return None, "glass", or three positive numbers."""
    if white is None or isinstance(white, str):
        return None if white is None else checks.choice("white", white, ["glass"])
    colour = checks.weights("white", white)
    if len(colour) != 3 or colour.min() < colour.max() / _STRONGEST_BALANCE or not colour.all():
        raise BadValueError(
            f"white is {checks.brief(colour.tolist())}; give the (r, g, b) of something that "
            "should be neutral. No component may be under a sixteenth of the largest."
        )
    return float(colour[0]), float(colour[1]), float(colour[2])
