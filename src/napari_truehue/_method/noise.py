"""Measuring and reducing noise, which the paper's Remark 4 leaves open.

Pixels are taken to an orthonormal opponent space: brightness, and two colour axes that are treated
as one. Each is split into three bands by the undecimated B3-spline wavelet transform (Starck,
Fadili and Murtagh, 2007). With n the energy that noise alone gives a band, and e the band's energy
round a pixel, the band is multiplied by

    max(0.2, 1 - (2.2 n / e)^2)

So whatever stands clear of the noise keeps its contrast. A faint spot of a few pixels stands
clearest in the middle band, so where that band has a lone peak, the others are kept too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._pixels.arrays import Array, frozen
from .._pixels.jit import inline, kernel, larger, smaller

#: The distance between the taps of the filters, for each band.
_STEPS = 1, 2, 4
#: The weights from the middle outwards: of the spline, and of the blur that pools a band's energy.
_SPLINE = np.float32(6 / 16), np.float32(4 / 16), np.float32(1 / 16)
_POOLING = np.float32(0.4), np.float32(0.3), np.float32(0)
#: How far a pixel's result reaches: through the three splines, and then the last pooling.
HALO = 2 * sum(_STEPS) + 2 * _STEPS[-1]
#: Some noise always stays, since a picture with none looks painted.
_LEAST_GAIN = np.float32(0.2)
#: A band is removed where its energy is within this factor of the noise's.
_THRESHOLD = 2.2
#: A peak is what the middle band's energy has beyond this many times that of its surroundings.
#: In texture, little is left of that, so its noise is still removed.
_LONE_PEAK = np.float32(1.6)
#: A band's e / n counts as at least this many times such a peak's.
_SPOT_EVIDENCE = 2.2

#: Energies are measured in blocks of this side. The calmest quarter of them hold noise alone.
_BLOCK, _CALM_SHARE = 32, 0.25
#: Noise falls from each band to the next, and texture does not. So a band's noise is at most this
#: share of the finer band's: for brightness, and for colour, whose noise a camera smears.
_MOST_OF_FINER = np.array([0.35, 1.0])

#: The second band has at most the first of these shares of the finest one's energy in a camera's
#: noise, and about the second in texture.
_NOISE_FALL, _TEXTURE_FALL = 0.45, 1.0
#: Even in texture, this share of the energy is taken for noise.
_LEAST_NOISE_SHARE = 0.1
#: Noise varies with brightness, so it is measured in up to this many ranges of brightness, each of
#: which has at least this many blocks.
_RANGES, _LEAST_BLOCKS = 10, 24
#: The growth is tabulated at this many steps of the square root of the brightness.
_GROWTH_STEPS = 256
#: A block is not measured if more than this share of it is pure black or white, which has no noise.
_MOST_CLIPPED = 0.5
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-12)
#: An energy below what float32 can hold of a pixel's value.
_NO_NOISE = 1e-20
#: The lengths of the opponent axes (1, 1, 1), (1, 0, -1) and (1, -2, 1), inverted.
_GREY, _RED_BLUE, _GREEN_MAGENTA = (np.float32(1 / math.sqrt(square)) for square in (3, 2, 6))


@dataclass(frozen=True)
class NoiseLevels:
    """The energy that noise alone gives, for pixels from 0 to 1."""

    #: For each band, that of brightness and that of colour.
    energies: Array
    #: The factor on those, at even steps of the square root of the brightness.
    growth: Array

    @property
    def spread(self) -> float:
        """The usual standard deviation of the noise in one of R, G and B."""
        return math.sqrt(self.energies.sum() / 3)

    def times(self, amount: float) -> "NoiseLevels":
        """Return these with `amount` times the energy."""
        return replace(self, energies=amount * self.energies)


def measure_noise(windows: Sequence[Array]) -> NoiseLevels:
    """Measure the noise in some (rows, columns, 3) windows of RGB from 0 to 1."""
    blocks = [_block_energies(window) for window in windows]
    brightness, energies = (np.concatenate(each) for each in zip(*blocks, strict=True))
    if not len(brightness):
        return NoiseLevels(np.zeros((len(_STEPS), 2)), np.ones(_GROWTH_STEPS + 1, np.float32))

    # The energy of the two finest bands says how noisy a block is at its brightness.
    fine = energies[:, :2].sum(axis=(1, 2))
    count = int(np.clip(len(fine) // _LEAST_BLOCKS, 1, _RANGES))
    ranges = np.array_split(np.argsort(brightness, kind="stable"), count)
    calm = [_calmest(members, fine) for members in ranges]
    places = np.array([np.median(brightness[members]) for members in ranges])
    calm_energies = np.array([energies[members].mean(axis=0) for members in calm])
    found = np.array([fine[members].mean() for members in calm]) * _noise_share(calm_energies)
    # Photon noise grows in proportion to the light, and a camera's gamma stretches the noise of the
    # dark. Where a range has more than these explain, it has no calm block, but texture.
    brighter = places[:, None] / places
    explained = (found * np.maximum(brighter, brighter**-2)).min(axis=1)
    usual = explained.mean()

    # How noise divides among the bands shows best in the range that has the least texture.
    purest = calm_energies[np.argmin(calm_energies[:, 1, 0] / (calm_energies[:, 0, 0] + _NO_NOISE))]
    by_band = usual * purest / purest[:2].sum()
    for band in range(1, len(_STEPS)):
        by_band[band] = np.minimum(by_band[band], _MOST_OF_FINER * by_band[band - 1])
    steps = np.linspace(0, 1, _GROWTH_STEPS + 1) ** 2
    return NoiseLevels(by_band, np.interp(steps, places, explained / usual).astype(np.float32))


def _calmest(blocks: Array, energies: Array) -> Array:
    """Return the numbers of the calmest of some blocks."""
    order = np.argsort(energies[blocks], kind="stable")
    return np.asarray(blocks[order[: math.ceil(_CALM_SHARE * len(blocks))]])


def _noise_share(energies: Array) -> Array:
    """Return the share that is noise of some (bands, 2) energies, by how their brightness falls."""
    fall = energies[:, 1, 0] / (energies[:, 0, 0] + _NO_NOISE)
    share = (_TEXTURE_FALL - fall) / (_TEXTURE_FALL - _NOISE_FALL)
    return np.asarray(share.clip(_LEAST_NOISE_SHARE, 1))


def _block_energies(rgb: Array) -> tuple[Array, Array]:
    """Return the mean brightness of each block that can hold noise, and its (bands, 2) energies."""
    side = min(_BLOCK, *rgb.shape[:2])
    down = rgb.shape[0] // side
    across = rgb.shape[1] // side

    def means(values: Array) -> Array:
        whole = values[: down * side, : across * side].reshape(down, side, across, side)
        return np.asarray(whole.mean(axis=(1, 3), dtype=np.float64).reshape(-1))

    planes = _opponent(rgb.astype(np.float32), 1)
    brightness = means(planes[0]) * _GREY
    bands = []
    for step in _STEPS:
        coarser = _blurred(planes, _SPLINE, step)
        energy = _band_energy(planes, coarser)
        bands.append(np.column_stack([means(energy[0]), means(energy[1])]))
        planes = coarser
    energies = np.stack(bands, axis=1)

    total = rgb[..., 0] + rgb[..., 1] + rgb[..., 2]
    noisy = (means((total == 0) | (total == 3)) <= _MOST_CLIPPED) & energies[:, 0].any(axis=1)
    return brightness[noisy], energies[noisy]


def reduce_noise(rgb: Array, top: float, noise: NoiseLevels, core: tuple[slice, slice]) -> Array:
    """Return the part `core` of (rows, columns, 3) floats from 0 to `top`, with less noise.

    The rest is its halo, which is `HALO` wide except at the picture's own edge.
    """
    smooth = [_opponent(rgb, top)]
    energies = []
    for step in _STEPS:
        smooth.append(_blurred(smooth[-1], _SPLINE, step))
        energy = _band_energy(smooth[-2], smooth[-1])
        energies.append(_blurred(energy, _POOLING, step).reshape(2, -1))
    growth = np.empty(smooth[0][0].size, np.float32)
    _growth(smooth[1][0].reshape(-1), noise.growth, growth)

    # From here on, energies are in units of the threshold. A band without noise is far above it.
    per_threshold = (1 / np.maximum(_THRESHOLD * noise.energies, _NO_NOISE)).astype(np.float32)
    weights = np.float32(_SPOT_EVIDENCE) * per_threshold[1]
    middle = weights[0] * energies[1][0] + weights[1] * energies[1][1]
    around = _blurred(middle.reshape(1, *rgb.shape[:2]), _SPLINE, _STEPS[-1]).reshape(-1)
    spots = middle - _LONE_PEAK * around
    removed = np.zeros_like(smooth[0])
    for band, energy in enumerate(energies):
        for axis, kind in enumerate((0, 1, 1)):
            fine, coarse, into = (
                planes[axis].reshape(-1) for planes in (smooth[band], smooth[band + 1], removed)
            )
            _remove(fine, coarse, energy[kind], per_threshold[band, kind], spots, growth, into)

    out = np.array(rgb[core], order="C")
    corner = core[0].start, core[1].start
    _subtract(removed, *corner, out.dtype.type(top), out.reshape(len(out), -1))
    return out


def _opponent(rgb: Array, top: float) -> Array:
    """Return floats from 0 to `top` as (3, rows, columns): brightness, and the two colour axes."""
    planes = np.empty((3, *rgb.shape[:2]), np.float32)
    _to_opponent(frozen(rgb).reshape(-1), rgb.dtype.type(1 / top), planes.reshape(3, -1))
    return planes


def _blurred(planes: Array, weights: tuple[np.float32, ...], step: int) -> Array:
    out = np.empty_like(planes)
    for plane, blurred in zip(planes, out, strict=True):
        _blur(plane, weights[0], weights[1], weights[2], step, blurred)
    return out


def _band_energy(finer: Array, coarser: Array) -> Array:
    """Return the energy of the band between two smoothings: of brightness, and of colour."""
    energy = np.empty((2, *finer.shape[1:]), np.float32)
    _energy(finer.reshape(3, -1), coarser.reshape(3, -1), energy.reshape(2, -1))
    return energy


@kernel
def _to_opponent(rgb: Array, unit: float, planes: Array) -> None:
    grey, red_blue, green_magenta = planes[0], planes[1], planes[2]
    for i in range(len(grey)):
        red = np.float32(rgb[3 * i] * unit)
        green = np.float32(rgb[3 * i + 1] * unit)
        blue = np.float32(rgb[3 * i + 2] * unit)
        grey[i] = (red + green + blue) * _GREY
        red_blue[i] = (red - blue) * _RED_BLUE
        green_magenta[i] = ((red - green) + (blue - green)) * _GREEN_MAGENTA


@kernel
def _blur(
    plane: Array, middle: np.float32, near: np.float32, far: np.float32, step: int, out: Array
) -> None:
    """Filter down and across with five taps that lie `step` apart. Beyond an edge, it repeats."""
    height, width = plane.shape
    padded = np.empty(width + 4 * step, np.float32)
    line = padded[2 * step :]
    for y in range(height):
        far_above = plane[max(y - 2 * step, 0)]
        above = plane[max(y - step, 0)]
        below = plane[min(y + step, height - 1)]
        far_below = plane[min(y + 2 * step, height - 1)]
        own = plane[y]
        for x in range(width):
            line[x] = (
                middle * own[x] + near * (above[x] + below[x]) + far * (far_above[x] + far_below[x])
            )
        for x in range(2 * step):
            padded[x] = line[0]
            line[width + x] = line[width - 1]
        left = padded[step:]
        right = padded[3 * step :]
        far_right = padded[4 * step :]
        row = out[y]
        for x in range(width):
            row[x] = (
                middle * line[x] + near * (left[x] + right[x]) + far * (padded[x] + far_right[x])
            )


@inline
def _squared(value: np.float32) -> np.float32:
    return value * value


@kernel
def _energy(fine: Array, coarse: Array, out: Array) -> None:
    """Write the energy of a band's brightness, and that of its colour. Planes are flat."""
    brightness, colour = out[0], out[1]
    for i in range(len(brightness)):
        brightness[i] = _squared(fine[0, i] - coarse[0, i])
    for i in range(len(colour)):
        colour[i] = _squared(fine[1, i] - coarse[1, i]) + _squared(fine[2, i] - coarse[2, i])


