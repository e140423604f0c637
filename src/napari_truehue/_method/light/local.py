"""`Local`: evening the illumination and lifting detail, with one gain for R, G and B.

With f the luma and x = log(f + e):

    A = a wide, smooth mean of x over the field                  the illumination
    B = an edge-aware mean of x, from a bilateral grid           the local ground
    D = x - B, amplified where it is small                       the detail
    gain = exp(D's amplification) * exp(-even * (A - the reference))

A and B have scales of their own. With one for both, a lesion gets a halo and loses its contrast.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy  # loads its slow submodules when they are first used

from ..._pixels.arrays import Array, frozen
from ..channel import make_channel
from ..jit import kernel
from ..overview import Overview
from .settings import Local
from .tables import between_nodes

#: e, as a share of the field's 95th percentile. Below it, noise is not taken for detail.
_FLOOR = 0.05
#: The light is evened up to that of the brighter 30% of the field, by at most this gain.
_REFERENCE, _LARGEST_GAIN = 0.7, 6
#: B's scale as a share of A's, and the step in x beyond which it sees an edge.
_GROUND_SIZE, _EDGE = 1 / 6, 0.2
#: A step of this size in x is plain to see. It is lifted less than faint ones.
_PLAIN = 0.18
_LAYER = 0.125  # the grid's step in x
_MOST_NODES = 96
_STEPS = 4096  # of the tables over f and over D
_WIDEST = 4  # exp(D) beyond this is not lifted


@dataclass(frozen=True)
class Lighting:
    """What the frames of a stack share, so that they do not flicker. Values run from 0 to 1."""

    floor: float
    reference: float
    #: The luma below which lies a dark surround, which gets no gain.
    surround: float
    #: What all is dimmed by, so that few pixels are pushed against white.
    headroom: float = 1.0


@dataclass(frozen=True)
class LocalTables:
    """The correction of one plane."""

    settings: Local
    lighting: Lighting
    evening: Array  # (rows, columns) of gains
    ground: Array  # (rows, columns, layers) of exp(B)

    def apply(self, rgb: Array, top: float, rows: Array, columns: Array, out: Array) -> None:
        """Correct pixels from 0 to `top`, which lie at `rows` and `columns` from 0 to 1."""
        floor, surround = self.lighting.floor, self.lighting.surround
        _correct(
            frozen(rgb).reshape(len(rgb), -1), out.dtype.type(top), np.float32(floor),
            np.float32(surround), self.evening * np.float32(self.lighting.headroom), self.ground,
            _layers(floor), _lifts(self.settings.detail), *between_nodes(rows, len(self.ground)),
            *between_nodes(columns, self.ground.shape[1]), out.reshape(len(out), -1),
        )  # fmt: skip


@lru_cache(maxsize=8)
def _layers(floor: float) -> Array:
    """Return the layer of the grid for each step of the square root of f."""
    f = np.linspace(0, 1, _STEPS + 1) ** 2
    return frozen((np.log1p(f / floor) / _LAYER).astype(np.float32))


@lru_cache(maxsize=8)
def _lifts(detail: float) -> Array:
    """Return the gain for each step of exp(D)."""
    d = np.log(np.linspace(0, _WIDEST, _STEPS + 1).clip(1e-3))
    return frozen(np.exp(detail * d / (1 + (d / _PLAIN) ** 2) ** 1.5).astype(np.float32))


def _luma(overview: Overview) -> Array:
    return make_channel("luma").mean(overview.levels) / overview.top


def shared_lighting(overview: Overview, settings: Local, surround: float) -> Lighting:
    """Measure all the planes of an overview together."""
    luma = _luma(overview)
    field = overview.usable & (luma >= surround)
    if not field.any():
        return Lighting(_FLOOR, 0.0, surround)
    lighting = Lighting(_FLOOR * max(float(np.quantile(luma[field], 0.95)), 0.01), 0.0, surround)
    light, largest = [], overview.largest[field] / overview.top
    for plane, inside in zip(luma, field, strict=True):
        grid = _Grid(overview, inside, settings.size)
        light.append(grid.illumination(np.log(plane[inside] + lighting.floor)).flat[grid.nodes])
    lit = np.concatenate(light)[::5]
    reference = float(np.quantile(lit, _REFERENCE))
    evened = largest[::5] * _evening(lit, reference, settings.even)
    before, after = np.quantile(largest[::5], 0.993), np.quantile(evened, 0.993)
    headroom = min(1.0, float(max(before, 0.85) / max(after, 1e-9)))
    return replace(lighting, reference=reference, headroom=headroom)


def fit_local(overview: Overview, settings: Local, lighting: Lighting) -> LocalTables:
    """Fit the tables to the one plane of an overview."""
    (luma,) = _luma(overview)
    field = overview.usable[0] & (luma >= lighting.surround)
    grid, x = _Grid(overview, field, settings.size), np.log(luma[field] + lighting.floor)
    evening = _evening(grid.illumination(x), lighting.reference, settings.even if x.size else 0)
    ground = np.exp(grid.ground(x, lighting.floor))
    return LocalTables(
        settings, lighting, evening.astype(np.float32), frozen(ground.astype(np.float32))
    )


def _evening(light: Array, reference: float, even: float) -> Array:
    return np.asarray(np.exp((even * (reference - light)).clip(None, math.log(_LARGEST_GAIN))))


class _Grid:
    """Nodes over a picture, about B's scale apart, and the nearest node of each field pixel."""

    def __init__(self, overview: Overview, field: Array, size: float) -> None:
        width = math.sqrt(max(field.mean(), 0.01) * overview.aspect)  # in heights of the picture
        scales = [size * width / side for side in (1, overview.aspect)]
        self.shape = tuple(
            int(np.clip(1 / (_GROUND_SIZE * scale), 1, max(1, min(_MOST_NODES, pixels // 3)))) + 1
            for scale, pixels in zip(scales, field.shape, strict=True)
        )
        self._sigmas = [
            scale * (nodes - 1) for scale, nodes in zip(scales, self.shape, strict=True)
        ]
        rows, columns = (
            np.rint(places * (nodes - 1)).astype(np.intp)
            for places, nodes in zip((overview.rows, overview.columns), self.shape, strict=True)
        )
        self.nodes = (rows[:, None] * self.shape[1] + columns)[field]

    def illumination(self, x: Array) -> Array:
        """Return A at each node. A lesion or the optic disc is no light, and gets little say."""
        count = math.prod(self.shape)
        pixels, total = (
            np.bincount(self.nodes, each, count).reshape(self.shape) for each in (None, x)
        )
        means, weight = total / pixels.clip(1), pixels.astype(float)
        for _ in range(2):
            weight = pixels / (1 + ((means - self._smooth(means, weight)) / _EDGE) ** 2)
        return self._smooth(means, weight).clip(x.min(initial=0), x.max() if x.size else 0)

    def _smooth(self, means: Array, weight: Array) -> Array:
        """Fit a plane round each node, which unlike a mean follows a slope to the rim."""
        total = means * weight
        offsets = [
            (np.arange(nodes) - np.arange(nodes)[:, None]) / sigma
            for nodes, sigma in zip(self.shape, self._sigmas, strict=True)
        ]
        # The long tail lets the light go on smoothly beyond the field.
        down, across = ([(np.exp(-(o**2) / 2) + 1e-6) * o**n for n in range(3)] for o in offsets)
        powers = (0, 0), (1, 0), (0, 1)
        sums = np.stack([down[i] @ total @ across[j].T for i, j in powers], axis=-1)
        moments = np.array(
            [[down[i + k] @ weight @ across[j + m].T for k, m in powers] for i, j in powers]
        )
        # A slope that few pixels speak for is damped.
        moments = np.moveaxis(moments, (0, 1), (2, 3)) + 1e-12 * np.eye(3)
        moments += moments[..., :1, :1] * np.diag([0, 0.1, 0.1])
        return np.asarray(np.linalg.solve(moments, sums[..., None])[..., 0, 0])

    def ground(self, x: Array, floor: float) -> Array:
        """Return B at each node and layer. Where a layer has no pixels, B is x itself."""
        own = math.log(floor) + _LAYER * np.arange(int(math.log1p(1 / floor) / _LAYER) + 2)
        along = (x - own[0]) / _LAYER
        layer, shape = np.minimum(along.astype(np.intp), len(own) - 2), (*self.shape, len(own))
        cells, upper = self.nodes * len(own) + layer, along - layer
        weight = np.bincount(cells, 1 - upper, math.prod(shape))
        weight[1:] += np.bincount(cells, upper, math.prod(shape))[:-1]
        sigmas = [max(0.5, 0.85 * _GROUND_SIZE * sigma) for sigma in self._sigmas]
        weight = scipy.ndimage.gaussian_filter(weight.reshape(shape), [*sigmas, 0], mode="constant")
        near = np.exp(-(((own - own[:, None]) / _EDGE) ** 2) / 2)
        prior = 0.01 * max(len(x), 1) / math.prod(self.shape)
        return np.asarray(((weight * own) @ near + prior * own) / (weight @ near + prior))


@kernel
def _correct(
    rgb: Array, top: float, floor: Any, surround: Any, evening: Array, ground: Array,
    layers: Array, lifts: Array, row: Array, down: Array, column: Array, across: Array, out: Array,
) -> None:  # fmt: skip
    # Short loops along a row: those that read no table can be vectorised.
    width, depth, one = len(column), np.uint32(ground.shape[2]), np.float32(1)
    work, step = np.empty((3, width), np.float32), np.empty(width, np.uint32)
    luma, below, gain = work[0], work[1], work[2]
    unit, zero, tiny = one / top, np.float32(0), np.float32(1e-6)
    half, steps, per_ratio = np.float32(0.5), np.float32(_STEPS), np.float32(_STEPS / _WIDEST)
    for y in range(len(rgb)):
        old, new, above = rgb[y], out[y], row[y]
        light = evening[above] + down[y] * (evening[above + 1] - evening[above])
        grounds = (ground[above] + down[y] * (ground[above + 1] - ground[above])).reshape(-1)
        for x in range(width):
            mixed = np.float32(0.299) * old[3 * x] + np.float32(0.587) * old[3 * x + 1]
            luma[x] = min((mixed + np.float32(0.114) * old[3 * x + 2]) * unit, one)
            step[x] = np.int32(np.sqrt(luma[x]) * steps + half)
        for x in range(width):
            along = layers[step[x]]
            layer = np.uint32(np.int32(along))
            left, up = np.uint32(column[x] * depth + layer), along - np.float32(layer)
            right = np.uint32(left + depth)
            near = grounds[left] + up * (grounds[np.uint32(left + 1)] - grounds[left])
            far = grounds[right] + up * (grounds[np.uint32(right + 1)] - grounds[right])
            below[x] = near + across[x] * (far - near)
        for x in range(width):
            step[x] = np.int32(min((luma[x] + floor) / below[x] * per_ratio + half, steps))
        for x in range(width):
            first, second = light[column[x]], light[np.uint32(column[x] + 1)]
            gain[x] = lifts[step[x]] * (first + across[x] * (second - first))
        for x in range(width):
            red, green, blue = old[3 * x], old[3 * x + 1], old[3 * x + 2]
            largest = np.float32(max(red, green, blue) * unit) + tiny
            # The surround gets no gain, and the field all of it from 2.5 times that level.
            lit = min(max((luma[x] - surround) / (np.float32(1.5) * surround + tiny), zero), one)
            wanted = largest * (one + (gain[x] - one) * lit)
            # What would pass white rolls off below it, as a whole, and so keeps its saturation.
            knee = min(max(largest, np.float32(0.8)), np.float32(0.9999))
            beyond = max(wanted - knee, zero)
            wanted = min(wanted, knee) + beyond * (one - knee) / (one - knee + beyond)
            # A highlight that is white is never dimmed to grey.
            white = (np.float32(min(red, green, blue) * unit) - np.float32(0.75)) * np.float32(5)
            wanted += max(largest - wanted, zero) * min(max(white, zero), one)
            factor = wanted / largest
            new[3 * x], new[3 * x + 1] = min(red * factor, top), min(green * factor, top)
            new[3 * x + 2] = min(blue * factor, top)
