"""Fitting `Local`, which evens the illumination and lifts detail, with one gain for R, G and B.

With f the luma and x = log(f + e):

    A = a wide, smooth mean of x over the field                  the illumination
    B = an edge-aware mean of x, from a bilateral grid           the base layer
    D = x - B, faded near strong edges                           the detail
    log gain = D's amplification - even * (A - the reference) + the opening of B's shadows

A and B have scales of their own. With one for both, a lesion gets a halo and loses its contrast.
The log gain is tabulated over place and x; `local_gain` applies that table.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul, truediv

import numpy as np
import scipy  # loads its slow submodules when they are first used

from ..._pixels.arrays import Array, frozen
from ..background.detection import find_surround
from ..channel import make_channel
from ..distribution import quantile
from ..histogram import WHITE_QUANTILE
from ..overview.sample import Overview
from .local_gain import LAYER, LocalGain, Shadows, layer_values
from .settings import Local
from .tables import regridded, weighted_mean

#: e, as a share of the field's 95th percentile. Below it, noise is not taken for detail.
_FLOOR = 0.05
#: The light is evened up to that of the brighter 30% of the field, by at most this gain.
_REFERENCE, _LARGEST_GAIN = 0.7, 6
#: Evening may bring this quantile of the largest component up to here, or to where it was before.
#: Higher, and strong colours would have no room left for their detail.
_BRIGHT_QUANTILE, _BRIGHTEST = 0.993, 0.85
#: B's scale as a share of A's, and the step in x beyond which it sees an edge.
_BASE_SIZE, _EDGE = 1 / 6, 0.22
#: A step of this size in x is plain to see. It is lifted less than faint ones.
_PLAIN = 0.35
#: Detail fades where the local mean of x changes by this much within two of B's scales. Along such
#: an edge B steepens both ends and not the middle, which would draw a second rim round a disc.
_STRONG_EDGE = 0.27
#: Evening leaves at least this much of a bright area: a large pale lesion looks just like a pool of
#: light.
_LEAST_EVENING = 0.92
#: Up to this mean size of D, as in a hazy fundus or on skin, a picture gets all of `detail`. With
#: four times as much, it gets half.
_PLENTY = 0.035
#: A finer grid than this would have too few of an overview's pixels for each node.
_MOST_NODES = 96
#: Shadows are opened until the field's median is this share of its white, by at most this gain.
_OPEN_MEDIAN, _LARGEST_OPENING = 0.42, 8
#: Each unit of `detail` gives a finding back about this share of its contrast.
_DETAIL_GIVES_BACK = 0.1
#: What limits the exposure may be a lamp, which is smaller than what counts as white.
_LAMP_QUANTILE = 0.996
#: No picture has less noise than an 8-bit JPEG's blocks, as a share of its white.
_LEAST_NOISE = 0.006
#: More than this share of white between neighbours is fine texture, such as a thin section's.
_MOST_NOISE = 0.012


@dataclass(frozen=True, eq=False)
class Lighting:
    """What the frames of a group share: all of `Local` but the detail, which is each one's own."""

    #: e.
    floor: float
    #: The luma below which lies a dark surround, which gets no gain.
    surround: float
    #: The log gain that evens the light at each node.
    evening: Array
    #: The share of `detail` that is added: less where the picture has plenty.
    need: float = 1.0
    #: As `LocalGain.coring`.
    coring: float = 0.0
    shadows: Shadows = Shadows()  # noqa: RUF009  (it is a tuple)

    def blended(
        self, others: Sequence["Lighting"], weights: Array, brighter: Sequence[float]
    ) -> "Lighting":
        """Return the mean of other frames', on this one's grid, for a frame that is `brighter`."""
        gains = (
            regridded(np.exp(x.evening).astype(np.float32), self.evening.shape) for x in others
        )
        return Lighting(
            floor=weighted_mean(map(mul, (x.floor for x in others), brighter), weights),
            surround=weighted_mean(map(mul, (x.surround for x in others), brighter), weights),
            evening=weighted_mean(map(np.log, gains), weights),
            need=weighted_mean((x.need for x in others), weights),
            coring=weighted_mean(map(mul, (x.coring for x in others), brighter), weights),
            shadows=Shadows(
                weighted_mean((x.shadows.opening for x in others), weights),
                weighted_mean((x.shadows.fading for x in others), weights),
                weighted_mean(
                    map(truediv, (x.shadows.per_luma for x in others), brighter), weights
                ),
            ),
        )