@kernel
def _growth(grey: Array, table: Array, out: Array) -> None:
    """Look up `NoiseLevels.growth` for each value on the opponent space's grey axis."""
    for i in range(len(grey)):
        brightness = smaller(larger(grey[i] * _GREY, _ZERO), _ONE)
        out[i] = table[np.uint32(np.int32(np.sqrt(brightness) * np.float32(_GROWTH_STEPS)))]


@kernel
def _remove(
    fine: Array,
    coarse: Array,
    energy: Array,
    per_threshold: np.float32,
    spots: Array,
    growth: Array,
    removed: Array,
) -> None:
    """Add the share of a band that is taken for noise to `removed`."""
    for i in range(len(fine)):
        share = _squared(growth[i] / (larger(energy[i] * per_threshold, spots[i]) + _TINY))
        removed[i] += smaller(share, _ONE - _LEAST_GAIN) * (fine[i] - coarse[i])


@kernel
def _subtract(removed: Array, first_row: int, first_column: int, top: float, rgb: Array) -> None:
    """Take what was removed in the opponent space from rows of RGB, which start at that corner."""
    black = top - top
    for y in range(len(rgb)):
        row = rgb[y]
        greys = removed[0, first_row + y, first_column:]
        red_blues = removed[1, first_row + y, first_column:]
        green_magentas = removed[2, first_row + y, first_column:]
        for x in range(len(row) // 3):
            grey = greys[x] * _GREY
            red_blue = red_blues[x] * _RED_BLUE
            magenta = green_magentas[x] * _GREEN_MAGENTA
            red = row[3 * x] - top * (grey + magenta + red_blue)
            green = row[3 * x + 1] - top * (grey - magenta - magenta)
            blue = row[3 * x + 2] - top * (grey + magenta - red_blue)
            row[3 * x] = smaller(larger(red, black), top)
            row[3 * x + 1] = smaller(larger(green, black), top)
            row[3 * x + 2] = smaller(larger(blue, black), top)
