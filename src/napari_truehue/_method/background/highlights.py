"""What Auto needs to know beyond the histogram: where white is, and how strong the colours are."""

import numpy as np

from ..._pixels.arrays import Array
from ..._pixels.jit import kernel
from ..channel import Channel
from ..distribution import Distribution, quantile
from ..histogram import WHITE_QUANTILE, Haze, Highlights
from ..overview.masks import distribution_of, every_nth, some_places
from ..overview.sample import ChannelValues, Overview
from ..overview.squares import opened, smoothed
from .detection import Foreground
from .unmeasured import CLIPPED, is_noise, without_zero_fill

_GLASS_QUANTILE = 0.8  # on a slide, white lies below the noise of the glass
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


def find_highlights(overview: Overview, channel: Channel, area: Foreground) -> Highlights:
    """Measure the white point and bright colours of the foreground `area` of an overview.

    If there is glass above `area`, the white point is taken from the glass.
    """
    largest = overview.largest
    top = overview.top
    values = overview.channel_values(channel)
    # A dark surround is left out: it would hide small bright objects from the percentile.
    lit = values.between(overview.chosen, area.low, area.overlay)
    counted = values.between(lit, 0, area.high)
    glass = lit ^ counted
    has_glass = bool(glass.any())
    peaks = overview.peaks(glass if has_glass else lit)
    white = peaks.reaching(_GLASS_QUANTILE if has_glass else WHITE_QUANTILE)
    # On a dark background, small bright things are the subject and not glints.
    on_dark_background = area.low > 0 and not area.framed
    measured = peaks
    solid = lit & values.below(CLIPPED)
    if not on_dark_background and peaks.reaching(1 - _MOST_GLINTS) * _GLINT_GAP < white:
        measured = _without_glints(overview, lit, peaks)
        white = max(measured.reaching(WHITE_QUANTILE), white / _GLINT_GAIN)
        # What is small and bright but has a colour, such as an exudate, is a finding all the same.
        solid &= (largest <= measured.reaching(1)) | (largest >= _NEARLY_GREY * top * values.values)
    bright = _bright_bands(overview, values, counted, white / top, on_dark_background)
    sample = some_places(counted)
    span = _span(values.rough, some_places(lit) if has_glass else sample, solid)
    some = values.at(sample)
    return Highlights(
        white / top,
        some,
        largest.take(sample) / top,
        area.low,
        area.black,
        1 - measured.total / max(peaks.total, 1),
        bright,
        area.certainty * has_glass,
        span=span,
        ground=0.0 if on_dark_background or not len(some) else quantile(some, 0.5),
        whitened=area.white,
        is_noise=white < _DARK * top and is_only_noise(overview, channel),
    )


def is_only_noise(overview: Overview, channel: Channel) -> bool:
    """Tell whether an overview holds nothing but noise."""
    overview = overview.uncorrected or overview  # a correction would give noise a structure
    values = overview.channel_values(channel).rough
    return is_noise(values, without_zero_fill(values, overview.chosen), overview.step)


def _without_glints(overview: Overview, lit: Array, peaks: Distribution) -> Distribution:
    """Return `peaks`, the largest components of the `lit` pixels, less specular glints and text."""
    side = max(3, max(lit.shape[1:]) // _GLINTS_ACROSS)
    broad = distribution_of(opened(overview.largest, side), lit).reaching(WHITE_QUANTILE)
    # Beads and lamps stand on the dark; a glint lies on a lit surface.
    is_lit_surface = peaks.reaching(0.5) >= max(_OF_BROAD * broad, _OF_GLINT * peaks.reaching(1))
    return peaks.only(peaks.values <= _GLINT_GAP * broad) if is_lit_surface else peaks


#: A finding is at least a hundredth of the picture wide. Smaller things may be flattened at white.
_FINDINGS_ACROSS = 100


def _span(values: Array, lit: Array, solid: Array) -> tuple[float, float]:
    """Return the values between which a finding may lie, from their means over small squares.

    Only `solid` pixels count, which are neither clipped nor glints. The darkest fiftieth of the
    lit ones, sampled at the flat indices `lit`, is left out too: it is the rim of the field.
    """
    side = max(3, max(values.shape[1:]) // _FINDINGS_ACROSS)
    means = smoothed(values, side, solid)
    darkest = quantile(means.take(lit), 0.02) if len(lit) else 0.0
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
    overview: Overview,
    values: ChannelValues,
    counted: Array,
    white: float,
    on_dark_background: bool,
) -> tuple[Array, Array]:
    """Return a typical channel value and largest component for each band of bright values.

    The brightest of the `counted` pixels are grouped by value, so that a structure such as an optic
    disc has bands of its own. A band gives its mean value, and the largest component at that value
    that a quarter of its pixels exceed. Nearly grey bands are left out. All values run from 0 to 1.
    """
    if np.count_nonzero(counted) < _LEAST_STRUCTURE:
        return np.empty(0), np.empty(0)
    least, lamp = (2, 1.0) if on_dark_background else (_LEAST_STRUCTURE, _LAMP * white)
    dimmest = max(quantile(values.at(every_nth(counted, 8)), _BRIGHT_QUANTILE), 1e-9)
    is_lamp = overview.largest > int(lamp * overview.top)
    bright = np.flatnonzero(counted & ~values.below(dimmest) & ~is_lamp)
    largest = overview.largest.take(bright)
    bands = _BANDS / max(white, 1e-9)
    ordered, sizes, sums = _in_bands(values.at(bright), largest, overview.top, bands)
    ordered.sort()
    (full,) = (sizes >= least).nonzero()
    ratios = 0.5 / (ordered[(sizes.cumsum() - sizes + sizes // 4)[full]] - full)
    means = sums[full] / sizes[full]
    return means[ratios > _NEARLY_GREY], (means * ratios)[ratios > _NEARLY_GREY]


@kernel
def _in_bands(values: Array, largest: Array, top: int, bands: float) -> tuple[Array, Array, Array]:
    """Group a row of pixels by their `values`, in so many `bands` from 0 to 1.

    Return a number for each: its band, plus half of its value over its `largest` component, which
    runs to `top`. So one sort orders the bands, and the paleness within each. Also return the size
    of each band, and the sum of its values.
    """
    numbers = np.empty(len(values))
    last = 0
    for i in range(len(values)):
        band = np.int32(values[i] * bands)
        numbers[i] = band + values[i] * (top / 2) / largest[i]
        last = max(last, int(band))
    sizes, sums = np.zeros(last + 1, np.int64), np.zeros(last + 1)
    for i in range(len(values)):
        band = np.int32(values[i] * bands)
        sizes[np.uint32(band)] += 1
        sums[np.uint32(band)] += values[i]
    return numbers, sizes, sums
