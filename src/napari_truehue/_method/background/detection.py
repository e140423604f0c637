"""Finding a background: slide glass, or the black around a fundus, an endoscope or an eyepiece.

A background is a large, nearly uniform area that takes up much of the border, and is either near
black or the brightest thing in the picture. This module proposes one by intensity, and
`background_checks` checks its shape, colour and texture. It is described by a threshold on the
channel value (0 to 1), so any tile can apply it alone, and equal values are never treated
differently. `step` is always the data's quantisation step, `Overview.step`.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._pixels.arrays import Array
from ..channel import Channel
from ..distribution import Distribution, quantile
from ..overview.sample import Overview
from ..overview.squares import smoothed
from . import background_checks
from .area import Area
from .unmeasured import PALE, has_white_fill, without_zero_fill

_BORDER_SHARE = 0.2  # a background has this much of the border
#: With less than this share left, a picture is blank. A peak also ignores this share of pixels.
_LEAST_FOREGROUND = 0.001
#: Smaller shares of the field are gaps in a specimen: of flattened glass, and of other glass.
_LEAST_FLAT_GLASS, _LEAST_GLASS = 0.02, 0.08
_SPREADS = 4  # from the middle of the background to its threshold
_GLASS_MARGIN, _DARK_MARGIN = 0.035, 0.04  # the least such distance, as shares of the brightness
_WIDEST_FLAT_MARGIN = 0.05  # beyond it, a wide spread is pale tissue and not the glass's noise
_NEUTRAL = 0.004  # glass whose R, G and B agree within one 8-bit grey level has no cast
_BARE_QUANTILE = 0.8  # of the smoothed glass; what is dimmer may be a thin film of stain
#: A background stands apart if, for each of its pixels, no more than this many lie just past it.
_MOST_NEAR, _MOST_NEAR_BLACK = 0.25, 0.1
#: A surround's spread is at most this share of the peak; a dark room's is more.
_DARK_SPREAD = 0.03
#: Glass alone is brighter and more even than this; a dimmer field may be an underexposed specimen.
_BARE_GLASS, _BARE_SPREAD = 0.7, 0.012
_BELOW_BARE_GLASS = 0.65  # the dimmest bare glass less its widest margin
_HAZE = 0.01  # of the brightest structures: what is dimmer than this is their stray light
_DARKEST_SHARES = 0.2, 0.05, 0.01  # the darkest parts of a field, tried as its background
#: A background whose R, G and B differ by more has a visible colour, and may be a thin layer
#: of specimen. It is left out of the histogram, but not made black.
_FAINT_TINT = 0.08
_DARKEST_SPECIMEN = 0.12  # a border that is brighter than this everywhere has no surround
_BLACK = 0.04  # what a camera's own mask stays under


@dataclass(frozen=True)
class Foreground:
    """The channel values, from `low` to `high` (0 to 1), that are counted in the histogram.

    The other fields describe the background that is left out.
    """

    low: float = 0.0
    high: float = 1.0
    #: Values above this are a white caption or fill, which says nothing of the exposure.
    overlay: float = 1.0
    #: The value of the glass, in a picture of nothing else.
    bare_glass: float | None = None
    #: What is below `low` frames one lit field, and is not the background between bright objects.
    framed: bool = False
    #: The value of a background that is to become black, such as a camera's offset.
    black: float | None = None
    #: The value of glass that a correction has made neutral, and that is to become white.
    white: float | None = None
    #: How sure it is that what lies above `high` is glass, from 0 to 1.
    certainty: float = 1.0

    @property
    def names(self) -> list[str]:
        """The kinds of background that are left out, as words for the user."""
        dark = "dark surround" if self.framed else "the dark between objects"
        found = {
            dark: self.low > 0,
            "glass": self.high < self.overlay,
            "white fill": self.overlay < 1,
        }
        return [name for name, is_found in found.items() if is_found]

    def keys(self, largest: int) -> tuple[int, int]:
        """Return `low` and `high` as inclusive integer keys g, where white has g = `largest`."""
        return math.ceil(self.low * largest), math.floor(self.high * largest)


def find_foreground(overview: Overview, channel: Channel, glass: Array | None = None) -> Foreground:
    """Return the channel values to count, leaving out a dark background, glass and white fill.

    `glass` is the RGB colour of the glass, from 0 to 1, if a light correction has flattened it.
    """
    if _too_small(overview):
        return Foreground()
    usable = Area(overview.channel_values(channel), overview.usable)
    step = overview.step
    values = usable.values
    low, framed = _find_dark(overview, usable)
    lit = usable.whole.only(usable.whole.values >= low)
    overlay = PALE if has_white_fill(lit) else 1.0
    if glass is not None and (high := _flat_glass_threshold(lit, float(channel.mean(glass)), step)):
        clear = overview.usable & values.above(high)
        white = _bare_level(values.rough, clear) if np.ptp(glass) < _NEUTRAL else None
        return Foreground(low, high, framed=framed, white=white)
    lit = lit.only(lit.values <= overlay)
    field = usable.between(low, overlay)
    blank = None if low else _blank(lit, step)
    is_glass = partial(background_checks.is_glass, overview, values.rough)
    if blank and (blank.bare_glass is None or is_glass(field.mask)):
        return blank
    high, certainty = _bright_threshold(lit, field.edge, step)
    if low and not framed:  # among cells on a dark background, doubtful glass is a bright cell
        certainty = math.floor(certainty)
    if not certainty or not is_glass(field.mask & values.above(high)):
        return Foreground(low, overlay, overlay, framed=framed)
    if certainty < 1:  # leave out only that share of it, the brightest
        high = lit.only(lit.values > high).quantile(1 - certainty) + step / 8
    return Foreground(low, min(high, overlay), overlay, framed=framed, certainty=certainty)


def find_surround(overview: Overview, channel: Channel) -> Foreground:
    """Return the channel values above a dark background, without looking for glass.

    The light corrections use this to find the lit field that they are fitted to.
    """
    if _too_small(overview):
        return Foreground()
    low, framed = _find_dark(overview, Area(overview.channel_values(channel), overview.usable))
    return Foreground(low, framed=framed)


def find_dark_background(overview: Overview, channel: Channel) -> Foreground:
    """Look for the flat, dark background of a fluorescence image, which is to become black.

    Where cells fill the field, the darkest part is cytoplasm. So ever smaller dark parts are
    tried, and one is taken only if blackening it would erase no structure. If none is, all counts.
    """
    channel_values = overview.channel_values(channel)
    field = without_zero_fill(channel_values.values, overview.usable)
    if not field.any():
        return Foreground()
    peak = channel_values.distribution(field).quantile(1 - _LEAST_FOREGROUND)
    for darkest in _DARKEST_SHARES:
        level, noise = background_checks.darkest_level(channel_values.values, field, darkest)
        low = level + _margin(noise, _HAZE * (peak - level), overview.step)
        background = field & (channel_values.values < low)
        if background_checks.is_featureless(
            channel_values.values, background, _HAZE / 2 * (peak - level), overview.step
        ):
            tint = np.ptp(np.median(overview.levels[background][::7], axis=0)) / overview.top
            return Foreground(low, black=level if tint < _FAINT_TINT else None)
    return Foreground()


#: Under 16 x 16 pixels, a picture has no border to speak of.
_LEAST_SIDE, _LEAST_PIXELS = 16, 256


def _too_small(overview: Overview) -> bool:
    return bool(
        min(overview.usable.shape[1:]) < _LEAST_SIDE
        or np.count_nonzero(overview.usable) < _LEAST_PIXELS
    )


def _find_dark(overview: Overview, usable: Area) -> tuple[float, bool]:
    """Return the threshold of a dark background, or 0, and whether it frames one field."""
    if usable.edge.values[0] > _DARKEST_SPECIMEN:
        return 0.0, False
    step = overview.step
    if low := _dark_threshold(overview, usable) or _black_threshold(usable, step):
        return background_checks.checked_dark(usable.values, usable.mask, low, step)
    return background_checks.frame_from_corners(usable.values, usable.mask, usable.whole, step)


def _blank(lit: Distribution, step: float) -> Foreground | None:
    """Return a `Foreground` that counts nothing if a picture is bare glass or one flat fill.

    A target would turn such a picture into noise. For any other picture, return None.
    """
    if len(lit.values) == 1:
        flat = float(lit.values[0])
        return Foreground(low=flat + step / 8) if flat < 0.5 else Foreground(high=flat - step / 8)
    if lit.count(lit.values < _BELOW_BARE_GLASS) / lit.total >= _LEAST_FOREGROUND:
        return None
    middle, spread = lit.middle_and_spread()
    specimen = lit.count(lit.values < middle - _margin(spread, _GLASS_MARGIN * middle, step))
    if middle > _BARE_GLASS and spread < _BARE_SPREAD and specimen / lit.total < _LEAST_FOREGROUND:
        return Foreground(high=-1.0, bare_glass=middle)
    return None


#: A shadow may darken one side, and so two corners; a surround darkens more.
_LEAST_CORNERS = 3


def _surrounds(dark: Array, usable: Area) -> bool:
    """Tell a surround from a shadow: it has half of the border, or three of the corners."""
    if 2 * np.count_nonzero(dark & usable.border) >= np.count_nonzero(usable.border):
        return True
    ends = slice(usable.border_depth), slice(-usable.border_depth, None)
    corners = sum(dark[:, rows, columns].mean() > 0.5 for rows in ends for columns in ends)
    return bool(corners >= _LEAST_CORNERS)


def _margin(spread: float, least: float, step: float) -> float:
    """Return the distance from the middle of a background to its threshold."""
    return max(_SPREADS * spread, least, background_checks.LEAST_STEPS * step)


def _shares(field: Distribution, distance: Array, reach: float) -> tuple[float, float]:
    """Measure how well a threshold separates a background from the rest of `field`.

    `distance` is how far each value lies past the threshold, and is negative in the background.
    Return the background's share of the pixels, and the number of pixels within `reach` past the
    threshold divided by the number in the background.
    """
    background = field.count(distance < 0)
    near = field.count(distance < reach) - background
    return background / field.total, near / max(background, 1)


#: In a dim picture, a surround must also stay under this share of the peak.
_DARK_OF_PEAK = 0.45


def _dark_threshold(overview: Overview, usable: Area) -> float:
    """Return the threshold of an even, dark area round the picture; 0 if there is none."""
    values, whole, edge = usable.values, usable.whole, usable.edge
    if edge.count(edge.values <= _DARKEST_SPECIMEN) / edge.total < _BORDER_SHARE:
        return 0.0
    # One fluorophore lights one component, so the peak is taken from the largest.
    peak = overview.peaks(usable.mask).quantile(1 - _LEAST_FOREGROUND) / overview.top
    brightest_dark = min(_DARKEST_SPECIMEN, _DARK_OF_PEAK * peak)
    dark = edge.only(edge.values <= brightest_dark)
    if not dark.total:
        return 0.0
    middle, spread = dark.middle_and_spread()
    margin = _margin(spread, _DARK_MARGIN * whole.quantile(1 - _LEAST_FOREGROUND), overview.step)
    area, near = _shares(whole, whole.values - (middle + margin), margin)
    if area > 1 - _LEAST_FOREGROUND or near > _MOST_NEAR:
        return 0.0
    if not _surrounds(values.below(middle + margin), usable):
        return 0.0
    if (excess := spread**2 - (_DARK_SPREAD * peak) ** 2) > 0:  # which only noise may explain
        noise = background_checks.noise(values.rough, usable.border & ~values.above(brightest_dark))
        if excess > noise**2:
            return 0.0
    return middle + margin


#: In a dim picture, black must also stay under this share of the peak.
_BLACK_OF_PEAK = 0.1
#: Black on less of the border than this is a shadow, as in a fold of the colon.
_LEAST_BLACK_BORDER = 0.03


def _black_threshold(usable: Area, step: float) -> float:
    """Return the threshold of a flat black area with a sharp edge; 0 if there is none.

    Such an area is not a shadow, so it is accepted even if a crop has left little of it.
    """
    whole, edge = usable.whole, usable.edge
    bright = whole.quantile(1 - _LEAST_FOREGROUND)
    black = edge.only(edge.values <= min(_BLACK, _BLACK_OF_PEAK * bright))
    if black.total < _LEAST_BLACK_BORDER * edge.total:
        return 0.0
    middle, spread = black.middle_and_spread()
    margin = _margin(spread, _DARK_MARGIN * bright, step)
    area, near = _shares(whole, whole.values - (middle + margin), 2 * margin)
    return middle + margin if near <= _MOST_NEAR_BLACK and area <= 1 - _LEAST_FOREGROUND else 0.0


#: Glass is within 15% of the brightest pixels, taken at a quantile that ignores hot ones.
_GLASS_OF_PEAK, _PEAK_QUANTILE = 0.85, 0.99


#: Where glass has too little of the border or the field, or stands too little apart, ever less of
#: it is left out, and none at this factor from the limit. So a small pan makes a small change.
_FADE = 2


def _bright_threshold(lit: Distribution, edge: Distribution, step: float) -> tuple[float, float]:
    """Return the threshold above which pixels may be glass, and the certainty of that, 0 to 1.

    Glass is proposed where much of the border, `edge`, is even and nearly the brightest in `lit`.
    """
    peak = lit.quantile(_PEAK_QUANTILE)
    glass = edge.only(edge.values >= _GLASS_OF_PEAK * peak)
    if not peak or not glass.total:  # black with a few specks has no peak
        return 1.0, 0.0

    def proposal(pixels: Distribution) -> tuple[float, float, float, float]:
        middle, spread = pixels.middle_and_spread()
        margin = _margin(spread, _GLASS_MARGIN * middle, step)
        area, near = _shares(lit, (middle - margin) - lit.values, margin)
        return near, middle - margin, area, spread / middle

    near, high, area, spread = proposal(glass)
    # Pale tissue on the border widens its spread. The brightest pixels alone then tell more, if
    # they lie beyond a clearer gap.
    if _SPREADS * spread > _GLASS_MARGIN:
        brightest = lit.only(lit.values >= (1 - _GLASS_MARGIN) * peak)
        near, high, area, _ = min((near, high, area, spread), proposal(brightest))
    if area > 1 - _LEAST_FOREGROUND:
        return 1.0, 0.0
    # What only a wide margin takes in may be pale tissue, and is no evidence of glass.
    clear = lit.count(lit.values > (1 - _GLASS_MARGIN) * glass.quantile(0.5)) / lit.total
    enough = min(glass.total / edge.total / _BORDER_SHARE, clear / _LEAST_GLASS, 1)
    enough = min(enough, _MOST_NEAR / max(near, _MOST_NEAR))
    return high, max(0.0, (_FADE * enough - 1) / (_FADE - 1))


def _flat_glass_threshold(lit: Distribution, level: float, step: float) -> float | None:
    """Return the threshold of glass that was flattened to the channel value `level`.

    Return None if too little glass shows, or nothing but glass.
    """
    clear = lit.only(lit.values > (1 - _GLASS_MARGIN) * level)
    if not _LEAST_FLAT_GLASS * lit.total < clear.total < (1 - _LEAST_FOREGROUND) * lit.total:
        return None
    middle, spread = clear.middle_and_spread()
    return middle - min(_margin(spread, _GLASS_MARGIN * middle, step), _WIDEST_FLAT_MARGIN)


def _bare_level(values: Array, glass: Array) -> float:
    """Return the value of the flagged glass where it is clearest, with its noise averaged out."""
    return quantile(smoothed(values, 3)[glass], _BARE_QUANTILE)
