"""What Auto needs to know beyond the histogram: where white is, and how strong the colours are."""

from dataclasses import dataclass

import numpy as np

from .._pixels.arrays import Array
from .background import Foreground
from .channel import Channel
from .overview import Overview, quantile

WHITE_QUANTILE = 0.995
_GLASS_QUANTILE = 0.8
_SAMPLE = 8192
#: Glints stand this many times above every broad area, and take up no more than this share.
_GLINT_GAP, _MOST_GLINTS = 1.25, 0.1
#: Leaving them out adds no more gain than this, in case they are the subject after all.
_GLINT_GAIN = 4
#: On a lit surface, the median is at least this share of the brightest broad area.
_LIT_SURFACE = 0.2
_BANDS = 48
#: Fewer pixels of the overview than this are noise or dust.
_LEAST_STRUCTURE = 8
#: What is this many times brighter than white is a light source, and no reason to stay dark.
_LAMP = 1.6
#: A pixel whose largest component is so close to its value has no colour to lose.
_NEARLY_GREY = 1.08


@dataclass(frozen=True)
class Highlights:
    """How near an image's colours are to the top of the range, from a sample of its pixels."""

    #: The value that should become white: a high percentile of the largest component.
    white: float
    values: Array  # of some counted pixels
    largest: Array  # the largest component of each
    #: The value below which lies a dark background; 0 if there is none.
    ground: float
    #: The level of a ground that is to become black, if one is.
    black: float | None = None
    #: The share of the counted pixels that are glints or text, and say nothing of the exposure.
    glints: float = 0.0
    #: The channel value and largest component of typical bright pixels, for each band of values.
    bright: tuple[Array, Array] = (np.empty(0), np.empty(0))


def find_highlights(overview: Overview, channel: Channel, area: Foreground) -> Highlights:
    """Measure the pixels of `area`, and any glass above it."""
    largest, top = overview.largest, overview.top
    values = channel.mean(overview.levels) / top
    # A dark surround is left out: it would hide small bright objects from the percentile.
    lit = overview.chosen & (values >= area.low) & (values <= area.overlay)
    glass = lit & (values > area.high)
    counted, glints = lit & ~glass, 0.0
    on_a_ground = area.low > 0 and not area.framed  # where small bright things are the subject
    if glass.any():
        white = _level_at(largest[glass], _GLASS_QUANTILE)
    else:
        white = _level_at(largest[lit], WHITE_QUANTILE)
        if not on_a_ground and (found := _glints(overview, lit, white)) is not None:
            glints = float(np.count_nonzero(found) / np.count_nonzero(lit))
            white = max(_level_at(largest[lit & ~found], WHITE_QUANTILE), white // _GLINT_GAIN)
    values, strongest = values[counted], largest[counted] / top
    some = np.s_[:: len(values) // _SAMPLE + 1]
    bright = _bright_bands(values, strongest, white / top, on_a_ground)
    return Highlights(
        white / top,
        values[some].copy(),
        strongest[some].copy(),
        area.low,
        area.black,
        glints,
        bright,
    )


def _level_at(levels: Array, share: float) -> int:
    below = np.cumsum(np.bincount(levels, minlength=1))
    return int(np.searchsorted(below, share * below[-1]))


def _glints(overview: Overview, lit: Array, white: int) -> Array | None:
    """Flag specular highlights and text: small, pale or clipped, and far above all else."""
    largest = overview.largest
    if _level_at(largest[lit], 1 - _MOST_GLINTS) * _GLINT_GAP >= white:
        return None
    from scipy import ndimage  # slow to load, and `truehue --help` needs this module

    side = max(3, max(largest.shape[1:]) // 40)
    broad = _level_at(ndimage.grey_opening(largest, (1, side, side))[lit], WHITE_QUANTILE)
    found = lit & (largest > _GLINT_GAP * broad)
    if _GLINT_GAP * broad >= white or np.count_nonzero(found) > _MOST_GLINTS * np.count_nonzero(
        lit
    ):
        return None
    # Beads and lamps stand on the dark; a glint lies on a lit surface. Unless it is clipped, it is
    # told from a bright part of that surface by having lost the surface's colour.
    if _level_at(largest[lit], 0.5) < _LIT_SURFACE * broad:
        return None
    peaks, chroma = lit & (largest >= white), np.ptp(overview.levels, axis=-1) / largest.clip(1)
    pale = chroma[peaks] < np.median(chroma[lit]) / 2
    return found if np.mean(pale | (largest[peaks] >= 0.98 * overview.top)) > 0.5 else None


def _bright_bands(
    values: Array, largest: Array, white: float, on_a_ground: bool
) -> tuple[Array, Array]:
    """Return, for bands of the brightest values, the value and largest component of a pixel that
    is more strongly coloured than most. A structure such as the optic disc has bands of its own."""
    if len(values) < _LEAST_STRUCTURE:
        return np.empty(0), np.empty(0)
    least, lamp = (2, 1.0) if on_a_ground else (_LEAST_STRUCTURE, _LAMP * white)
    near = (values >= quantile(values[::8], 0.8)) & (largest <= lamp) & (values > 0)
    values, ratios = values[near], largest[near] / values[near]
    bands = (values * (_BANDS / max(white, 1e-9))).astype(np.intp)
    order, sizes = np.argsort(bands + 1 - 1 / (1 + ratios)), np.bincount(bands)
    picks = order[(np.cumsum(sizes) - 1 - sizes // 4)[sizes >= least]]
    picks = picks[ratios[picks] > _NEARLY_GREY]
    return values[picks], values[picks] * ratios[picks]
