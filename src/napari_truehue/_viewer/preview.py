"""What the viewer shows of an image, with only the stages that a change touches done again."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._method.histogram import Histogram
from .._method.targets import StoredReference
from .._pipeline import driver
from .._pipeline.driver import Enhancement, Stage, StageCache
from .._pipeline.reference import Reference
from .._pipeline.shared_curve import at_another_level
from .._pipeline.stages import Work
from .._pixels.arrays import AnyArray, load
from .._pixels.axes import ChannelAxis
from .._pixels.chunked import ChunkedSource
from .._pixels.opening import open_source
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from .fingerprint import fingerprint
from .first_look import Patch, View, first_look
from .regions import Region

Value = TypeVar("Value")

#: An estimate comes from the finest coarse level with no more pixels than this.
ESTIMATE_PIXELS = 1 << 22
#: Above this many pixels, the part in view is shown before the whole is ready;
#: above half as many, if the pixels have to be ordered again.
QUICK_PIXELS = 1 << 24
_VIEW_TILE = 512


@dataclass(frozen=True, eq=False)
class OtherImage:
    """A layer that a recipe takes something from, as it is when the work is done."""

    data: AnyArray
    channel_axis: int | None
    value_range: tuple[float, float] | None

    def key(self) -> Hashable:
        """Return something that changes whenever the image does."""
        return fingerprint(self.data), self.channel_axis, self.value_range


@dataclass(frozen=True, eq=False)
class Request:
    """All that decides a preview."""

    levels: tuple[AnyArray, ...]  # one, or a pyramid from the finest down
    channel_axis: ChannelAxis
    recipe: Recipe
    region: Region | None = None
    #: For a pyramid: count the finest level instead of a coarse one.
    exact: bool = False
    view: View | None = None
    #: Takes the place of the recipe's target.
    reference: OtherImage | None = None


@dataclass(frozen=True, eq=False)
class Preview:
    """An image's result at every level. Nothing in it is ever changed."""

    request: Request
    levels: list[Enhancement]
    counted: Enhancement  # the level whose histogram was specified
    histograms: list[Histogram]  # of that level, one for each rule
    estimate: bool
    notes: list[str]

    @property
    def recipe(self) -> Recipe:
        """What was used, with any other image's part in it fixed."""
        return self.counted.recipe

    @cached_property
    def shares(self) -> tuple[float, float] | None:
        """The percentages of U and L, unless finding them would take a pass over a lazy image."""
        if not self.counted.source.in_memory:
            return None
        _, upper, lower, mask, _ = self.counted.arrays
        counted = int(np.count_nonzero(mask))
        above, below = (
            np.count_nonzero(f if counted == f.size else f & mask) for f in (upper, lower)
        )
        return 100 * int(above) / max(counted, 1), 100 * int(below) / max(counted, 1)

    def exact(self, progress: Progress) -> Enhancement:
        """Return the result that counts the finest level, as a file must get it."""
        if not self.estimate:
            return self.counted
        request = replace(self.request, exact=True, recipe=self.recipe, reference=None)
        return Previewer().run(request, progress).counted


