"""A fast approximation of the part in view, shown while the exact result is computed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._method.background.detection import Foreground
from .._method.tone import ToneCurve
from .._pipeline.cache import Stages
from .._pipeline.counting import Group
from .._pipeline.fitting import by_value, fit_goals
from .._pipeline.levels import follow
from .._pipeline.plan import Plan, algorithm_of
from .._pixels.arrays import Array, channels_back, channels_last
from .._pixels.opening import MemorySource
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.request import Request

#: Of each plane, and of a stack: enough for a tone curve that the exact one barely moves.
_SAMPLE_PIXELS = 1 << 15
_SAMPLE_PLANES = 16
#: Enough rows for a glance. With twice as many in view, some are repeated and not computed.
_SHOWN_ROWS = 500


@dataclass(frozen=True)
class View:
    """The plane, rows and columns of an image that are on screen."""

    plane: tuple[int, ...]
    rows: range
    columns: range


@dataclass(frozen=True)
class Patch:
    """The approximate result for the part in view. `index` locates it in the whole image."""

    index: tuple[int | slice, ...]
    arrays: list[Array]  # the image, U and L
    shape: tuple[int, ...]  # of the whole image


def first_look(
    source: Source,
    groups: list[Group],
    tone_of: Callable[[int], ToneCurve] | None,
    request: Request,
    view: View,
    progress: Progress,
) -> Patch:
    """Enhance only the pixels in `view`, quickly, through a tone curve.

    `tone_of` gives the curve of each of the image's `groups`, by its number. If it is None, the
    curve and the background come from a sparse sample.
    """
    number = next((n for n, group in enumerate(groups) if view.plane in group.planes), 0)
    group = groups[number]
    if tone_of:
        foreground, tone = group.foreground, tone_of(number)
    else:
        foreground, tone = _fit_sample(source, group, request)

    step = max(1, len(view.rows) // _SHOWN_ROWS)
    sparse = _every(source, step, 1)
    shown = Group([view.plane], group.reader.strided(step, 1), foreground)
    colouring = algorithm_of(request.recipe, group.reader.scale)
    rule = follow(tone, shown, colouring.channel, request.recipe.outside == "extend")
    plan = Plan([rule], colouring)
    rows = range(view.rows.start // step, math.ceil(view.rows.stop / step))
    tile = replace(sparse.held_tiles([view.plane])[0], rows=rows, columns=view.columns)
    arrays = plan.render(tile, progress)

    drawn = np.array(view.rows) // step - rows.start
    index = replace(tile, rows=view.rows).index
    return Patch(index, [each[drawn] for each in arrays[:3]], source.shape)


def _every(source: Source, down: int, across: int) -> MemorySource:
    """Return a view of every `down`-th row and every `across`-th column of an image."""
    mask = None if source.mask is None else source.mask[..., ::down, ::across]
    pixels = channels_last(source.array, source.axis)[..., ::down, ::across, :]
    return MemorySource(pixels, len(source.shape), mask)


def _fit_sample(source: Source, group: Group, request: Request) -> tuple[Foreground, ToneCurve]:
    """Estimate a group's background and tone curve from a sparse sample."""
    step = max(1, math.isqrt(math.prod(source.shape[-2:]) // _SAMPLE_PIXELS))
    planes = group.planes[:: len(group.planes) // _SAMPLE_PLANES + 1]
    sample = Group(planes, group.reader.strided(step, step))
    fit = fit_goals(Stages(SILENT), _every(source, step, step), [sample], by_value(request))
    return fit.groups[0].foreground, fit.tone()


@dataclass(frozen=True, eq=False)
class Overlaid:
    """An array that shows `patch` in place of `base[index]`. `base` itself is never written to."""

    base: Array
    index: tuple[slice, ...]  # one for each axis
    patch: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.base.shape

    @property
    def ndim(self) -> int:
        return self.base.ndim

    @property
    def size(self) -> int:
        return self.base.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.base.dtype

    def __len__(self) -> int:
        return len(self.base)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[()], dtype)

    def __getitem__(self, index: Any) -> Array:
        parts = index if isinstance(index, tuple) else (index,)
        if not all(
            isinstance(p, int | np.integer) or (isinstance(p, slice) and p.step in (None, 1))
            for p in parts
        ):
            return np.asarray(self[()][index])
        parts += (slice(None),) * (self.ndim - len(parts))
        spans = [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]
        box = [s if isinstance(s, range) else range(s, s + 1) for s in spans]
        out = np.array(self.base[tuple(slice(s.start, s.stop) for s in box)])
        into = []
        taken = []
        for span, own in zip(box, self.index, strict=True):
            start = max(span.start, own.start)
            stop = max(start, min(span.stop, own.stop))
            into.append(slice(start - span.start, stop - span.start))
            taken.append(slice(start - own.start, stop - own.start))
        out[tuple(into)] = self.patch[tuple(taken)]
        return np.asarray(out[tuple(slice(None) if isinstance(s, range) else 0 for s in spans)])


def overlaid(base: Array, axis: int | None, index: tuple[int | slice, ...], patch: Array) -> Any:
    """Return an array-like that reads as `base` with `patch` at `index`, without copying `base`.

    `patch` is one of a `Patch`'s arrays. `axis` is the image's colour axis, or None if it is grey.
    """
    box = [slice(at, at + 1) if isinstance(at, int) else at for at in index]
    patch = patch.reshape((1,) * (len(index) - 2) + patch.shape)
    if patch.ndim > len(box):
        if axis is not None:
            box.insert(axis, slice(0, patch.shape[-1]))
        patch = channels_back(patch, axis)
    return patch if patch.shape == base.shape else Overlaid(base, tuple(box), patch)
