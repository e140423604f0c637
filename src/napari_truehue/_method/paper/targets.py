"""Target histograms with a formula (Nikolova and Steidl, section V-A), and drawn ones."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ... import _checks as checks
from ..._errors import BadTypeError, BadValueError
from ..._pixels.arrays import Array
from ..._pixels.work import SILENT, Progress
from ..channel import ChannelSpec
from ..histogram import Histogram, resampled
from ..tone import ToneCurve

_STRETCH = 1 / 6
#: Well inside what Python's stack allows for saving, comparing and pickling a recipe.
DEEPEST_MIX = 64


@dataclass(frozen=True)
class TargetContext:
    """The recipe's settings that a target depends on, mainly to count a reference image."""

    channel: ChannelSpec
    background: str
    value_range: tuple[float, float] | None
    #: The colour algorithm is the subtractive one, under which brightening costs chroma.
    subtractive: bool = False
    #: For a merge, the value from 0 to 1 that its channels' limits show at full brightness.
    display_white: float | None = None


class Target(ABC):
    """The shape of the histogram that the counted pixels are given."""

    #: Whether it is a tone curve, which promises no histogram. A perfectly flat area then stays
    #: whole, where another target splits it by position.
    _is_a_curve = False
    #: Whether the shape depends on `Histogram.highlights`, which cost a look at the image.
    _needs_highlights = False

    @property
    def _needs_haze(self) -> bool:
        """Whether the shape depends on `Highlights.haze` too."""
        return False

    @abstractmethod
    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        """Return a weight for each grey level from 0 to `top`."""

    def _tone(self, histogram: Histogram, counting: TargetContext) -> ToneCurve | None:
        """Return the curve for all values, if the target has one besides its shape."""
        return None


def check_target(name: str, target: object) -> None:
    """Refuse an argument called `name` unless it is a target."""
    if not isinstance(target, Target):
        raise BadTypeError(
            f"{name} is {target!r}; give a target such as Auto(), Uniform() or Gaussian(0.8, 0.2)."
        )


@dataclass(frozen=True)
class Uniform(Target):
    """Equally many pixels on every grey level: exact histogram equalisation."""

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        return np.ones(top + 1)


@dataclass(frozen=True)
class _Bell(Target):
    l: float = checks.setting(0, 1)
    r: float = checks.setting(0, 1)

    def __post_init__(self) -> None:
        checks.check_settings(self)

    @staticmethod
    def _squared_distance(p: float, q: float, top: int) -> Array:
        """Return ((p + q) z - p) squared for each grey level z, which is 0 at the peak."""
        squares: Array = ((p + q) * np.linspace(0, 1, top + 1) - p) ** 2
        return squares


@dataclass(frozen=True)
class Concave(_Bell):
    """A parabolic target histogram whose peak has height 1.

    Parameters
    ----------
    l, r : float
        Its heights at black and at white, from 0 to 1.
    """

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        p, q = math.sqrt(1 - self.l), math.sqrt(1 - self.r)
        shape: Array = np.maximum(0, 1 - self._squared_distance(p, q, top))
        return shape if shape.any() else np.ones(top + 1)  # two levels, both of height 0


@dataclass(frozen=True)
class Gaussian(_Bell):
    """A Gaussian target histogram whose peak has height 1.

    Parameters
    ----------
    l, r : float
        Its heights at black and at white, from 0 to 1. 0 stands for machine epsilon.
    """

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        p, q = (math.sqrt(-math.log(end or sys.float_info.epsilon)) for end in (self.l, self.r))
        shape: Array = np.exp(-self._squared_distance(p, q, top))
        return shape


@dataclass(frozen=True)
class Mixed(Target):
    """The image's own histogram mixed with another target (eq. 32).

    Parameters
    ----------
    mu : float
        The weight of the image's histogram, against 1 for `base`.
    base : target
        What it is mixed with.
    black, white : float, optional
        Fractions of the range. Grey levels below `black` and above `white` get a sixth of their
        weight.
    """

    mu: float = checks.setting(0, math.inf, usual=(0, 5))
    base: Target = field(default_factory=Uniform)
    black: float | None = checks.setting(0, 1, None)
    white: float | None = checks.setting(0, 1, None)

    def __post_init__(self) -> None:
        checks.check_settings(self)
        check_target("Mixed's base", self.base)
        base = self.base
        depth = 1
        while isinstance(base, Mixed):
            base = base.base
            depth = depth + 1
        if depth > DEEPEST_MIX:
            raise BadValueError(
                f"Mixed is nested more than {DEEPEST_MIX} deep; one Mixed can do the same."
            )
        if self.black is not None and self.white is not None and self.black >= self.white:
            raise BadValueError(
                f"Mixed's black is {self.black:g} and its white is {self.white:g}; "
                "keep black below white."
            )
        object.__setattr__(self, "_needs_highlights", self.base._needs_highlights)

    @property
    def _needs_haze(self) -> bool:
        return self.base._needs_haze

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        base = self.base._shape(histogram, top, counting)
        mu = min(self.mu, 1e100)  # the base has long ceased to count, and more could overflow
        shape: Array = mu * histogram.on_levels(top) / histogram.total + base / base.sum()
        levels = np.arange(top + 1) / top
        if self.black is not None:
            shape[levels < self.black] *= _STRETCH
        if self.white is not None:
            shape[levels > self.white] *= _STRETCH
        return shape


@dataclass(frozen=True)
class Custom(Target):
    """A target histogram of any shape, given as bin heights.

    Parameters
    ----------
    weights : sequence of float
        Heights of equally wide bins from black to white. Any number of them will do.
    """

    weights: Sequence[float] | Array

    def __post_init__(self) -> None:
        values = checks.weights("Custom's weights", self.weights)
        object.__setattr__(self, "weights", tuple(values.tolist()))

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        return resampled(checks.tamed(np.array(self.weights)), top + 1)


class Matching(Target):
    """A target that matches another image's histogram: `Reference` or `StoredReference`."""

    @abstractmethod
    def _count(self, counting: TargetContext, progress: Progress) -> tuple[Array, str | None]:
        """Return the reference's pixel count at each grey level, and any note on its range."""

    def _counts(self, counting: TargetContext) -> Array:
        """Return the reference's pixel count at each of its own grey levels."""
        return self._count(counting, SILENT)[0]

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        return resampled(checks.tamed(self._counts(counting).astype(np.float64)), top + 1)


class StoredReference(Matching):
    """A reference loaded from a saved recipe, which holds its histogram but not its image."""

    def __init__(self, histogram: object) -> None:
        self._histogram = checks.weights("Reference's histogram", histogram)

    def __repr__(self) -> str:
        return f"Reference(<stored histogram of {len(self._histogram)} levels>)"

    def _count(self, counting: TargetContext, progress: Progress) -> tuple[Array, str | None]:
        return self._histogram, None
