"""What keeps a time series steady: finding its cuts and its flicker, and smoothing over time.

Neighbouring frames are compared as thumbnails. The median log ratio of their cells is the change
in exposure, which an entering instrument barely moves. Its sum over a shot has a slow part, which
belongs to the scene, and a fast part, which is flicker and is divided out. Whatever was fitted to
single frames is then averaged over the same stretch of time.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._pixels.arrays import Array
from .tone import ToneCurve

#: The sigma, in frames, of the average over time: a third of a second of video. What is faster is
#: seen as flicker, and a longer average would lag behind a moving camera.
SIGMA = 8
#: The cells along a thumbnail's longer side. Each is large enough to average noise and small moves.
_CELLS = 48
#: A cell above this is clipped, and says nothing of the exposure.
_CLIPPED = 0.97
#: Added before a logarithm, as a share of the brighter frame's mean, so that black is finite.
_FLOOR = 0.02
#: Cells whose log ratios lie this close changed alike, but for noise.
_ALIKE = 0.03
#: Frames that correlate by less than this are unrelated. That alone is no cut: a large instrument
#: that enters does it too.
_UNRELATED = 0.3
#: At a plain cut, most cells change by this log ratio. That alone is no cut: fast motion does it.
_PLAIN_CHANGE = 0.25
#: Two views through one endoscope correlate by their surround and vignette. A cut between them
#: changes the cells by this many times as much as the frames around do; a jerk, by about half that.
_SUDDEN = 3.5
#: A smaller change, of cells and exposure together, could not be seen to bleed across a cut.
_LEAST_CHANGE = 0.15
#: The most by which flicker is corrected. A frame that is darker still holds little but noise.
_LARGEST_GAIN = 4
#: Flicker is corrected in proportion up to here. Above it values ease into white, which stays.
_KNEE = 0.95
#: A typical jump in log brightness beyond which flicker is plain to see.
_VISIBLE_FLICKER = 0.015
#: The points that are kept of a curve, about one for each 8-bit grey level.
_POINTS = 256


def thumbnail(rgb: Array) -> Array:
    """Return the mean R, G and B of coarse cells, for pixels as (planes, rows, columns, 3)."""
    side = max(1, max(rgb.shape[1:3]) // _CELLS)
    cells: Array = rgb.mean(axis=0, dtype=np.float32) if len(rgb) > 1 else rgb[0]
    for _ in range(2):
        step = min(side, len(cells))
        whole = cells[: len(cells) // step * step]
        means = whole.reshape(-1, step, *cells.shape[1:]).mean(axis=1, dtype=np.float32)
        cells = np.ascontiguousarray(means.swapaxes(0, 1))
    return cells


class Change(NamedTuple):
    """How a frame differs from the one before it."""

    #: The log of the gain in exposure.
    exposure: float = 0.0
    #: The median size of the log ratios that the exposure does not explain.
    rest: float = 0.0
    #: The correlation of the two frames, and that of their fine structure alone.
    correlation: float = 1.0
    likeness: float = 1.0

    @classmethod
    def between(cls, before: Array, after: Array) -> "Change":
        """Compare two thumbnails, whose values run from 0 to 1."""
        old, new = before.mean(axis=-1), after.mean(axis=-1)
        # Weighing cells by their brightness leaves out a black surround, however large it is.
        weights = np.minimum(old, new) * (np.maximum(old, new) < _CLIPPED)
        if not weights.any():
            return cls() if np.allclose(old, new, atol=_FLOOR) else cls(0, np.inf, 0, 0)
        lit = weights > 0
        exposure = _commonest(np.log(new[lit] / old[lit]), weights[lit])
        floor = _FLOOR * max(old.mean(), new.mean())
        half = np.exp(exposure / 2)
        logs = np.log(before * half + floor), np.log(after / half + floor)
        rest = _quantile(np.abs(logs[1] - logs[0]).max(axis=-1)[lit], weights[lit], 0.5)
        fine = (_curvature(each.mean(axis=-1)) for each in logs)
        return cls(exposure, rest, _correlation(old, new), _correlation(*fine))


def _quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order], dtype=float)
    return float(values[order[np.searchsorted(below, share * below[-1])]])


def _commonest(ratios: Array, weights: Array) -> float:
    """Return the weighted median of some log ratios, unless far more of them agree on another.

    That happens when an instrument covers over half of the view from one frame to the next.
    """
    middle, *others = (_quantile(ratios, weights, share) for share in (0.5, 0.1, 0.9))
    usual, *alike = (np.abs(ratios - each) < _ALIKE for each in (middle, *others))
    best = max(alike, key=lambda cells: weights[cells].sum())
    if weights[best].sum() > max(2 * weights[usual].sum(), weights.sum() / 5):
        return _quantile(ratios[best], weights[best], 0.5)
    return middle


def _curvature(cells: Array) -> Array:
    """Return the sign of the curvature down and across, in which a strong edge counts no more."""
    return np.concatenate([np.sign(np.diff(cells, 2, axis)).ravel() for axis in (0, 1)])


def _correlation(one: Array, other: Array) -> float:
    """Return Pearson's correlation, or 0 if either array is empty or constant."""
    one, other = (each.ravel() - each.sum() / max(each.size, 1) for each in (one, other))
    return float((one * other).sum() / max(np.sqrt((one**2).sum() * (other**2).sum()), 1e-20))


