"""Flat-field correction for brightfield images, estimated from the bare glass or from a blank.

A "surface" is the illumination: a (NODES, NODES, 3) table of RGB over the picture, as fractions of
the range.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads its slow submodules when they are first used

from ..._pixels.arrays import Array
from ..background.background_checks import PINK, STRONGEST_CAST, texture
from ..channel import make_channel
from ..overview.sample import Overview
from ..overview.squares import smoothed
from ..tone import GLASS_LEVEL

NODES = 49
_CELLS = 32  # along the longer side
#: A cell this far below the surface, in logarithms, is more likely specimen than glass.
_TOLERANCE = 0.02
#: With less glass than this share of the field, or with more texture, a fit would be a guess.
_LEAST_GLASS, _MOST_TEXTURE = 0.015, 0.013
#: Nothing is brighter than glass. If this share of the field is, the surface lies on tissue.
_MOST_ABOVE = 0.01
_DEEP_PINK = 1.5 * PINK
#: Glass whose weakest component is this share below its strongest is clearly coloured. Bare
#: glass in real photographs varies by less than this texture, and films of stain by twice as much.
_CLEAR_CAST, _BARE_TEXTURE = 0.1, 0.003
#: How far green may lie below the mean of red and blue. Lamps run from orange to blue.
_NO_LAMP_IS_PINKER = 0.07
#: The tint comes from this share of the glass. The rest may lie under a thin film of stain, and
#: making that neutral would give the bare gaps the opposite colour.
_CLEAREST = 0.1
#: A deeper vignette than this is the edge of the field, which is not to be lit.
_LARGEST_EVENING = 4


class FoundGlass(NamedTuple):
    """The illumination that was fitted to the glass. Values are fractions of the range."""

    surface: Array  # its R, G and B at each node
    #: Its colour, if that could as well be a stain's.
    stain: Array | None = None


#: Fewer cells cannot determine the 15 coefficients of a polynomial of degree 4.
_LEAST_CELLS = 16
#: The (degree, tolerance) of each stage of the fit, which closes in on the upper envelope.
_FIT_STAGES = ((2, 0.1), (2, 0.04), (2, _TOLERANCE), (4, 0.04), (4, _TOLERANCE))
#: How far the surface may go beyond the glass that was seen, in logarithms.
_MOST_BELOW_SEEN, _MOST_ABOVE_SEEN = 0.15, 0.02


def glass_surface(overview: Overview, field: Array) -> FoundGlass | None:
    """Fit the illumination to the glass within the mask `field`; None if no glass is found.

    Glass that is evenly lit, as in a scan, gets a flat surface: a fitted one would follow tissue.
    """
    rgb = overview.levels / np.float32(overview.top)
    found = _fitted(rgb, field, overview)
    if found is None:
        return None
    # Where the camera clipped some of R, G and B, the rest of the glass shows what they were.
    glass = field & (
        rgb.mean(axis=-1) > _BRIGHTEST_STAIN * at_pixels(found.surface, overview).mean(axis=-1)
    )
    clipped = rgb.max(axis=-1) >= 1
    unclipped = rgb[glass & ~clipped]
    if min(len(unclipped), int(np.sum(glass & clipped))) < _LEAST_GLASS * field.size:
        return found
    tint = np.median(unclipped / unclipped.mean(axis=-1, keepdims=True), axis=0)
    return _fitted(_restored(rgb, tint), field, overview) or found


#: What lets more than this share of the light through is bare glass.
_BRIGHTEST_STAIN = 0.96


def _restored(rgb: Array, lamp: Array) -> Array:
    """Return pixels with each clipped component letting as much through as the clearest other."""
    return np.where(rgb >= 1, lamp * (rgb / lamp).max(axis=-1, keepdims=True), rgb)


def _fitted(rgb: Array, field: Array, overview: Overview) -> FoundGlass | None:
    """As `glass_surface`, for the overview's pixels from 0 to 1."""
    y, x, logs = _brightest_of_cells(rgb, field, overview)
    if len(logs) < _LEAST_CELLS:
        return None
    if (colour := _even_glass(y, x, logs)) is not None:
        surface = np.broadcast_to(colour, (NODES, NODES, 3))
    else:
        surface = _upper_envelope(y, x, logs)
    return _checked(surface, rgb, field, overview)