class Previewer:
    """Serves one request at a time, and keeps only the stages of the last."""

    def __init__(self) -> None:
        self._stages = StageCache()
        self._memos: dict[str, tuple[object, Any]] = {}

    def _memo(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        if name not in self._memos or self._memos[name][0] != key:
            self._memos.pop(name, None)
            self._memos[name] = key, make()
        value: Value = self._memos[name][1]
        return value

    def full_recipe(self, request: Request, progress: Progress) -> tuple[Recipe, list[str]]:
        """Return the recipe with what it takes from other layers, and any notes on those."""
        recipe, notes = request.recipe, []
        if other := request.reference:
            settings = recipe._count_settings

            def counted() -> tuple[StoredReference, str | None, object]:
                reference = Reference(
                    other.data, channel_axis=other.channel_axis, value_range=other.value_range
                )
                counts, note = reference._count(settings, progress)
                return StoredReference(counts), note, other

            target, note, _ = self._memo("reference", (other.key(), settings), counted)
            recipe, notes = replace(recipe, target=target), [note] if note else []
        return recipe, notes

    def run(
        self, request: Request, progress: Progress, show: Callable[[Patch], None] | None = None
    ) -> Preview:
        """Return the full result; the same object as last time if nothing changed.

        `show` gets a first look at the part in view, where that comes much sooner.
        """
        recipe, notes = self.full_recipe(request, progress.part(0, 0.05))
        pyramid = [open_source(level, request.channel_axis) for level in request.levels]
        chosen = 0 if request.exact else _coarse_level(pyramid)
        key = (
            tuple(map(id, request.levels)), chosen, fingerprint(request.levels[chosen]),
            pyramid[0].axis, request.region and request.region.key(),
        )  # fmt: skip
        # The request is kept with the source, so that the ids in the key are not used again.
        source, _ = self._memo("source", key, lambda: (_counted(request, pyramid, chosen), request))
        self._stages.inputs = {"range": source}
        view = request.view if show and len(pyramid) == 1 and source.in_memory else None

        def look_first(stage: Stage, work: Work) -> None:
            nonlocal view
            if show and view and hasattr(work, "reader"):
                if _worth_a_look(source, view, hasattr(work, "counts")):
                    show(first_look(work, recipe, view, progress.part(0.1, 0.1)))
                view = None

        work = driver.run(
            source, recipe, progress.part(0.1, 1), cache=self._stages, before=look_first
        )

        def preview() -> Preview:
            made = Enhancement(source, recipe, *work.painted)
            levels = [made] if len(pyramid) == 1 else _all_levels(request, pyramid, chosen, made)
            histograms = [each.histogram for each in work.counts]
            said = [*filter(None, [work.scale.note]), *notes]
            return Preview(request, levels, made, histograms, chosen > 0, said)

        return self._memo("preview", self._stages.kept["colour"][0], preview)


def _coarse_level(pyramid: list[Source]) -> int:
    small = (
        n for n, level in enumerate(pyramid) if n and math.prod(level.shape) <= ESTIMATE_PIXELS
    )
    return next(small, len(pyramid) - 1)


def _mask(request: Request, pyramid: list[Source], level: int) -> AnyArray | None:
    return request.region.mask(pyramid[level].shape, pyramid[0].shape) if request.region else None


def _counted(request: Request, pyramid: list[Source], level: int) -> Source:
    """Open the level to count. A small one is loaded, and a pyramid's finest never is."""
    source, mask = pyramid[level], _mask(request, pyramid, level)
    if len(pyramid) == 1:
        return source.with_mask(mask)
    if level and math.prod(source.shape) <= QUICK_PIXELS:
        return open_source(load(source.array), source.axis, mask)
    return ChunkedSource(source.array, source.axis, mask)


def _worth_a_look(source: Source, view: View, ordered: bool) -> bool:
    """Tell whether a first look would come well before the exact result."""
    total, seen = math.prod(source.shape), len(view.rows) * len(view.columns)
    if ordered:
        return total > QUICK_PIXELS and 0 < seen <= total / 2
    return total > QUICK_PIXELS / 2 and seen > 0


def _all_levels(
    request: Request, pyramid: list[Source], chosen: int, counted: Enhancement
) -> list[Enhancement]:
    """Return each level lazily, in the tiles that a viewer asks for."""
    levels = []
    for number, level in enumerate(pyramid):
        source = ChunkedSource(level.array, level.axis, _mask(request, pyramid, number), _VIEW_TILE)
        if number == chosen == 0:
            arrays = counted.renderer.arrays(source, None, SILENT)
            levels.append(counted._replace(source=source, arrays=arrays))
        else:
            levels.append(at_another_level(counted, source))
    return levels