#: The quantile of the luma that sets e, and its least value, which keeps e above 0.
_FLOOR_QUANTILE, _DIMMEST_FIELD = 0.95, 0.01
#: A lit area that fills less than this share of a picture is a lamp, and not a field of view.
_LEAST_FIELD_OF_VIEW = 0.2
#: A fifth of an overview is plenty for a quantile.
_SOME = np.s_[::5]


def fit_lighting(overview: Overview, settings: Local) -> tuple[Lighting, LocalGain]:
    """Return the `Lighting` that all the planes of an overview share, and the first one's gain."""
    luma = _luma(overview)
    surround = _surround(overview, settings)
    lit = luma[overview.usable & (luma >= surround)]
    floor = _FLOOR * max(quantile(lit, _FLOOR_QUANTILE) if lit.size else 1, _DIMMEST_FIELD)
    whole = _Field(overview, slice(None), settings, floor, surround)
    if not lit.size:
        lighting = Lighting(floor, surround, np.zeros(whole.grid.shape))
        return lighting, whole.gain(lighting)

    frames = [whole]
    if len(luma) > 1:
        planes = (slice(number, number + 1) for number in range(len(luma)))
        frames = [_Field(overview, x, settings, floor, surround, whole.grid.shape) for x in planes]
    lighting = Lighting(floor, surround, _evening_of(whole, settings.even))
    if settings.shadows:
        lighting = replace(lighting, shadows=_shadows(lighting, whole, settings.shadows))
    if settings.detail:
        present = float(np.concatenate([each.detail_sizes(_SOME) for each in frames]).mean())
        need = (_PLENTY / max(present, _PLENTY)) ** 0.5
        white = floor / _FLOOR
        noise = _noise(luma, overview.usable, surround)
        noise = min(max(noise, _LEAST_NOISE * white), _MOST_NOISE * white)
        lighting = replace(lighting, need=need, coring=noise * (settings.detail * need))
    return lighting, frames[0].gain(lighting)


def gain_of_frame(frame: Overview, settings: Local, lighting: Lighting) -> LocalGain:
    """Return the gain of the plane in `frame`, under the `lighting` of its whole group."""
    ends = lighting.floor, lighting.surround
    return _Field(frame, slice(1), settings, *ends, lighting.evening.shape).gain(lighting)


def _surround(overview: Overview, settings: Local) -> float:
    """Return the luma, from 0 to 1, below which lies a dark surround; 0 if there is none."""
    dark = find_surround(overview, make_channel("luma"))
    if settings.shadows and dark.low:
        # The dark of a night scene is no surround: it holds the shadows that are to be opened.
        lit_share = np.mean(_luma(overview) >= dark.low)
        if not dark.framed or lit_share < _LEAST_FIELD_OF_VIEW:
            return 0.0
    return dark.low


def _luma(overview: Overview) -> Array:
    return overview.channel_values(make_channel("luma")).values


#: In normal noise, the median size of a second difference is this many standard deviations.
_SECOND_DIFFERENCE = 1.65


def _noise(luma: Array, usable: Array, surround: float) -> float:
    """Estimate the standard deviation of the noise in the field of an overview."""
    rows = np.s_[:, ::4]  # plenty for a median
    inside = (usable[rows] & (luma[rows] >= surround))[..., 1:-1]
    sizes = np.abs(np.diff(luma[rows], 2))[inside]
    return quantile(sizes, 0.5) / _SECOND_DIFFERENCE if sizes.size else 0.0


