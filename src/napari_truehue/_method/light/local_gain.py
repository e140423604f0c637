"""Applying the table of log gains that `local` fits, interpolated by position and luma.

The table is a bilateral grid. Its layers are steps in x = log(luma + floor).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._pixels.arrays import Array, frozen
from ..._pixels.jit import inline, kernel, larger, smaller
from .tables import between_nodes, room_for

#: The table's step in x = log(luma + floor): half the step that counts as an edge.
LAYER = 0.1
_STEPS = 4096  # of the square root of the luma, in the table that gives its layer
#: Grain is averaged over one more pixel each way for so many along a picture's shorter side. A
#: small picture has detail in single pixels, and a large one has none.
_SIDE_PER_REACH, _WIDEST_REACH = 450, 3
#: A pixel that differs from its neighbours by more than this share is structure, not grain.
_GRAIN = np.float32(0.12)
#: Above this share of its limit a gain rolls off, and from this one a pixel starts to be white.
_KNEE, _WHITISH = np.float32(0.8), np.float32(0.75)
#: Added chroma takes up no more than this share of a component's way to black or white.
_ROOM = np.float32(0.97)
#: A colour with a component at 0 cannot darken and keep its chroma, as in a fundus with no blue.
#: It is spared this share of the darkening, which trades some contrast for the blood's redness.
_SPARED = np.float32(0.7)
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-6)


class Shadows(NamedTuple):
    """The gain 1 + k (1 - B) / (1 + c B), which opens shadows. B is a brightness, white at 1."""

    #: k: black is lifted 1 + k times.
    opening: float = 0.0
    #: c, which is at least k. The more it is, the more contrast the bright parts keep.
    fading: float = 0.0
    #: What an evened luma is multiplied by to give B.
    per_luma: float = 1.0

    def gain(self, luma: Array) -> Array:
        """Return the gain for some evened lumas."""
        brightness = (self.per_luma * luma).clip(0, 1)
        return np.asarray(1 + self.opening * (1 - brightness) / (1 + self.fading * brightness))


@dataclass(frozen=True)
class LocalGain:
    """The fitted `Local` correction of one plane.

    `floor` is added to the luma before its logarithm is taken, and pixels darker than `surround`
    get no gain. Both are lumas from 0 to 1.
    """

    table: Array  # (rows, columns, layers) of log gains
    #: (rows, columns): the smooth part of the gain, which evens the illumination. Chroma follows
    #: it alone, and not the added detail.
    evening: Array
    floor: float
    surround: float
    #: Added detail that changes the luma by less than this is mostly noise, and is left out.
    coring: float
    #: The table includes these. Chroma follows them as it does the evening.
    shadows: Shadows

    def apply(self, rgb: Array, top: float, rows: Array, columns: Array, reach: int) -> Array:
        """Return corrected pixels from 0 to `top`, which lie at `rows` and `columns` from 0 to 1.

        The gain follows a luma that is smoothed over `reach` pixels each way, so that detail is
        lifted and grain is not.
        """
        out = room_for(rgb)
        flat = frozen(rgb).reshape(len(rgb), -1)
        white = out.dtype.type(top)
        lumas = np.empty(rgb.shape[:2], np.float32)
        _lumas(flat, white, lumas)
        _correct(
            flat,
            white,
            lumas,
            _binomial(reach),
            np.float32(self.floor),
            np.float32(self.surround),
            self.table,
            self.evening,
            np.array(self.shadows, np.float32),
            np.float32(self.coring),
            _layers(self.floor),
            between_nodes(rows, len(self.table)),
            between_nodes(columns, self.table.shape[1]),
            out.reshape(len(out), -1),
        )
        return out


def smoothing_reach(side: int) -> int:
    """Return the radius of the luma's smoothing, in pixels, for a picture's shorter `side`."""
    return min(side // _SIDE_PER_REACH, _WIDEST_REACH)


def layer_values(floor: float) -> Array:
    """Return x at each layer of a table, from black to beyond white."""
    return math.log(floor) + LAYER * np.arange(int(math.log1p(1 / floor) / LAYER) + 2)


@lru_cache(maxsize=8)
def _layers(floor: float) -> Array:
    """Return a look-up table from the quantised square root of the luma to a fractional layer."""
    luma = np.linspace(0, 1, _STEPS + 1) ** 2
    return frozen((np.log1p(luma / floor) / LAYER).astype(np.float32))


def _binomial(reach: int) -> Array:
    """Return bell-shaped weights that add up to 1, for `reach` pixels each way."""
    return np.array([math.comb(2 * reach, n) / 4**reach for n in range(2 * reach + 1)], np.float32)


@kernel
def _lumas(rgb: Array, top: float, out: Array) -> None:
    """Write each pixel's luma, from 0 to 1."""
    for y in range(len(rgb)):
        w, luma = rgb[y], out[y]
        for x in range(len(luma)):
            mixed = np.float32(0.299) * w[3 * x] + np.float32(0.587) * w[3 * x + 1]
            luma[x] = smaller((mixed + np.float32(0.114) * w[3 * x + 2]) * (_ONE / top), _ONE)


