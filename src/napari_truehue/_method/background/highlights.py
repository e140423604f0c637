"""What Auto needs to know beyond the histogram: where white is, and how strong the colours are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..channel import Channel
from ..distribution import Distribution, quantile, some_of
from .background_checks import smoothed
from .detection import Foreground
from .overview import Overview
from .squares import opened
from .unmeasured import CLIPPED, is_noise, without_zero_fill

#: White lies below a few hot pixels; on a slide, it lies below the noise of the glass.
WHITE_QUANTILE, _GLASS_QUANTILE = 0.995, 0.8
_GLINTS_ACROSS = 40  # a glint or a letter's stroke is under a fortieth of the picture wide
#: Glints stand this many times above every broad area, and take up no more than this share.
_GLINT_GAP, _MOST_GLINTS = 1.25, 0.1
#: Leaving them out adds no more gain than this, in case they are the subject after all.
_GLINT_GAIN = 4
#: On a lit surface, the median is at least these shares of the brightest broad area and glint.
_OF_BROAD, _OF_GLINT = 0.2, 0.07
#: Noise that is brighter than this may be the grain of an even specimen, and is enhanced.
_DARK = 0.2
_BANDS = 48  # from black to white: each is about five 8-bit grey levels
#: Fewer pixels of the overview than this are noise or dust.
_LEAST_STRUCTURE = 8
#: What is this many times brighter than white is a light source, and no reason to stay dark.
_LAMP = 1.6
#: A pixel whose largest component is so close to its value has no colour to lose.
_NEARLY_GREY = 1.08


class Haze(NamedTuple):
    """What lies under the structures of a fluorescence image, as channel values from 0 to 1."""

    #: The camera's offset.
    offset: float
    #: The value up to which there is mostly stray light.
    level: float


@dataclass(frozen=True)
class Highlights:
    """How near an image's colours are to the top of the range, from a sample of its pixels."""

    #: The value that should become white: a high percentile of the largest component.
    white: float
    values: Array  # of some counted pixels
    largest: Array  # the largest component of each
    #: The value below which lies a dark background; 0 if there is none.
    dark_threshold: float
    #: The value of a background that is to become black, if one is.
    black: float | None = None
    #: The share of the counted pixels that are glints or text, and say nothing of the exposure.
    glints: float = 0.0
    #: The channel value and largest component of typical bright pixels, for each band of values.
    bright: tuple[Array, Array] = (np.empty(0), np.empty(0))
    #: The certainty, from 0 to 1, that glass was found and is not among the counted pixels.
    glass: float = 0.0
    #: Measured only for a target that needs it.
    haze: Haze | None = None
    #: The lowest and highest value of anything that is broad enough to hold a finding.
    span: tuple[float, float] = 0.0, 0.0
    #: The value of what bright structures stand on: the median, or 0 on a dark background.
    ground: float = 0.0
    #: The value of glass that a correction has made white, if one has.
    whitened: float | None = None
    #: The image is dark, and holds nothing but noise.
    is_noise: bool = False


def find_highlights(overview: Overview, channel: Channel, area: Foreground) -> Highlights:
    """Measure the white point and bright colours of the foreground `area` of an overview.

    If there is glass above `area`, the white point is taken from the glass.
    """
    largest = overview.largest
    top = overview.top
    values = values_in_place = overview.channel_values(channel).values
    # A dark surround is left out: it would hide small bright objects from the percentile.
    lit = overview.chosen & (values >= area.low) & (values <= area.overlay)
    glass = lit & (values > area.high)
    peaks = Distribution.of(largest, glass if glass.any() else lit)
    white = peaks.reaching(_GLASS_QUANTILE if glass.any() else WHITE_QUANTILE)
    # On a dark background, small bright things are the subject and not glints.
    on_dark_background = area.low > 0 and not area.framed
    measured = peaks
    solid = lit & (values < CLIPPED)
    if not on_dark_background and peaks.reaching(1 - _MOST_GLINTS) * _GLINT_GAP < white:
        measured = _without_glints(overview, lit, peaks)
        white = max(measured.reaching(WHITE_QUANTILE), white / _GLINT_GAIN)
        # What is small and bright but has a colour, such as an exudate, is a finding all the same.
        solid &= (largest <= measured.reaching(1)) | (largest >= _NEARLY_GREY * top * values)
    span = _span(values, lit, solid)
    counted = lit & ~glass
    values, largest = (a.reshape(-1) if counted.all() else a[counted] for a in (values, largest))
    bright = _bright_bands(values, largest, top, white / top, on_dark_background)
    return Highlights(
        white / top,
        some_of(values).copy(),
        some_of(largest) / top,
        area.low,
        area.black,
        1 - measured.total / max(peaks.total, 1),
        bright,
        area.certainty * bool(glass.any()),
        span=span,
        ground=0.0 if on_dark_background or not len(values) else quantile(some_of(values), 0.5),
        whitened=area.white,
        is_noise=white < _DARK * top
        and is_noise(values_in_place, without_zero_fill(values_in_place, overview.chosen)),
    )


