"""What Auto needs to know beyond the histogram: where white is, and how strong the colours are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array
from ..channel import Channel
from ..distribution import Distribution, quantile
from .background_checks import smoothed
from .detection import Foreground
from .overview import Overview
from .squares import opened

#: White lies below a few hot pixels; on a slide, it lies below the noise of the glass.
WHITE_QUANTILE, _GLASS_QUANTILE = 0.995, 0.8
_SAMPLE = 8192  # pixels, which give a share of 5% to within a quarter of a percent
_GLINTS_ACROSS = 40  # a glint or a letter's stroke is under a fortieth of the picture wide
#: Glints stand this many times above every broad area, and take up no more than this share.
_GLINT_GAP, _MOST_GLINTS = 1.25, 0.1
#: Leaving them out adds no more gain than this, in case they are the subject after all.
_GLINT_GAIN = 4
#: On a lit surface, the median is at least this share of the brightest broad area.
_LIT_SURFACE = 0.2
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
    #: The value up to which there is only background.
    ground: float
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


def find_highlights(overview: Overview, channel: Channel, area: Foreground) -> Highlights:
    """Measure the white point and bright colours of the foreground `area` of an overview.

    If there is glass above `area`, the white point is taken from the glass.
    """
    largest = overview.largest
    top = overview.top
    values = overview.channel_values(channel).values
    # A dark surround is left out: it would hide small bright objects from the percentile.
    lit = overview.chosen & (values >= area.low) & (values <= area.overlay)
    glass = lit & (values > area.high)
    glints = 0.0
    # On a dark background, small bright things are the subject and not glints.
    on_dark_background = area.low > 0 and not area.framed
    if glass.any():
        white = Distribution.of(largest[glass]).reaching(_GLASS_QUANTILE)
    else:
        peaks = Distribution.of(largest[lit])
        white = peaks.reaching(WHITE_QUANTILE)
        if not on_dark_background and (dimmest := _dimmest_glint(overview, lit, peaks)):
            rest = peaks.only(peaks.values <= dimmest)
            glints = 1 - rest.total / peaks.total
            white = max(rest.reaching(WHITE_QUANTILE), white // _GLINT_GAIN)
    counted = lit & ~glass
    values, largest = (a.reshape(-1) if counted.all() else a[counted] for a in (values, largest))
    some = np.s_[:: len(values) // _SAMPLE + 1]
    bright = _bright_bands(values, largest, top, white / top, on_dark_background)
    return Highlights(
        white / top,
        values[some].copy(),
        largest[some] / top,
        area.low,
        area.black,
        glints,
        bright,
        area.certainty if glass.any() else 0.0,
    )


#: Haze is what is broader than this share of the picture; cells are smaller.
_HAZE_ACROSS = 8
#: Haze is uneven, and most of it is to stay as it is.
_HAZE_QUANTILE = 0.75
#: Where less than this share of a picture is pure black, that is a fill and not its background.
_MOST_FILL = 0.1
#: This much of even a crowded field is background.
_GROUND_QUANTILE = 0.3
#: With no flat background, the offset lies under all but this share of the pixels: dead ones.
_OFFSET_QUANTILE = 0.001


def find_haze(overview: Overview, channel: Channel, area: Foreground) -> Haze:
    """Measure the offset and the haze of an overview whose counted values are `area`."""
    values = overview.channel_values(channel).values
    field = values[overview.usable]
    if not field.size:
        return Haze(0.0, 0.0, 0.0)
    offset = area.black
    if not offset and np.mean(field == 0) < _MOST_FILL:
        offset = quantile(field[field > 0], _OFFSET_QUANTILE)
    side = max(3, min(values.shape[1:]) // _HAZE_ACROSS)
    broad = opened(smoothed(values, 3), side)[overview.usable]
    ground = max(area.low, quantile(broad, _GROUND_QUANTILE))
    return Haze(offset or 0.0, ground, max(ground, quantile(broad, _HAZE_QUANTILE)))


#: A component above this share of the range counts as clipped.
_CLIPPED = 0.98


def _dimmest_glint(overview: Overview, lit: Array, peaks: Distribution) -> float | None:
    """Return the grey level above which lie only specular highlights and text; None if none do.

    They are small, pale or clipped, and far brighter than all else. `peaks` is the distribution of
    the largest components of the `lit` pixels.
    """
    largest = overview.largest
    white = peaks.reaching(WHITE_QUANTILE)
    if peaks.reaching(1 - _MOST_GLINTS) * _GLINT_GAP >= white:
        return None
    side = max(3, max(largest.shape[1:]) // _GLINTS_ACROSS)
    without_small = opened(largest, side)
    broad = Distribution.of(without_small[lit]).reaching(WHITE_QUANTILE)
    dimmest = _GLINT_GAP * broad
    if dimmest >= white:
        return None
    # Beads and lamps stand on the dark; a glint lies on a lit surface. Unless it is clipped, it is
    # told from a bright part of that surface by having lost the surface's colour.
    if peaks.reaching(0.5) < _LIT_SURFACE * broad:
        return None
    red, green, blue = np.moveaxis(overview.levels, -1, 0)
    chroma = (largest - np.minimum(np.minimum(red, green), blue)) / largest.clip(1)
    brightest = lit & (largest >= white)
    pale = chroma[brightest] < quantile(chroma[lit], 0.5) / 2
    return (
        dimmest if np.mean(pale | (largest[brightest] >= _CLIPPED * overview.top)) > 0.5 else None
    )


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