@inline
def _smooth_row(lumas: Array, y: int, weights: Array, padded: Array, out: Array) -> None:
    """Write the weighted means round the pixels of row `y`. Beyond an edge, the edge repeats."""
    reach = len(weights) // 2
    width = len(out)
    middle = padded[reach:]
    for n in range(len(weights)):
        row = lumas[min(max(y + n - reach, 0), len(lumas) - 1)]
        weight = weights[n]
        for x in range(width):
            middle[x] = weight * row[x] + (middle[x] if n else _ZERO)
    for n in range(reach):
        padded[n] = middle[0]
        middle[width + n] = middle[width - 1]
    for n in range(len(weights)):
        row = padded[n:]
        weight = weights[n]
        for x in range(width):
            out[x] = weight * row[x] + (out[x] if n else _ZERO)


@inline
def _exp(x: np.float32) -> np.float32:
    """exp(x) within 0.03% for |x| up to 2. Unlike a call, it can be vectorised."""
    y = x * np.float32(1 / 16)
    y = _ONE + y * (_ONE + y * (np.float32(1 / 2) + y * np.float32(1 / 6)))
    y *= y
    y *= y
    y *= y
    return y * y


#: A pixel keeps this share of its distance from white, so that bright things stay apart.
_STEP_KEPT = np.float32(0.5)
#: A pixel counts as wholly white once its least component is 1 / this above `_WHITISH`.
_WHITE_RAMP = np.float32(5)


@inline
def _limited(gain: np.float32, least: np.float32, largest: np.float32) -> np.float32:
    """Return `gain`, adjusted so that a pixel neither clips nor, if it is white, turns grey.

    `least` and `largest` are the pixel's smallest and largest component, from 0 to 1.
    """
    largest += _TINY
    wanted = largest * gain
    # What would pass white rolls off below it, as a whole, and so keeps its saturation.
    limit = _ONE - _STEP_KEPT * (_ONE - largest)
    knee = larger(largest, _KNEE * limit)
    beyond, room = larger(wanted - knee, _ZERO), larger(limit - knee, _TINY)
    wanted = smaller(wanted, knee) + beyond * room / (room + beyond)
    # A highlight that is white is never dimmed to grey.
    white = smaller(larger((least - _WHITISH) * _WHITE_RAMP, _ZERO), _ONE)
    return (wanted + larger(largest - wanted, _ZERO) * white) / largest


@inline
def _more_chroma(
    wanted: np.float32, factor: np.float32, luma: np.float32, least: np.float32, largest: np.float32
) -> np.float32:
    """Return the share of its chroma to add to a pixel, after it is multiplied by `factor`.

    Multiplying (Algorithm IV) makes chroma follow brightness, which turns blood brown. The sum
    brings the chroma to `wanted` times the original's, as in the additive Algorithm V, as far as
    the range allows. Luma and hue stay. The other arguments run from 0 to 1.
    """
    below = factor * least / (luma - least + _TINY)
    above = (_ONE - factor * largest) / (largest - luma + _TINY)
    return smaller(wanted - factor, _ROOM * smaller(below, above))


@inline
def _lit_stretch(luma: Array, surround: np.float32, old: Array, new: Array) -> tuple[int, int]:
    """Copy the dark surround at both ends of a row; return the start and length of what is left."""
    first = 0
    stop = len(luma)
    while first < stop and luma[np.uint32(first)] < surround:
        first += 1
    while first < stop and luma[np.uint32(stop - 1)] < surround:
        stop -= 1
    for start, size in (0, 3 * first), (3 * stop, len(old) - 3 * stop):
        source, copy = old[start:], new[start:]
        for i in range(size):
            copy[i] = source[i]
    return first, stop - first


#: The gain fades in over this many times the surround's luma, so that it draws no edge.
_SURROUND_RAMP = np.float32(1.5)

