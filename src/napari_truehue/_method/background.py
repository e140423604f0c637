"""Finding a background: slide glass, or the black around a fundus, an endoscope or an eyepiece.

A background is a large, nearly uniform area that takes up much of the border, and is either near
black or the brightest thing in the picture. Intensity proposes it here; `plausible` then checks its
shape, colour and texture. It is described by a threshold on the channel value, so any tile can
apply it alone, and equal values are never treated differently.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from . import plausible
from .channel import Channel
from .overview import Overview, quantile

_BORDER_DEPTH = 0.03  # of the shorter side
_BORDER_SHARE = 0.2
_LEAST_FOREGROUND = 0.001
_LEAST_GLASS = 0.02
_SPREADS = 4  # from the middle of the background to its threshold
_GLASS_MARGIN, _DARK_MARGIN = 0.035, 0.04  # and the least of that, as shares of the brightness
_OVERLAY = 0.8
_BELOW_BARE_GLASS = 0.65  # the dimmest bare glass less its widest margin
_HAZE = 0.02  # of the brightest structures: what is dimmer than this is their stray light
_DARKEST_SPECIMEN = 0.12  # a border that is brighter than this everywhere has no surround


@dataclass(frozen=True)
class Foreground:
    """The channel values that are counted, as fractions of the range."""

    low: float = 0.0
    high: float = 1.0
    #: Values above this are a white caption or fill, which says nothing of the exposure.
    overlay: float = 1.0
    #: The value of the glass, in a picture of nothing else.
    bare_glass: float | None = None
    #: What is below `low` frames one lit field, and is not the ground between bright objects.
    framed: bool = False
    #: The level of a ground that is to become black, such as a camera's offset.
    black: float | None = None

    @property
    def names(self) -> list[str]:
        """What is left out, in words."""
        dark = "dark surround" if self.framed else "dark ground"
        found = {
            dark: self.low > 0,
            "glass": self.high < self.overlay,
            "white fill": self.overlay < 1,
        }
        return [name for name, is_found in found.items() if is_found]

    def keys(self, largest: int) -> tuple[int, int]:
        """Return the first and last counted g, where white has the g `largest`."""
        return math.ceil(self.low * largest), math.floor(self.high * largest)


def find_foreground(overview: Overview, channel: Channel, glass: Array | None = None) -> Foreground:
    """Look for a dark surround, and then for glass within what is left.

    `glass` is the colour of the glass, from 0 to 1, if a correction of the light has fixed it.
    """
    top = overview.top
    values = channel.mean(overview.levels) / top
    field = overview.usable
    if _too_small(overview):
        return Foreground()
    step = _step(overview.levels, top)
    low, framed = _find_dark(overview, values, step)
    field = field & (values >= low)
    if glass is not None:
        clear = values[field & (values > (1 - _GLASS_MARGIN) * channel.mean(glass))]
        if (
            _LEAST_GLASS * np.count_nonzero(field)
            < len(clear)
            < (1 - _LEAST_FOREGROUND) * np.count_nonzero(field)
        ):
            middle, spread = _middle_and_spread(clear)
            return Foreground(
                low,
                middle - min(_margin(spread, _GLASS_MARGIN * middle, step), 0.05),
                framed=framed,
            )
    overlay = _OVERLAY if _has_overlay(values[field]) else 1.0
    field &= values <= overlay
    blank = None if low else _blank(values[field], step)
    if blank and (blank.bare_glass is None or plausible.is_glass(overview, values, field)):
        return blank
    high = _bright_threshold(values[field], values[_border(field)], step)
    if high < 1 and not plausible.is_glass(overview, values, field & (values > high)):
        high = 1.0
    return Foreground(low, min(high, overlay), overlay, framed=framed)


def find_surround(overview: Overview, channel: Channel) -> Foreground:
    """Look for a dark background alone, as a correction of the light does."""
    if _too_small(overview):
        return Foreground()
    values = channel.mean(overview.levels) / overview.top
    low, framed = _find_dark(overview, values, _step(overview.levels, overview.top))
    return Foreground(low, framed=framed)


def find_ground(overview: Overview, channel: Channel) -> Foreground:
    """Take the darkest flat level for a ground, as it always is in fluorescence."""
    values = channel.mean(overview.levels) / overview.top
    if not overview.usable.any():
        return Foreground()
    level, noise = plausible.ground_level(values, overview.usable)
    step = _step(overview.levels, overview.top)
    peak = quantile(values[overview.usable], 1 - _LEAST_FOREGROUND)
    return Foreground(level + _margin(noise, _HAZE * (peak - level), step), black=level)


def _too_small(overview: Overview) -> bool:
    return bool(min(overview.usable.shape[1:]) < 16 or np.count_nonzero(overview.usable) < 256)


def _find_dark(overview: Overview, values: Array, step: float) -> tuple[float, bool]:
    """Return the threshold of a dark background, or 0, and whether it frames one field."""
    field = overview.usable
    border = _border(field)
    if not (values[border] <= _DARKEST_SPECIMEN).any():
        return 0.0, False
    if low := _dark_threshold(values, overview.largest / overview.top, field, border, step):
        return plausible.checked_dark(values, field, low, step)
    return plausible.frame_from_corners(values, field, step)


def _has_overlay(values: Array) -> bool:
    """Tell whether some pure white stands far above the rest of the picture."""
    white, pale = np.count_nonzero(values >= 0.98), np.count_nonzero(values > _OVERLAY)
    return bool(0 < white < 0.15 * values.size and pale < 1.05 * white)


def _blank(values: Array, step: float) -> Foreground | None:
    """Recognise a tile of bare glass or of one flat fill, which a target would turn into noise."""
    if (flat := float(values.min())) == values.max():
        return Foreground(low=flat + step / 8) if flat < 0.5 else Foreground(high=flat - step / 8)
    if np.mean(values < _BELOW_BARE_GLASS) >= _LEAST_FOREGROUND:
        return None
    middle, spread = _middle_and_spread(values)
    margin = _margin(spread, _GLASS_MARGIN * middle, step)
    if middle > 0.7 and spread < 0.012 and np.mean(values < middle - margin) < _LEAST_FOREGROUND:
        return Foreground(high=-1.0, bare_glass=middle)
    return None


def _surrounds(dark: Array, border: Array) -> bool:
    """Tell a surround from a shadow: it has half of the border, or three of the corners."""
    depth = _depth(border)
    ends = slice(depth), slice(-depth, None)
    corners = sum(dark[:, rows, columns].mean() > 0.5 for rows in ends for columns in ends)
    return bool(corners >= 3 or dark[border].mean() >= 0.5)


def _depth(field: Array) -> int:
    return max(1, round(_BORDER_DEPTH * min(field.shape[1:])))


def _step(levels: Array, top: int) -> float:
    """The distance between the levels in use: noise can hide below it."""
    used = np.flatnonzero(np.bincount(levels[..., 1].reshape(-1)))
    gap = np.diff(used).min() if len(used) > 1 else 1
    return min(float(gap) / top, 1 / 255)


def _border(field: Array) -> Array:
    """Flag the first pixels of `field` that are met from each side."""
    depth = _depth(field)
    if field.all():
        border = field.copy()
        border[:, depth:-depth, depth:-depth] = False
        return border
    border = np.zeros_like(field)
    for axis in (1, 2):
        passed = np.cumsum(field, axis, dtype=np.int16)
        border |= (passed <= depth) | (passed > np.take(passed, [-1], axis) - depth)
    flags: Array = border & field
    return flags


def _middle_and_spread(values: Array) -> tuple[float, float]:
    middle = quantile(values, 0.5)
    return middle, 1.48 * quantile(np.abs(values - middle), 0.5)


def _margin(spread: float, least: float, step: float) -> float:
    """Return the distance from the middle of a background to its threshold."""
    return max(_SPREADS * spread, least, 1.4 * step)


def _shares(distance: Array, reach: float) -> tuple[float, float]:
    """Return the share on the background's side of a threshold, and those just past it for each."""
    background = int(np.count_nonzero(distance < 0))
    near = np.count_nonzero(distance < reach) - background
    return float(background / distance.size), float(near / max(background, 1))


