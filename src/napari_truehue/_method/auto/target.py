"""The settings of Auto, and the histogram that its curve gives."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from ... import _checks as checks
from ..._pixels.arrays import Array
from ..histogram import Histogram, counts_between
from ..paper.targets import Target, TargetContext
from ..tone import ToneCurve, shoulder
from .contrast import contrast_curve
from .lift import lifting_curve

_KNEE = 0.6  # from here up, a brighter `exposure` rolls off towards white
#: Values up to an 8-bit step apart are taken as quantised at that step; 1% allows for round-off.
_WIDEST_GAP = 1.01 / 255
#: A cap on `max_slope` that keeps the products with it finite.
_STEEPEST = 1e6


@dataclass(frozen=True)
class Auto(Target):
    """Correct the exposure and add contrast, without amplifying noise much.

    A perfectly flat area stays flat, because this target gives all of it one grey level.

    Parameters
    ----------
    strength : float
        From 0, which corrects the exposure only, to 1, which aims at a bell-shaped histogram or,
        with `lift_only`, lifts dim signal as far as `max_slope` allows.
    max_slope : float
        The most that contrast, and so noise, may grow beyond the exposure correction. At least 1.
    exposure : float
        Stops, from -4 to 4, by which the result is darker or brighter than Auto's own choice.
    lift_only : bool
        For fluorescence. Haze and noise stay as in the plain display, which is the straight line
        from the camera's offset or what a merge's limits show, and signal is only ever lifted.

    Examples
    --------
    >>> Auto(exposure=-0.5)
    Auto(strength=0.5, max_slope=2.0, exposure=-0.5, lift_only=False)
    """

    strength: float = checks.setting(0, 1, 0.5)
    max_slope: float = checks.setting(1, math.inf, 2.0, usual=(1, 8))
    exposure: float = checks.setting(-4, 4, 0.0, usual=(-2, 2))
    _: KW_ONLY
    lift_only: bool = False

    _is_a_curve = True
    _needs_highlights = True

    def __post_init__(self) -> None:
        checks.check_settings(self)
        object.__setattr__(self, "lift_only", checks.flag("Auto's lift_only", self.lift_only))

    @property
    def _needs_haze(self) -> bool:
        return self.lift_only

    def _tone(self, histogram: Histogram, counting: TargetContext) -> ToneCurve | None:
        """Return the curve of `lift_only`, which holds for values that this image lacks too.

        Noise alone has no exposure to correct, and gets a straight line.
        """
        if histogram.highlights and histogram.highlights.is_noise:
            straight = np.linspace(0, 1, 256)
            return ToneCurve(straight, self._shifted(straight))
        if not self.lift_only or len(histogram.values) < 2:
            return None
        slope = min(self.max_slope, _STEEPEST)
        curve = lifting_curve(histogram, counting.display_white, self.strength, slope)
        return ToneCurve(curve.inputs, self._shifted(curve.outputs))

    def _shape(self, histogram: Histogram, top: int, counting: TargetContext) -> Array:
        """Return the pixel count at each grey level, 0 to `top`, after Auto's tone curve."""
        if len(histogram.values) == 1:
            return replace(histogram, values=self._shifted(histogram.values)).on_levels(top)
        # Each value's pixels fill the interval that it stands for, so the result has no comb.
        gap = float(np.diff(histogram.values).min())
        half = (gap if gap < _WIDEST_GAP else histogram.resolution) / 2
        edges = histogram.values.repeat(2)
        edges[::2] -= half
        edges[1::2] += half
        edges = np.maximum.accumulate(edges.clip(0, 1))
        below = histogram.ends.repeat(2)
        below[::2] -= histogram.counts
        if tone := self._tone(histogram, counting):
            levels = top * tone(edges)
        else:
            settings = self.strength, min(self.max_slope, _STEEPEST), counting.subtractive
            curve = contrast_curve(histogram, edges, below / histogram.total, *settings)
            levels = top * self._shifted(curve)
        steps = np.interp(np.arange(top) + 0.5, np.maximum.accumulate(levels), below)
        return counts_between(steps, histogram.total)

    def _shifted(self, curve: Array) -> Array:
        """Apply `exposure`. Brightening rolls off towards white, so that nothing clips."""
        gain = 2**self.exposure
        if gain <= 1:
            return gain * curve
        knee = _KNEE / gain
        return np.where(curve > knee, shoulder(curve.clip(knee), knee, _KNEE), gain * curve)