#: What would be made paler is held back from this many times as far. Noise that is lifted looks
#: like exudates or a rash, whereas faint vessels and bleeds are dark.
_PALE_CORING = np.float32(4)


@kernel
def _correct(
    rgb: Array,
    top: float,
    lumas: Array,
    weights: Array,
    floor: np.float32,
    surround: np.float32,
    table: Array,
    evening: Array,
    shadows: Array,
    coring: np.float32,
    layers: Array,
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    out: Array,
) -> None:
    """Write corrected pixels to `out`. `rows` and `columns` are as `between_nodes` gives them."""
    # Short loops along a row: those that read no table can be vectorised.
    (row, down) = rows
    whole = len(columns[0])
    depth = np.uint32(table.shape[2])
    blurred, gain = np.empty(whole, np.float32), np.empty(whole, np.float32)
    evened = np.empty(whole, np.float32)
    padded = np.empty(whole + len(weights), np.float32)
    step = np.empty(whole, np.uint32)
    logs = np.empty(table[0].size, np.float32)
    unit = _ONE / top
    opening, fading, per_luma = shadows[0], shadows[1], shadows[2]
    for y in range(len(rgb)):
        first, width = _lit_stretch(lumas[y], surround, rgb[y], out[y])
        old = rgb[y, 3 * first :]
        new = out[y, 3 * first :]
        luma = lumas[y, first:]
        column = columns[0][first:]
        across = columns[1][first:]
        smooth = blurred[first:]
        above = table[row[y]].reshape(-1)
        below = table[row[y] + 1].reshape(-1)
        part = down[y]
        for n in range(len(logs)):
            logs[n] = above[n] + part * (below[n] - above[n])
        _smooth_row(lumas, y, weights, padded, blurred)
        for x in range(width):
            grain = smooth[x] - luma[x]
            most = _GRAIN * (luma[x] + floor)
            guide = luma[x] + grain * (most * most / (most * most + grain * grain))
            step[x] = np.int32(np.sqrt(guide) * np.float32(_STEPS) + np.float32(0.5))
        for x in range(width):
            along = layers[step[x]]
            layer = np.uint32(np.int32(along))
            left = np.uint32(column[x] * depth + layer)
            up = along - np.float32(layer)
            right = np.uint32(left + depth)
            near = logs[left] + up * (logs[np.uint32(left + 1)] - logs[left])
            far = logs[right] + up * (logs[np.uint32(right + 1)] - logs[right])
            gain[x] = near + across[x] * (far - near)
        nodes = evening[row[y]] + part * (evening[row[y] + 1] - evening[row[y]])
        for x in range(width):
            near = nodes[column[x]]
            far = nodes[np.uint32(column[x] + 1)]
            evened[x] = near + across[x] * (far - near)
        for x in range(width):
            # The surround gets no gain, and the field all of it from 2.5 times that luma.
            lit = smaller(
                larger((luma[x] - surround) / (_SURROUND_RAMP * surround + _TINY), _ZERO), _ONE
            )
            gain[x] = _ONE + (_exp(gain[x]) - _ONE) * lit
            brightness = smaller(per_luma * evened[x] * luma[x], _ONE)
            opened = _ONE + opening * (_ONE - brightness) / (_ONE + fading * brightness)
            smooth[x] = _ONE + (larger(evened[x] * opened, _ONE) - _ONE) * lit
            if coring:
                # Only the added detail is held back, so nothing gets weaker than it was.
                plain = _ONE + (evened[x] * opened - _ONE) * lit
                added = (gain[x] / plain - _ONE) * (luma[x] + floor)
                half = coring * _PALE_CORING if added > _ZERO else coring
                gain[x] = plain + (gain[x] - plain) * added * added / (added * added + half * half)
        for x in range(width):
            red = old[3 * x]
            green = old[3 * x + 1]
            blue = old[3 * x + 2]
            least = np.float32(smaller(smaller(red, green), blue) * unit)
            largest = np.float32(larger(larger(red, green), blue) * unit)
            factor, wanted = _limited(gain[x], least, largest), _limited(smooth[x], least, largest)
            more = _more_chroma(wanted, factor, luma[x], least, largest)
            factor += _SPARED * larger(wanted - factor - more, _ZERO)
            grey = luma[x] * top
            new[3 * x] = smaller(red * factor + more * (red - grey), top)
            new[3 * x + 1] = smaller(green * factor + more * (green - grey), top)
            new[3 * x + 2] = smaller(blue * factor + more * (blue - grey), top)
