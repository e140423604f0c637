"""The one place where the stages are put in order and run, with or without a cache."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import numpy as np

from .._pixels.ranges import settle_scale
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.tiles import Tile
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from . import stages
from .render import Arrays, Renderer
from .stages import Work


@dataclass(frozen=True)
class Stage:
    """One step. It sees only the fields that it `reads`, so a cache cannot miss a change."""

    name: str
    makes: str  # the attribute of `Work`
    reads: tuple[str, ...]
    function: Callable[[Work, Recipe, Progress], Any]
    #: The part of the progress bar at which it ends.
    ends: float


STAGES = (
    Stage("range", "scale", ("value_range",), stages.settle_range, 0.05),
    Stage("light", "reader", ("light", "white", "stack"), stages.fit_light, 0.1),
    Stage("foreground", "groups", ("channel", "background", "stack"), stages.find_groups, 0.2),
    Stage("order", "counts", ("channel", "ordering"), stages.order_and_count, 0.55),
    Stage("protect", "limits", ("algorithm", "lam", "channel"), stages.find_limits, 0.6),
    Stage(
        "target", "levels", ("target", "outside", "channel", "background", "value_range",
        "algorithm"), stages.find_levels, 0.9,
    ),
    Stage("colour", "painted", ("algorithm", "lam", "channel"), stages.colour, 0.99),
    Stage("check", "broken_promise", (), stages.check_protection, 1),
)  # fmt: skip


class StageCache:
    """The last value of each stage. Its owner says in `inputs` what else a stage depends on."""

    def __init__(self) -> None:
        #: By stage; the first stage's entry stands for the image and its mask.
        self.inputs: Mapping[str, Hashable] = {}
        self.kept: dict[str, tuple[object, Any]] = {}


class Enhancement(NamedTuple):
    """An image's outputs, with what made them. Nothing in it is ever changed."""

    source: Source
    recipe: Recipe
    renderer: Renderer
    arrays: Arrays
    broken_promise: str | None = None

    @property
    def scale(self) -> Scale:
        """Black and white."""
        return self.renderer.reader.scale

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of the result, besides how its range was chosen."""
        return (*self.renderer.reader.notes, *filter(None, [self.broken_promise]))

    @property
    def brightness_kept(self) -> float | None:
        """The mean level as a share of what it would be with no region protected, if one is."""
        levels, wanted, kept = np.arange(self.scale.top + 1), 0.0, 0.0
        for rule in self.renderer.rules:
            if rule.unprotected_mean is not None and (achieved := rule.achieved) is not None:
                wanted += rule.unprotected_mean * rule.counted
                kept += float(achieved @ levels)
        return kept / wanted if wanted else None

    def outputs_of(self) -> Callable[[Iterable[Tile]], Iterator[tuple[Tile, Arrays]]]:
        """Return a function that gives tiles their outputs, and can be sent to where they are."""
        return self._from_known_levels if self.source.in_memory else self.renderer.rendered

    def _from_known_levels(self, tiles: Iterable[Tile]) -> Iterator[tuple[Tile, Arrays]]:
        """Paint tiles afresh from their levels, since the caller may have edited the image."""
        for tile in tiles:
            counted, levels = self.arrays.mask[tile.index], self.arrays.intensity[tile.index]
            image, upper, lower, _, _ = self.renderer.empty(tile)
            out = Arrays(image, upper, lower, counted, levels)
            self.renderer.paint(tile, out)
            yield tile, out


def run(
    source: Source,
    recipe: Recipe,
    progress: Progress,
    *,
    until: str = STAGES[-1].name,
    cache: StageCache | None = None,
    before: Callable[[Stage, Work], None] | None = None,
    **given: Any,
) -> Work:
    """Run the stages up to `until`, except those whose attributes of `Work` are `given`.

    `before` is called ahead of each stage that has to be computed.
    """
    work, key, start = Work(), cast(object, None), 0.0
    vars(work).update(given, source=source)
    chosen = STAGES[: [stage.name for stage in STAGES].index(until) + 1]
    for stage in chosen:
        fields = {name: getattr(recipe, name) for name in stage.reads}
        if stage.name == "protect" and work.protect is None:
            fields = {}  # so that a new algorithm does not cost a new search for the thresholds
        if stage.name == "target" and recipe.algorithm != "subtractive":
            fields["algorithm"] = None  # likewise
        key = key, fields, cache and cache.inputs.get(stage.name)
        stop = stage.ends / chosen[-1].ends
        if cache and cache.kept.get(stage.name, [None])[0] == key:
            setattr(work, stage.makes, cache.kept[stage.name][1])
        elif stage.makes not in given:
            if cache:
                cache.kept.pop(stage.name, None)  # free the old arrays before making new ones
            if before:
                before(stage, work)
            view = cast(Recipe, SimpleNamespace(**fields))
            setattr(work, stage.makes, stage.function(work, view, progress.part(start, stop)))
            if cache:
                cache.kept[stage.name] = key, getattr(work, stage.makes)
        if stage.name == "target":  # the keys go before the output comes, which lowers the peak
            work.counts = [each.without_keys() for each in work.counts]
        start = stop
    progress(1)
    return work


def enhance_source(source: Source, recipe: Recipe, progress: Progress, **given: Any) -> Enhancement:
    """Run all the stages; `given` is as for `run`."""
    work = run(source, recipe, progress, **given)
    return Enhancement(source, recipe, *work.painted, work.broken_promise)


def scale_or_warn(
    source: Source, value_range: tuple[float, float] | None, progress: Progress, stacklevel: int = 3
) -> Scale:
    """Settle the range for a public function, whose caller gets any note as a warning."""
    scale = settle_scale(source, value_range, progress)
    if scale.note:
        warnings.warn(scale.note, stacklevel=stacklevel)
    return scale