def find_shots(changes: Sequence[Change]) -> list[range]:
    """Split a series at its cuts. `changes` has an item for each frame; the first is ignored."""
    rests = [each.rest for each in changes]
    starts = [0]
    for frame, (exposure, rest, correlation, likeness) in enumerate(changes[1:], 1):
        around = max([0, *rests[max(frame - 2, 1) : frame], *rests[frame + 1 : frame + 3]])
        plain = correlation < _UNRELATED and rest > _PLAIN_CHANGE
        sudden = rest > _SUDDEN * around and rest + abs(exposure) > _LEAST_CHANGE
        if likeness < _UNRELATED and (plain or sudden):
            starts.append(frame)
    return [range(*ends) for ends in pairwise([*starts, len(changes)])]


def weights_near(frames: Array, frame: int) -> tuple[slice, Array]:
    """Return which of the rising `frames` count in an average round `frame`, and their weights."""
    after = int(frames.searchsorted(frame))
    nearest = int(np.abs(frames[max(after - 1, 0) : after + 1] - frame).min())
    reach = nearest + 4 * SIGMA
    some = slice(*frames.searchsorted([frame - reach, frame + reach + 1]))
    weights = np.exp((nearest**2 - (frames[some] - frame) ** 2) / (2 * SIGMA**2))
    return some, weights / weights.sum()


def flickers(means: Array) -> bool:
    """Tell from the mean brightness of each frame, 0 to 1, whether a series flickers.

    The median passes over a single flash or cut, and the second difference over a gradual change.
    """
    jumps = np.diff(np.log(means + _FLOOR / 4), 2)
    return bool(jumps.size and np.median(np.abs(jumps)) > _VISIBLE_FLICKER)


def flicker_gains(changes: Sequence[Change]) -> Array:
    """Return the gain that removes the flicker from each frame of one shot."""
    exposure = np.cumsum([0, *(each.exposure for each in changes[1:])])
    frames = np.arange(len(exposure))
    near = (weights_near(frames, frame) for frame in range(len(frames)))
    slow = np.array([exposure[some] @ weights for some, weights in near])
    return np.asarray(np.exp(slow - exposure).clip(1 / _LARGEST_GAIN, _LARGEST_GAIN))


def exposed(values: Array | float, gain: float) -> Array:
    """Multiply values from 0 to 1 by `gain`, but keep white where it is and clip nothing.

    The reciprocal gain undoes this exactly.
    """
    knee = _KNEE / max(gain, 1)
    return np.asarray(np.interp(values, [0, knee, 1], [0, knee * gain, 1]))


def thinned(curve: ToneCurve) -> ToneCurve:
    """Return a curve from black to white with `_POINTS` points, evenly spread along its length."""
    inputs = np.union1d(curve.inputs, np.linspace(0, 1, _POINTS))
    outputs = curve(inputs)
    along = inputs + np.maximum.accumulate(outputs)
    places = np.linspace(along[0], along[-1], _POINTS)
    return ToneCurve(*(np.interp(places, along, v).astype(np.float32) for v in (inputs, outputs)))


def on_one_grid(curves: Sequence[ToneCurve]) -> tuple[Array, Array]:
    """Return inputs that are dense where any of some `thinned` curves is, and their outputs."""
    pooled = np.sort(np.concatenate([curve.inputs for curve in curves]))
    grid = np.unique(pooled[np.linspace(0, len(pooled) - 1, _POINTS).astype(np.intp)])
    return grid, np.array([np.interp(grid, c.inputs, c.outputs) for c in curves], np.float32)