def _dark_threshold(
    values: Array, largest: Array, field: Array, border: Array, step: float
) -> float:
    # One fluorophore lights one component, so the peak is taken from the largest.
    bright, peak = (quantile(v[field], 1 - _LEAST_FOREGROUND) for v in (values, largest))
    dark = border & (values <= min(_DARKEST_SPECIMEN, 0.45 * peak))
    border_share = np.count_nonzero(dark) / np.count_nonzero(border)
    if not border_share:
        return 0.0
    # A flat black that ends sharply is never a shadow, however little of it a crop has left.
    black = values[border & (values <= min(0.04, 0.1 * bright))]
    sharp = 0.0
    if len(black) >= 0.03 * np.count_nonzero(border):
        middle, spread = _middle_and_spread(black)
        margin = _margin(spread, _DARK_MARGIN * bright, step)
        area, near = _shares(values[field] - (middle + margin), 2 * margin)
        if near <= 0.1 and area <= 1 - _LEAST_FOREGROUND:
            sharp = middle + margin

    middle, spread = _middle_and_spread(values[dark])
    margin = _margin(spread, _DARK_MARGIN * bright, step)
    area, near = _shares(values[field] - (middle + margin), margin)
    found = (
        border_share >= _BORDER_SHARE
        and spread**2 - plausible.noise(values, dark) ** 2 <= (0.03 * peak) ** 2
        and 0.03 <= area <= 1 - _LEAST_FOREGROUND
        and near <= 0.25
        and _surrounds(values < middle + margin, border)
    )
    return middle + margin if found else sharp


def _bright_threshold(values: Array, border: Array, step: float) -> float:
    brightest = quantile(values, 0.99)
    glass = border[border >= 0.85 * brightest]
    if len(glass) < _BORDER_SHARE * len(border):
        return 1.0
    middle, spread = _middle_and_spread(glass)
    margin = _margin(spread, _GLASS_MARGIN * middle, step)
    area, near = _shares((middle - margin) - values, margin)
    if spread > 0.04 * middle or not 0.08 <= area <= 1 - _LEAST_FOREGROUND or near > 0.25:
        return 1.0
    return middle - margin
