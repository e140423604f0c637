"""The cache behind the live preview: each stage is redone only if its own inputs changed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._method.census import Census
from .._method.reference import Reference
from .._method.targets import Mixed
from .._model.recipe import Recipe
from .._pipeline import stages
from .._pipeline.stages import Run
from .._pixels.arrays import AnyArray
from .._pixels.axes import ChannelAxis
from .._pixels.chunked import ChunkedSource
from .._pixels.scale import Scale
from .._pixels.source import MemorySource, Source, open_source
from .._pixels.work import SILENT, Progress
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
class Request:
    levels: tuple[AnyArray, ...]  # one, or a pyramid from the finest down
    channel_axis: ChannelAxis
    recipe: Recipe
    region: Region | None = None
    #: For a pyramid: count the finest level instead of a coarse one.
    exact: bool = False
    view: View | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    request: Request
    runs: list[Run]  # one for each level
    counted: Run  # the level whose histogram was specified
    censuses: list[Census]  # of that level, without their keys
    estimate: bool
    notes: list[str]

    @cached_property
    def shares(self) -> tuple[float, float] | None:
        """The percentages of U and L, unless finding them would take a pass over a lazy image."""
        return _shares(self.counted)


class Session:
    """Serves one request at a time, and keeps only the stages of the last."""

    def __init__(self) -> None:
        self._stages: dict[str, tuple[object, Any]] = {}

    def _kept(self, name: str, key: object) -> Any:
        own_key, value = self._stages.get(name, (None, None))
        return value if own_key == key else None

    def _stage(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        if name not in self._stages or self._stages[name][0] != key:
            self._stages.pop(name, None)  # free the old arrays before making new ones
            self._stages[name] = key, make()
        value: Value = self._stages[name][1]
        return value

    def run(
        self, request: Request, progress: Progress, show: Callable[[Patch], None] | None = None
    ) -> Outcome:
        """Return the full result; the same object as last time if nothing changed."""
        recipe, region = request.recipe, request.region
        pyramid = [open_source(level, request.channel_axis) for level in request.levels]
        chosen = 0 if request.exact else _coarse_level(pyramid)
        level = request.levels[chosen]
        key: object = (
            [id(each) for each in request.levels], chosen, fingerprint(level), pyramid[0].axis,
            region and region.key(),
        )  # fmt: skip
        # The request is kept with the source, so that the ids in the key are not used again.
        source, _ = self._stage(
            "source", key, lambda: (_open(request, pyramid, chosen, load=chosen > 0), request)
        )
        key = key, recipe.value_range
        scale, note = self._stage(
            "scale", key, lambda: source.scale(recipe.value_range, progress.part(0, 0.05))
        )
        notes = [text for text in (note, _reference_note(recipe, progress.part(0.05, 0.1))) if text]
        order_key = key, recipe._counting, recipe.ordering, recipe.stack
        key = order_key, recipe.target, recipe.outside
        whole_key = key, recipe.algorithm, recipe.lam
        view, known = request.view, self._kept("order", order_key)
        is_new = self._kept("outcome", whole_key) is None
        plain = isinstance(source, MemorySource) and len(pyramid) == 1
        if show and view and is_new and plain and _worth_a_look(source, view, known is not None):
            assert isinstance(source, MemorySource)
            show(first_look(source, scale, recipe, view, known, progress.part(0.1, 0.1)))
        censuses = self._stage(
            "order",
            order_key,
            lambda: stages.count(source, scale, recipe, progress.part(0.1, 0.5), highlights=True),
        )

        def outcome() -> Outcome:
            mappings, found = self._stage(
                "levels",
                key,
                lambda: stages.specify_each(source, censuses, recipe, progress.part(0.5, 0.9)),
            )
            run = stages.finish(source, mappings, found, recipe, progress.part(0.9, 1))
            runs = (
                [run] if len(pyramid) == 1 else _pyramid_runs(request, pyramid, chosen, run, scale)
            )
            bare = [census.without_keys() for census in censuses]
            return Outcome(request, runs, run, bare, chosen > 0, notes)

        return self._stage("outcome", whole_key, outcome)


def _coarse_level(pyramid: list[Source]) -> int:
    small = (
        n for n, level in enumerate(pyramid) if n and math.prod(level.shape) <= ESTIMATE_PIXELS
    )
    return next(small, len(pyramid) - 1)


def _open(request: Request, pyramid: list[Source], level: int, load: bool = False) -> Source:
    source, region = pyramid[level], request.region
    mask = region.mask(source.shape, pyramid[0].shape) if region else None
    if len(pyramid) == 1:
        return open_source(source.array, source.axis, mask)
    if load and math.prod(source.shape) <= QUICK_PIXELS:
        return open_source(np.asanyarray(source.array), source.axis, mask)
    return ChunkedSource(source.array, source.axis, mask)


def _reference_note(recipe: Recipe, progress: Progress) -> str | None:
    """Count a reference here, where it can be cancelled and its note can be shown."""
    target = recipe.target
    while isinstance(target, Mixed):
        target = target.base
    return target._count(recipe._counting, progress)[1] if isinstance(target, Reference) else None


def _worth_a_look(source: Source, view: View, ordered: bool) -> bool:
    """Tell whether a first look would come well before the exact result."""
    total, seen = math.prod(source.shape), len(view.rows) * len(view.columns)
    if ordered:
        return total > QUICK_PIXELS and 0 < seen <= total / 2
    return total > QUICK_PIXELS / 2 and seen > 0


def _pyramid_runs(
    request: Request, pyramid: list[Source], chosen: int, counted: Run, scale: Scale
) -> list[Run]:
    """Give every level the counted level's tone curve, so that all zooms look alike."""
    recipe, found = request.recipe, counted.plan.mappings
    tones, areas = [each.tone for each in found], [each.keying.foreground for each in found]
    runs = []
    for number in range(len(pyramid)):
        source = _open(request, pyramid, number).in_windows(_VIEW_TILE)
        if number == chosen == 0:
            mappings = found
        else:
            mappings = stages.curve_mappings(
                source, replace(scale, lenient=True), recipe, tones, areas
            )
        runs.append(stages.run_mappings(source, mappings, recipe, SILENT))
    return runs


def _shares(run: Run) -> tuple[float, float] | None:
    if not isinstance(run.source, MemorySource):
        return None
    result, counted = run.result, int(np.count_nonzero(run.result.mask))
    upper, lower = (
        100
        * np.count_nonzero(flags if counted == flags.size else flags & result.mask)
        / max(counted, 1)
        for flags in (result.upper, result.lower)
    )
    return float(upper), float(lower)