#: Cells of evenly lit glass lie within this of the brightest, in logarithms. The brightest is taken
#: at a quantile that passes over a white label.
_EVEN_WITHIN, _BRIGHTEST_QUANTILE = 0.01, 0.97
#: They outnumber those that are one such step darker by this factor. Under a vignette, about as
#: many cells lie at each step.
_PLATEAU = 4
#: Or nine tenths of them span this much of the picture both ways, which a lamp's hot spot cannot.
_EVEN_SPAN = 0.75


def _even_glass(y: Array, x: Array, logs: Array) -> Array | None:
    """Return the glass's colour if the cells at `y` and `x` show it evenly lit; else None."""
    brightness = logs.mean(axis=1)
    steps = (np.quantile(brightness, _BRIGHTEST_QUANTILE) - brightness) / _EVEN_WITHIN
    clear = steps < 1
    plateau = np.count_nonzero(clear) >= _PLATEAU * np.count_nonzero((steps >= 1) & (steps < 2))
    spans = [np.ptp(np.quantile(places[clear], [0.05, 0.95])) for places in (y, x)]
    if np.count_nonzero(clear) < _LEAST_CELLS or not (plateau or min(spans) >= _EVEN_SPAN):
        return None
    return np.asarray(np.exp(np.median(logs[clear], axis=0)))


def _upper_envelope(y: Array, x: Array, logs: Array) -> Array:
    """Return the surface through the brightest cells: a polynomial, by reweighted least squares."""
    brightness = logs.mean(axis=1)
    weights = np.ones(len(logs))
    for degree, tolerance in _FIT_STAGES:
        terms = _terms(y, x, degree)
        for _ in range(6):
            coefficients = _solved(terms, logs, weights)
            below = (terms @ coefficients).mean(axis=1) - brightness
            weights = 1 / (1 + (below.clip(0) / tolerance) ** 4)
    nodes = np.linspace(0, 1, NODES)
    surface = _terms(*np.meshgrid(nodes, nodes, indexing="ij"), 4) @ coefficients

    # Far from any glass a polynomial may go anywhere, so it is kept near what was seen.
    seen = (terms @ coefficients)[weights > 0.5]
    middle = surface.mean(axis=-1, keepdims=True)
    level = middle.clip(
        seen.mean(axis=1).min() - _MOST_BELOW_SEEN, seen.mean(axis=1).max() + _MOST_ABOVE_SEEN
    )
    tints = seen - seen.mean(axis=1, keepdims=True)
    return np.asarray(np.exp(level + (surface - middle).clip(tints.min(axis=0), tints.max(axis=0))))


#: A cell is measured between these quantiles of its brightness: high, but under any hot pixel.
_CELL_LOW, _CELL_HIGH = 0.85, 0.95