def _without_glints(overview: Overview, lit: Array, peaks: Distribution) -> Distribution:
    """Return `peaks`, the largest components of the `lit` pixels, less specular glints and text."""
    side = max(3, max(lit.shape[1:]) // _GLINTS_ACROSS)
    broad = Distribution.of(opened(overview.largest, side), lit).reaching(WHITE_QUANTILE)
    # Beads and lamps stand on the dark; a glint lies on a lit surface.
    is_lit_surface = peaks.reaching(0.5) >= max(_OF_BROAD * broad, _OF_GLINT * peaks.reaching(1))
    return peaks.only(peaks.values <= _GLINT_GAP * broad) if is_lit_surface else peaks


#: A finding is at least a hundredth of the picture wide. Smaller things may be flattened at white.
_FINDINGS_ACROSS = 100


def _span(values: Array, lit: Array, solid: Array) -> tuple[float, float]:
    """Return the values between which a finding may lie, from their means over small squares.

    Only `solid` pixels count, which are neither clipped nor glints. The darkest fiftieth of the
    `lit` ones is left out too: it is the rim of the field.
    """
    side = max(3, max(values.shape[1:]) // _FINDINGS_ACROSS)
    means = smoothed(values * solid, side)
    darkest = quantile(some_of(means[lit | ~lit.any()]), 0.02)
    return 0.8 * darkest, float(means.max())  # a dark spot there is darker still


#: Haze is what is broader than this share of the picture; cells are smaller.
_HAZE_ACROSS = 8
#: With no flat background, the offset lies under all but this share of the pixels: dead ones.
_OFFSET_QUANTILE = 0.001


def find_haze(overview: Overview, channel: Channel, area: Foreground) -> Haze:
    """Measure the offset and the haze of an overview whose counted values are `area`."""
    values = overview.channel_values(channel).values
    field = without_zero_fill(values, overview.usable)
    if not field.any():
        return Haze(0.0, 0.0)
    offset = area.black or quantile(values[field], _OFFSET_QUANTILE)
    side = max(3, min(values.shape[1:]) // _HAZE_ACROSS)
    broad = opened(smoothed(values, 3), side)[field]
    return Haze(offset, max(area.low, quantile(broad, WHITE_QUANTILE)))


#: Bright structures are looked for in the brightest fifth of the pixels.
_BRIGHT_QUANTILE = 0.8


def _bright_bands(
    values: Array, largest: Array, top: int, white: float, on_dark_background: bool
) -> tuple[Array, Array]:
    """Return a typical channel value and largest component for each band of bright values.

    The brightest pixels are grouped by value, so that a structure such as an optic disc has bands
    of its own. A band gives its mean value, and the largest component at that value that a quarter
    of its pixels exceed. Nearly grey bands are left out. `largest` runs from 0 to `top`, and all
    else from 0 to 1.
    """
    if len(values) < _LEAST_STRUCTURE:
        return np.empty(0), np.empty(0)
    least, lamp = (2, 1.0) if on_dark_background else (_LEAST_STRUCTURE, _LAMP * white)
    (bright,) = (values >= max(quantile(values[::8], _BRIGHT_QUANTILE), 1e-9)).nonzero()
    bright = bright[largest[bright] <= lamp * top]
    values = values[bright]
    bands = (values * (_BANDS / max(white, 1e-9))).astype(np.intp)
    sizes = np.bincount(bands)
    (full,) = (sizes >= least).nonzero()
    # One sort orders the bands and, by a fraction of up to a half, the paleness within each.
    ordered = np.sort(bands + values * (top / 2) / largest[bright])
    ratios = 0.5 / (ordered[(sizes.cumsum() - sizes + sizes // 4)[full]] - full)
    means = np.bincount(bands, values)[full] / sizes[full]
    return means[ratios > _NEARLY_GREY], (means * ratios)[ratios > _NEARLY_GREY]
