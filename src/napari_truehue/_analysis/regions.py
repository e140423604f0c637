"""Gamut statistics for the labelled regions of a result, and its largest out-of-gamut patches."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy import ndimage

from .._errors import BadTypeError
from .._method.paper.metrics import saturation
from .._pipeline.enhancement import Enhancement, OutputsOf
from .._pipeline.plan import Plan, TileArrays
from .._pixels.arrays import AnyArray, Array
from .._pixels.opening import open_source
from .._pixels.tiles import Tile, mask_like, rgb_values
from .._pixels.work import Progress
from .gamut import limit

#: Severities are counted in this many steps, so that a percentile needs no list of pixels.
_SEVERITY_STEPS = 1000
#: The quantile that is given as the high severity; the largest would be one noisy pixel.
_HIGH = 0.95
#: Each is a mean over a region's pixels, times this factor.
_MEANS = {
    "upper_percent": 100,
    "lower_percent": 100,
    "severity_mean": 1,
    "saturation_before": 1,
    "saturation_after": 1,
    "red_limit_percent": 100,
    "green_limit_percent": 100,
    "blue_limit_percent": 100,
}
#: Patches are traced on a grid of at most this many pixels.
_TRACED_PIXELS = 1 << 24

#: Fewer pixels than this are a speck of noise, and not a structure to go and look at.
_LEAST_PATCH = 3

#: Rising, distinct keys as one or two columns, and a row of sums for each.
_Sums = tuple[list[Array], Array]


def _summed(keys: list[Array], columns: Iterable[Array]) -> _Sums:
    """Add up the rows of `columns` that have the same `keys`."""
    order = np.lexsort(keys[::-1])
    keys = [each[order] for each in keys]
    first = np.ones(len(order), bool)
    first[1:] = np.any([each[1:] != each[:-1] for each in keys], axis=0)
    owner = np.empty_like(order)
    owner[order] = first.cumsum() - 1
    sums = [np.bincount(owner, each, np.count_nonzero(first)) for each in columns]
    return [each[first] for each in keys], np.column_stack(sums)


def _joined(parts: list[_Sums]) -> _Sums:
    keys, sums = zip(*parts, strict=True)
    return _summed(
        [np.concatenate(each) for each in zip(*keys, strict=True)], np.concatenate(sums).T
    )


def _add_part(parts: list[_Sums], part: _Sums) -> None:
    """Add to a list of sums, joining neighbours of like size, so that few rows are sorted often."""
    parts.append(part)
    while len(parts) > 1 and 2 * len(parts[-1][1]) >= len(parts[-2][1]):
        parts[-2:] = [_joined(parts[-2:])]


def _tile_sums(plan: Plan, tile: Tile, out: TileArrays) -> tuple[_Sums, _Sums]:
    """Return sums for each label, and counts for each label and step of severity above 0."""
    inside = tile.labels != 0
    scale = plan.scale
    labels = tile.labels[inside].astype(_label_type(tile.labels))
    severity = plan.severity(tile, out)[inside]
    after = scale.working(rgb_values(mask_like(out.image, tile.data), scale)[0])
    components = limit(plan, tile, out)[inside]
    (y, x) = np.nonzero(inside)
    columns = [
        np.ones(len(labels)),
        out.upper[inside],
        out.lower[inside],
        severity,
        saturation(plan.reader(tile.plane).rgb(tile.data)[0][inside]),
        saturation(after[inside]),
        *(components & bit > 0 for bit in (1, 2, 4)),
        *(np.full(len(y), at) for at in tile.plane),
        y + tile.corner[0],
        x + tile.corner[1],
    ]
    lost = severity > 0
    steps = np.rint(severity[lost] * _SEVERITY_STEPS).astype(np.int64)
    return _summed([labels], columns), _summed([labels[lost], steps], [np.ones(len(steps))])


def _label_type(labels: AnyArray) -> type:
    return np.uint64 if np.dtype(labels.dtype).name == "uint64" else np.int64


def _add_up(plan: Plan, outputs_of: OutputsOf, tiles: Iterable[Tile]) -> list[tuple[_Sums, _Sums]]:
    """Return the sums by label for each tile that has a label."""
    return [_tile_sums(plan, *pair) for pair in outputs_of(t for t in tiles if t.labels.any())]


def region_table(result: Enhancement, labels: AnyArray, progress: Progress) -> dict[str, Array]:
    """Measure gamut corrections and saturation in each region of an integer label image.

    Return a table as columns by name, with one row for each label but 0. docs/python.md defines the
    columns.
    """
    if np.dtype(labels.dtype).kind not in "biu":
        raise BadTypeError(f"labels has dtype {labels.dtype}; give integers or booleans.")
    source = result.source.with_labels(labels, "labels")
    work = partial(_add_up, result.plan, result.outputs_of())
    none: Array = np.empty(0, _label_type(labels))
    sums: list[_Sums] = [([none], np.empty((0, 1 + len(_MEANS) + len(source.shape))))]
    steps: list[_Sums] = [([none, np.empty(0, np.int64)], np.empty((0, 1)))]
    for part in source.scan(work, source.planes, progress, result.plan.halo):
        for own_sums, own_steps in part:
            _add_part(sums, own_sums)
            _add_part(steps, own_steps)
    (names,), rows = _joined(sums)
    pixels, *totals = rows.T
    table: dict[str, Array] = {"label": names, "pixels": pixels.astype(np.int64)}
    factors = _MEANS | {f"centroid-{axis}": 1 for axis in range(len(source.shape))}
    for (name, factor), total in zip(factors.items(), totals, strict=True):
        table[name] = factor * total / pixels
        if name == "severity_mean":
            table["severity_p95"] = _high_severity(names, pixels, _joined(steps))
    return table


def _high_severity(names: Array, pixels: Array, steps: _Sums) -> Array:
    """Return each label's 95th percentile, by counting down from its worst pixel."""
    owners, values = steps[0]
    below = np.concatenate([[0], np.cumsum(steps[1][:, 0])])
    first, last = (below[np.searchsorted(owners, names, side)] for side in ("left", "right"))
    rank = last - (pixels - np.ceil(_HIGH * pixels))
    found = np.concatenate([[0], values])[np.searchsorted(below, rank)]
    return np.where(rank > first, found / _SEVERITY_STEPS, 0.0)


def largest_patches(result: Enhancement, count: int, progress: Progress) -> tuple[Array, int]:
    """Label the `count` largest connected patches of pixels in U or L; label 1 is the largest.

    Only counted pixels are included, or a slide's glass would head the list. A large image is
    traced on every `step`-th row and column. Return the uint8 labels on that grid, and `step`.
    """
    source = result.source
    step = math.ceil(math.sqrt(math.prod(source.shape) / _TRACED_PIXELS))
    out = result.arrays
    flags = open_source(((out.upper | out.lower) & out.mask).view(np.uint8), None)
    lost = flags.sampled(source.planes, (step, step), progress).data[..., 0]
    within_a_plane = np.zeros((3, 3, 3), bool)
    within_a_plane[1] = True
    patches, found = ndimage.label(lost, within_a_plane)
    sizes = np.bincount(patches.ravel(), minlength=1)[1:]
    largest = np.argsort(-sizes, kind="stable")[:count]
    largest = largest[sizes[largest] * step**2 >= _LEAST_PATCH]
    numbers = np.zeros(found + 1, np.uint8)
    numbers[1 + largest] = np.arange(1, len(largest) + 1)
    return numbers[patches].reshape(*source.shape[:-2], *lost.shape[1:]), step
