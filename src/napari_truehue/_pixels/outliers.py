"""Hot and no-data pixels in float data, which would squeeze the picture into a few levels."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from .source import Source
from .tiles import Tile, colours, usable
from .work import Progress

_SAMPLE_SIDE = 128
#: An outlier lies beyond an empty gap this many times as wide as the picture's own range. The
#: brightest of many stars or beads does not: others lie between it and the ground.
_GAP = 16
#: More than this share of the pixels, and more than a handful, are part of the picture.
_FEW_SHARE, _HANDFUL = 1e-3, 8
#: A value this large is a marker for missing data, however many pixels have it.
_MARKER = 1e15


def without_outliers(
    source: Source, low: float, high: float, progress: Progress
) -> tuple[float, float] | None:
    """Return the extremes of an image but for its outliers; None if it has none.

    `low` and `high` are its true extremes.
    """
    step_y, step_x = (math.ceil(size / _SAMPLE_SIDE) for size in source.shape[-2:])
    planes = source.planes[:: len(source.planes) // 16 + 1]
    data, mask = source.sampled(planes, (step_y, step_x), progress.part(0, 0.5))
    flags = [each for each in (usable(data), mask) if each is not None]
    chosen = colours(data)[np.logical_and.reduce(flags)] if flags else colours(data)
    sample = np.sort(chosen.astype(np.float64), axis=None)
    # The lowest value, if negative, may be a marker such as -9999 that fills much of the image.
    markers = [low] * (low < 0) + [high] * (high > _MARKER)
    sample = sample[~np.isin(sample, markers)]
    if sample.size and sample[len(sample) // 100] == sample[-1 - len(sample) // 100]:
        sample = np.unique(sample)  # a small object on a flat ground
    trim = min(max(3 * _HANDFUL, len(sample) // 500), len(sample) // 8)
    if trim < 2 or sample[trim] == sample[-trim]:
        return None
    reach = _GAP * (sample[-trim] - sample[trim])
    fence = float(sample[trim] - reach), float(sample[-trim] + reach)
    if fence[0] <= low and high <= fence[1]:
        return None

    work = partial(_around_fence, fence, markers)
    rows = np.array(
        [row for part in source.scan(work, source.planes, progress.part(0.5, 1)) for row in part]
    )
    least, most = rows[:, 0].min(), rows[:, 1].max()
    few = max(_HANDFUL, _FEW_SHARE * math.prod(source.shape))
    gap = _GAP * (most - least)
    drop_low = least - rows[:, 2].max() > gap and rows[:, 4].sum() <= few
    drop_high = rows[:, 3].min() - most > gap and rows[:, 5].sum() <= few
    body = float(least) if drop_low else low, float(most) if drop_high else high
    return None if body == (low, high) else body


def _around_fence(
    fence: tuple[float, float], markers: list[float], tiles: Iterable[Tile]
) -> list[tuple[float, ...]]:
    """For each tile: the extremes inside the fence, the nearest values below and above it, and
    the pixels below and above it that are neither markers nor outside the mask."""
    rows: list[tuple[float, ...]] = []
    for tile in tiles:
        values, valid, mask = colours(tile.data).astype(np.float64), usable(tile.data), tile.mask
        if valid is not None:
            values[~valid] = np.nan
        below, above = values < fence[0], values > fence[1]
        inside = values[(values >= fence[0]) & (values <= fence[1])]
        real = ~np.isin(values, markers) & (True if mask is None else mask[..., None])
        rows.append((
            inside.min(initial=np.inf), inside.max(initial=-np.inf),
            values[below].max(initial=-np.inf), values[above].min(initial=np.inf),
            (below & real).any(axis=-1).sum(), (above & real).any(axis=-1).sum(),
        ))  # fmt: skip
    return rows