class _Field:
    """The lit part of some planes of an overview, taken as one, with its illumination."""

    def __init__(
        self,
        overview: Overview,
        planes: slice,
        settings: Local,
        floor: float,
        surround: float,
        nodes: tuple[int, ...] | None = None,
    ) -> None:
        luma = _luma(overview)[planes]
        inside = overview.usable[planes] & (luma >= surround)
        self.settings = settings
        self.grid = _Grid(overview, inside, settings.size, nodes)
        self.x = np.log(luma[inside] + floor)
        self._overview = overview
        self._planes = planes
        self._inside = inside
        self._layers = layer_values(floor)

    @property
    def largest(self) -> Array:
        """The largest component of each of the field's pixels, from 0 to 1."""
        return np.asarray(self._overview.largest[self._planes][self._inside] / self._overview.top)

    @cached_property
    def illumination(self) -> Array:
        """A at each node."""
        return self.grid.illumination(self.x)

    @cached_property
    def detail(self) -> Array:
        """D at each node and layer."""
        return self._layers - self.grid.base_layer(self.x, self._layers)

    @cached_property
    def calm(self) -> Array:
        """1 at each node that is far from strong edges, and down to 0 along them."""
        return np.asarray(1 / (1 + (self.grid.steps(self.x) / _STRONG_EDGE) ** 3))

    def detail_sizes(self, some: slice) -> Array:
        """Return the absolute detail, D, at the slice `some` of the field's pixels."""
        layers = np.rint((self.x[some] - self._layers[0]) / LAYER).astype(np.intp)
        detail = self.detail.reshape(-1, len(self._layers))[self.grid.nodes[some], layers]
        return np.asarray(np.abs(detail + self.x[some] - self._layers[layers]))

    def gain(self, lighting: Lighting) -> LocalGain:
        """Tabulate the log gain at each node and layer: the evening, the detail and the shadows."""
        settings = self.settings
        evening = lighting.evening
        table = np.empty((*self.grid.shape, len(self._layers)), np.float32)
        table[...] = evening[..., None]
        calm = self.calm[..., None]
        if settings.detail:
            table += calm * _lift(self.detail, settings.detail * lighting.need)
        if lighting.shadows.opening:
            base = np.exp(self._layers - calm * self.detail) - lighting.floor
            table += np.log(lighting.shadows.gain(base * np.exp(evening)[..., None]))
        return LocalGain(
            table=frozen(table),
            evening=frozen(np.exp(evening).astype(np.float32)),
            floor=lighting.floor,
            surround=lighting.surround,
            coring=lighting.coring,
            shadows=lighting.shadows,
        )


def _evening_of(field: _Field, even: float) -> Array:
    """Return the log gain at each node that removes the share `even` of a field's uneven light."""
    light = field.illumination.flat[field.grid.nodes[_SOME]]
    largest = field.largest[_SOME]
    reference = quantile(light, _REFERENCE)
    before = quantile(largest, _BRIGHT_QUANTILE)
    after = quantile(largest * np.exp(_evening(light, reference, even)), _BRIGHT_QUANTILE)
    # A gain of at most 1 for the whole field, so that few pixels are pushed against white.
    headroom = min(1.0, max(before, _BRIGHTEST) / max(after, 1e-9))
    evening = _evening(field.illumination, reference, even) + math.log(headroom)
    return np.asarray(np.maximum(evening, math.log(_LEAST_EVENING)))


def _shadows(lighting: Lighting, field: _Field, amount: float) -> Shadows:
    """Find the opening that brings the evened field's median up to `_OPEN_MEDIAN` of its white.

    A picture that is dim all over needs none, since the exposure is corrected afterwards.
    """
    gains = np.exp(lighting.evening).flat[field.grid.nodes[_SOME]]
    largest = field.largest[_SOME] * gains
    luma = (np.exp(field.x[_SOME]) - lighting.floor) * gains
    white = min(quantile(largest, WHITE_QUANTILE), 1)
    if white <= 0:
        return Shadows()
    median = max(quantile(largest, 0.5) / white, 1e-6)
    if median >= _OPEN_MEDIAN:
        return Shadows()
    # The slope at white is 1 - k / (1 + c). It may lose what the detail and the exposure will give
    # back, and the exposure takes the brightest thing no higher than 1.
    brightest = min(quantile(largest, _LAMP_QUANTILE), 1)
    most_lost = max(1 - brightest / (1 + _DETAIL_GIVES_BACK * field.settings.detail), 1e-3)
    lift = _OPEN_MEDIAN - median
    reach = median * (1 - median - lift / most_lost)
    opening = min(1 + lift * (1 - median) / max(reach, 1e-9), _LARGEST_OPENING) ** amount - 1
    fading = max(opening, opening / most_lost - 1)
    return Shadows(opening, fading, float(largest.sum() / max(luma.sum(), 1e-9)) / white)


def _evening(light: Array, reference: float, even: float) -> Array:
    """Return the log gain that moves the log illumination `light` towards `reference`.

    `even` is the share of the difference that is removed, up to `_LARGEST_GAIN`.
    """
    return np.asarray((even * (reference - light)).clip(None, math.log(_LARGEST_GAIN)))


def _lift(detail: Array, amount: float) -> Array:
    """Return the log gain that amplifies the detail D by `amount`, and strong detail by less."""
    plain = 1 + (detail / _PLAIN) ** 2
    return np.asarray(amount * detail / (plain * np.sqrt(plain)))


#: A smaller lit share of the picture counts as this, so that the scales stay above 0.
_LEAST_FIELD = 0.01
#: Nodes are at least this many overview pixels apart, so that each has some to average.
_PIXELS_PER_NODE = 3
#: The ridge penalty on the illumination's local slope, which damps one that rests on few pixels.
_SLOPE_DAMPING = 0.1
#: The sigma of the base layer's spatial blur, as a share of that layer's scale.
_BASE_BLUR = 0.85
#: The weight of a layer's own x, as a share of a node's mean pixel count; it fills empty layers.
_PRIOR_WEIGHT = 0.01