def _brightest_of_cells(rgb: Array, field: Array, overview: Overview) -> tuple[Array, Array, Array]:
    """Return y, x (0 to 1) and mean log RGB of the bright pixels in each grid cell of `field`."""
    side = max(2, max(field.shape[1:]) // _CELLS)
    down, across = field.shape[1] // side, field.shape[2] // side

    def cells(array: Array) -> Array:
        cut = array[:, : down * side, : across * side]
        blocks = cut.reshape(len(array), down, side, across, side, array.shape[3])
        return blocks.swapaxes(2, 3).reshape(
            len(array) * down * across, side * side, array.shape[3]
        )

    y, x = np.meshgrid(overview.rows, overview.columns, indexing="ij")
    facts = np.concatenate([rgb, np.broadcast_to(np.dstack([y, x]), (*field.shape, 2))], axis=-1)
    whole = cells(facts)[cells(field[..., None]).all(axis=(1, 2))]
    # A stable sort, so that every processor takes the same one of two equally bright pixels.
    order = np.argsort(whole[..., 0] + whole[..., 1] + whole[..., 2], axis=1, stable=True)
    picks = order[:, int(_CELL_LOW * side**2) : int(_CELL_HIGH * side**2) + 1, None]
    means = np.take_along_axis(whole, picks, axis=1).mean(axis=1)
    return means[:, 3], means[:, 4], np.log(means[:, :3].clip(1e-4))


def _terms(y: Array, x: Array, degree: int) -> Array:
    """Return the terms of a polynomial at places from 0 to 1, lowest degree first."""
    powers = [(i, total - i) for total in range(degree + 1) for i in range(total + 1)]
    return np.stack([(2 * y - 1) ** i * (2 * x - 1) ** j for i, j in powers], axis=-1)


#: Ridge penalties up to degree 2 and beyond it, so that terms the glass does not need stay small.
_QUADRATIC_PENALTY, _HIGHER_PENALTY = 1e-4, 1e-3


def _solved(terms: Array, logs: Array, weights: Array) -> Array:
    """Return polynomial coefficients by weighted ridge regression of `logs` on `terms`."""
    penalty = (
        np.where(np.arange(terms.shape[1]) < 6, _QUADRATIC_PENALTY, _HIGHER_PENALTY) * weights.sum()
    )
    penalty[0] = 0
    weighted = terms.T * weights
    return np.linalg.solve(weighted @ terms + np.diag(penalty), weighted @ logs)


def at_pixels(table: Array, overview: Overview) -> Array:
    """Interpolate a table over the picture bilinearly at the pixels of an overview."""
    for axis, places in enumerate((overview.rows, overview.columns)):
        nodes = np.linspace(0, 1, table.shape[axis])
        weights = (1 - np.abs(places[:, None] - nodes) * (len(nodes) - 1)).clip(0)
        table = np.moveaxis(np.tensordot(weights, table, (1, axis)), 0, axis)
    return table


#: Glass lies near this share of the surface, which was fitted to the brighter pixels.
_GLASS_TRANSMISSION = 0.99
#: A pixel whose smoothed green is this many times the surface's counts as brighter than glass.
_ABOVE_GLASS = 1.08
#: Pink may be eosin, so it is allowed this many times fewer brighter pixels.
_PINK_STRICTNESS = 5


def _checked(surface: Array, rgb: Array, field: Array, overview: Overview) -> FoundGlass | None:
    """Check that a fitted surface lies on glass, and scale it to that glass's brightness and tint.

    Return None if the pixels that match it are too few, too textured or coloured like a stain, or
    if too many pixels are brighter.
    """
    through = rgb / at_pixels(surface, overview)
    clear = (through[..., 0] + through[..., 1] + through[..., 2]) / 3
    near = smoothed(clear, 3)
    glass = field & (np.abs(near - _GLASS_TRANSMISSION) < 2 * _TOLERANCE)
    pixels = np.count_nonzero(field)
    if np.count_nonzero(glass) < _LEAST_GLASS * pixels:
        return None
    red, green, blue = colour = np.median(rgb[glass][::7], axis=0)
    above = np.count_nonzero(field & (smoothed(through[..., 1], 2) > _ABOVE_GLASS)) / pixels
    pink = (min(red, blue) - green) / colour.max()
    rough = texture(clear, glass, 1.0)
    # Eosin is pink, and so is the light of some phones. Pink must be smoother, with no gaps in it.
    stained = colour.min() < 0.5 * colour.max() or (pink > _DEEP_PINK and rough > _MOST_TEXTURE / 2)
    if (
        stained
        or above > _MOST_ABOVE / (_PINK_STRICTNESS if pink > PINK else 1)
        or rough > _MOST_TEXTURE
    ):
        return None
    luma = smoothed(make_channel("luma").mean(through), 3)  # which JPEG's colour noise leaves alone
    tint = np.median(through[glass & (luma >= np.quantile(luma[glass], 1 - _CLEAREST))], axis=0)
    surface = surface * (tint / tint.mean() * np.median(clear[glass][::7]))
    return FoundGlass(surface, colour if _could_be_stain(colour, rough) else None)


def _could_be_stain(colour: Array, texture: float) -> bool:
    """Tell whether the colour of what was taken for glass might not come from the lamp.

    By colour alone the two cannot be told apart. But a stain varies with the thickness of the
    section, and a lamp is never pink, nor as deep in colour as a stain can be.
    """
    red, green, blue = colour / colour.max()
    cast = 1 - min(red, green, blue)
    pink = (red + blue) / 2 - green > _NO_LAMP_IS_PINKER
    return bool(pink or cast > STRONGEST_CAST or (cast > _CLEAR_CAST and texture > _BARE_TEXTURE))


#: The colour noise is the chroma that nearly all of the glass stays under.
_SPECKLE_QUANTILE = 0.95


def colour_noise(levels: Array, field: Array) -> float:
    """Return the chroma that noise alone gives to whitened glass, as a share of the range.

    `levels` is an overview's pixels from 0 to 1, after the glass has been taken to white.
    """
    levels = levels.clip(0, 1)
    smooth = np.stack([smoothed(levels[..., c], 5) for c in range(3)], axis=-1)
    glass = field & (smooth.min(axis=-1) > GLASS_LEVEL - 2 * _TOLERANCE)
    speckle = np.ptp(levels[glass] - smooth[glass], axis=-1)
    return float(np.quantile(speckle, _SPECKLE_QUANTILE)) if speckle.size else 0.0


#: A blank's darkest value is kept within this factor of its brightest, to avoid dividing by 0.
_BLANK_RANGE = 64
#: The quantile of the picture over the blank that is taken for glass, to match their exposures.
_EXPOSURE_QUANTILE = 0.95


def blank_surface(cells: Array, overview: Overview, field: Array) -> Array:
    """Interpolate a blank's `cells` to a surface, scaled up if the picture is brighter than it."""
    nodes = np.linspace(0, 1, NODES)
    places = np.meshgrid(*(nodes * size + 0.5 for size in cells.shape[:2]), indexing="ij")
    padded = np.pad(cells, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    planes = [scipy.ndimage.map_coordinates(padded[..., c], places, order=1) for c in range(3)]
    surface = np.stack(planes, axis=-1).clip(cells.max() / _BLANK_RANGE)
    # The blank may have had another exposure or bit depth than the picture.
    lamp = at_pixels(surface, overview)
    through = _restored(overview.levels / overview.top, lamp).mean(axis=-1) / lamp.mean(axis=-1)
    brightest = np.quantile(smoothed(through, 3)[field], _EXPOSURE_QUANTILE) if field.any() else 1.0
    return np.asarray(surface * max(1.0, float(brightest)))


def flattening_gains(surface: Array, neutral: bool) -> Array:
    """Return the table of RGB gains that makes the illumination `surface` even and near white.

    With `neutral`, the colour cast is removed too. Otherwise R, G and B get the same gain.
    """
    level = surface.mean(axis=-1, keepdims=True)
    tint = surface / level
    level = level.clip(level.max() / _LARGEST_EVENING)
    tint = tint if neutral else np.full_like(tint, tint.max())
    return np.asarray(GLASS_LEVEL / (level * tint), np.float32)


def balancing_gains(colour: Array) -> Array:
    """Return a table of gains that make `colour` neutral everywhere, at its own brightness."""
    return np.broadcast_to((colour.mean() / colour).astype(np.float32), (2, 2, 3))