class _Grid:
    """The spatial nodes of the bilateral grid, about the base layer's scale apart.

    `nodes` holds the flat index of the nearest node for each pixel of the field.
    """

    def __init__(
        self, overview: Overview, field: Array, size: float, shape: tuple[int, ...] | None
    ) -> None:
        # In heights of the picture.
        width = math.sqrt(max(field.mean(), _LEAST_FIELD) * overview.aspect)
        scales = [size * width / side for side in (1, overview.aspect)]
        self.shape = shape or tuple(
            int(
                np.clip(
                    1 / (_BASE_SIZE * scale),
                    1,
                    max(1, min(_MOST_NODES, pixels // _PIXELS_PER_NODE)),
                )
            )
            + 1
            for scale, pixels in zip(scales, field.shape[1:], strict=True)
        )
        self._sigmas = [
            scale * (nodes - 1) for scale, nodes in zip(scales, self.shape, strict=True)
        ]
        rows, columns = (
            np.rint(places * (nodes - 1)).astype(np.intp)
            for places, nodes in zip((overview.rows, overview.columns), self.shape, strict=True)
        )
        self.nodes = np.broadcast_to(rows[:, None] * self.shape[1] + columns, field.shape)[field]

    def illumination(self, x: Array) -> Array:
        """Return the log illumination A at each node, from the log luma `x` of the field's pixels.

        Outliers such as a lesion or the optic disc are down-weighted.
        """
        pixels, total = self._sums(None), self._sums(x)
        means = total / pixels.clip(1)
        weight = pixels
        for _ in range(2):
            weight = pixels / (1 + ((means - self._smooth(means, weight)) / _EDGE) ** 2)
        return self._smooth(means, weight).clip(x.min(initial=0), x.max() if x.size else 0)

    def _smooth(self, means: Array, weight: Array) -> Array:
        """Smooth the nodes' `means` by local linear regression, which keeps slopes at the rim."""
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
        moments = np.moveaxis(moments, (0, 1), (2, 3)) + 1e-12 * np.eye(3)
        moments += moments[..., :1, :1] * np.diag([0, _SLOPE_DAMPING, _SLOPE_DAMPING])
        return np.asarray(np.linalg.solve(moments, sums[..., None])[..., 0, 0])

    def steps(self, x: Array) -> Array:
        """Return how much the local mean of the pixels' log luma `x` changes round each node."""
        pixels, total = (self._blurred(self._sums(each)) for each in (None, x))
        means = total / pixels.clip(1e-9)
        lit = pixels > _PRIOR_WEIGHT * pixels.max()
        highest, lowest = (
            scipy.ndimage.maximum_filter(np.where(lit, each, -np.inf), 3)
            for each in (means, -means)
        )
        return np.asarray((highest + lowest).clip(0))

    def _sums(self, values: Array | None) -> Array:
        """Add up the pixels' values at each node; for None, count the pixels."""
        sums = np.bincount(self.nodes, values, math.prod(self.shape))
        return sums.reshape(self.shape).astype(float)

    def _blurred(self, table: Array) -> Array:
        """Blur a table over its nodes, at the base layer's scale."""
        sigmas = [max(0.5, _BASE_BLUR * _BASE_SIZE * sigma) for sigma in self._sigmas]
        return np.asarray(
            scipy.ndimage.gaussian_filter(table, sigmas, mode="constant", axes=(0, 1))
        )

    def base_layer(self, x: Array, own: Array) -> Array:
        """Return the base layer B at each node and layer, from the log luma `x` of the pixels.

        `own` is the x of each layer, which B falls back to where no pixels are near.
        """
        along = (x - own[0]) / LAYER
        layer = np.minimum(along.astype(np.intp), len(own) - 2)
        shape = (*self.shape, len(own))
        cells = self.nodes * len(own) + layer
        upper = along - layer
        weight = np.bincount(cells, 1 - upper, math.prod(shape))
        weight[1:] += np.bincount(cells, upper, math.prod(shape))[:-1]
        weight = self._blurred(weight.reshape(shape))
        near = np.exp(-(((own - own[:, None]) / _EDGE) ** 2) / 2)
        prior = _PRIOR_WEIGHT * max(len(x), 1) / math.prod(self.shape)
        return np.asarray(((weight * own) @ near + prior * own) / (weight @ near + prior))
