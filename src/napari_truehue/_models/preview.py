"""Computing the result for the viewer, with a cache so that a change reruns few stages."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._api.other_images import Blank, Reference
from .._method.merge import MergeSettings
from .._method.paper.targets import StoredReference
from .._pipeline.cache import StageCache
from .._pipeline.counting import KeyCounts
from .._pipeline.driver import Enhancement, at_another_level, draft_of_video, enhance_source
from .._pipeline.merge import merged, misfit_warnings, with_peak
from .._pipeline.reading import PixelReader
from .._pipeline.stages import count_values
from .._pixels.arrays import AnyArray, ChannelAxis, as_dask, load
from .._pixels.chunked import ChunkedSource
from .._pixels.fingerprint import fingerprint
from .._pixels.opening import open_source
from .._pixels.regions import Region
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.provenance import Provenance
from .._recipe.recipe import FIELDS, Recipe
from .first_look import Patch, View, first_look

Value = TypeVar("Value")

#: An estimate comes from the finest coarse pyramid level with no more pixels than this.
ESTIMATE_PIXELS = 1 << 22
#: Above this many pixels, the part in view is shown before the whole is ready;
#: above half as many, if the pixels have to be ordered again.
QUICK_PIXELS = 1 << 24
#: A lazy pyramid level is computed in tiles of this side, so a pan computes little out of view.
_VIEW_TILE = 512


@dataclass(frozen=True, eq=False)
class OtherImage:
    """The pixels of a second layer that a recipe uses: a reference image or a blank field."""

    data: AnyArray
    channel_axis: int | None
    value_range: tuple[float, float] | None

    def key(self) -> Hashable:
        """Return a cache key made of the pixels' fingerprint, the colour axis and the range."""
        return fingerprint(self.data), self.channel_axis, self.value_range


@dataclass(frozen=True, eq=False)
class Request:
    """The inputs of one enhancement in the viewer: arrays, recipe and regions, but no layers."""

    #: One, or a pyramid from the finest down. For a merge, each is a tuple of channels.
    levels: tuple[Any, ...]
    channel_axis: ChannelAxis
    recipe: Recipe
    region: Region | None = None
    #: For a pyramid: count the finest level instead of a coarse one.
    exact: bool = False
    view: View | None = None
    #: The plane that the sliders select.
    plane: tuple[int, ...] = ()
    #: Takes the place of the recipe's target.
    reference: OtherImage | None = None
    #: Takes the place of the recipe's light correction.
    blank: OtherImage | None = None
    protect: Region | None = None
    merge: MergeSettings | None = None
    #: Curves from other images in place of the target, with their range. `merge` is then final.
    shared: Provenance | None = None


@dataclass(frozen=True, eq=False)
class Preview:
    """The immutable result of a `Request`, with an `Enhancement` for each pyramid level.

    `estimate` is True if the histogram came from a coarse pyramid level instead of the finest, or
    from one frame of a video.
    """

    request: Request
    levels: list[Enhancement]
    counted: Enhancement  # the pyramid level whose histogram was specified
    estimate: bool

    @property
    def is_draft(self) -> bool:
        """Whether it is a video that has not yet been gone through."""
        return self.estimate and len(self.levels) == 1

    @property
    def basis(self) -> str:
        """What an estimate comes from, in words."""
        return "one frame" if self.is_draft else "a coarse level"

    @property
    def merging(self) -> MergeSettings | None:
        """The settings with which channels were merged, including the peak; None if no merge."""
        return self.counted.provenance.merge

    @property
    def recipe(self) -> Recipe:
        """The recipe as applied, including what was measured from a reference or blank layer."""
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

    def exact(self, progress: Progress) -> "Preview":
        """Return the result for saving: this one, or an estimate redone at full resolution."""
        if not self.estimate:
            return self
        request = replace(self.request, exact=True, recipe=self.recipe, reference=None, blank=None)
        return Previewer().run(request, progress)


@dataclass(frozen=True, eq=False)
class _Opened:
    """A request's image as `Source`s. It keeps the request, so that its arrays' ids stay unique."""

    request: Request
    pyramid: list[Source]
    chosen: int
    merging: MergeSettings | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, request: Request, chosen: int, progress: Progress) -> "_Opened":
        """Open each pyramid level. Channels are merged with the peak of the `chosen` level."""
        levels, merging, warnings = request.levels, request.merge, tuple[str, ...]()
        if merging:
            if request.shared:
                warnings = misfit_warnings(merging, levels[chosen], progress.part(0, 0.5))
            else:
                merging = with_peak(merging, levels[chosen], progress.part(0, 0.5))
            if len(levels) > 1:  # only the tiles in view are merged
                levels = tuple([as_dask(plane) for plane in planes] for planes in levels)
            levels = tuple(merged(merging, planes, progress.part(0.5, 1)) for planes in levels)
        pyramid = [open_source(each, request.channel_axis) for each in levels]
        return cls(request, pyramid, chosen, merging, warnings)

    @cached_property
    def source(self) -> Source:
        """The pyramid level that gives the histogram. A small coarse one is loaded into memory."""
        level = self.pyramid[self.chosen]
        if len(self.pyramid) == 1:
            return level
        if self.chosen and math.prod(level.shape) <= QUICK_PIXELS:
            return open_source(load(level.array), level.axis)
        return ChunkedSource(level.array, level.axis, None)


class Previewer:
    """Turns a `Request` into a `Preview`, and reuses the unchanged stages of the last request."""

    def __init__(self) -> None:
        self._stages: StageCache = []
        self._memos: dict[str, tuple[object, Any]] = {}

    def _memo(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        """Return what was last made under `name`, or make it anew if its key has changed."""
        if name not in self._memos or self._memos[name][0] != key:
            self._memos.pop(name, None)
            self._memos[name] = key, make()
        value: Value = self._memos[name][1]
        return value

    def full_recipe(self, request: Request, progress: Progress) -> tuple[Recipe, list[str]]:
        """Return the recipe with the reference and blank layers filled in, and any warnings."""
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
        if empty := request.blank:
            light, _ = self._memo(
                "blank",
                empty.key(),
                lambda: (Blank(empty.data, channel_axis=empty.channel_axis), empty),
            )
            recipe = replace(recipe, light=light)
        return recipe, notes

    def rest(self) -> None:
        """Free the kept stages. An unchanged request still gets its last preview at no cost."""
        self._stages = []

    def open(self, request: Request, progress: Progress) -> _Opened:
        """Open the request's image, merge any channels, and choose the pyramid level to count."""
        chosen = counted_level(request)
        arrays = [level if request.merge else (level,) for level in request.levels]
        key = (
            [[id(each) for each in level] for level in arrays], chosen, request.channel_axis,
            list(map(fingerprint, arrays[chosen])), request.merge, request.shared is None,
        )  # fmt: skip
        return self._memo("source", key, lambda: _Opened.of(request, chosen, progress))

    def run(
        self, request: Request, progress: Progress, show: Callable[[Patch], None] | None = None,
        show_draft: Callable[[Preview], None] | None = None,
    ) -> Preview:  # fmt: skip
        """Return the full result; the same object as last time if nothing changed.

        `show` gets a first look at the part in view, where that comes much sooner. For a video,
        `show_draft` gets an estimate from the frame in view.
        """
        recipe, notes = self.full_recipe(request, progress.part(0, 0.05))
        opened = self.open(request, progress.part(0.05, 0.1))
        shared, source = request.shared, opened.source
        curves = shared.shared_curves if shared else ()
        names = request.merge.names if request.merge else ()
        asked = replace(
            shared or Provenance(recipe=recipe),
            recipe=recipe,
            mask=self._snapshot("mask", request.region),
            protect=self._snapshot("protect", request.protect),
            merge=opened.merging and replace(opened.merging, names=names),
            full_shape=opened.pyramid[0].shape,
            warnings=(*notes, *opened.warnings),
        )
        plain = len(opened.pyramid) == 1 and source.in_memory and not (asked.protect or curves)
        view = request.view if plain else None

        def look_first(masked: Source, reader: PixelReader, counts: list[KeyCounts] | None) -> None:
            nonlocal view
            if show and view and _worth_a_look(masked, view, counts is not None):
                show(first_look(masked, reader, counts, recipe, view, progress.part(0.1, 0.1)))
            view = None

        def preview() -> Preview:
            rest = progress.part(0.1, 1)
            if show_draft and source.is_video and not (curves or request.exact):
                draft = draft_of_video(source, asked, *request.plane)
                show_draft(Preview(request, [draft], draft, True))
            made = enhance_source(source, asked, rest, cache=self._stages, first_look=look_first)
            if len(curves) == 1:  # nothing was counted, but the plot shows the histogram
                counts = count_values(made.source, made.renderer.reader, recipe, rest.part(1, 1))
                made = replace(made, histograms=[counts.histogram])
            return Preview(request, _all_levels(opened, made), made, opened.chosen > 0)

        fields = [getattr(recipe, name) for name in FIELDS]  # quicker to compare than recipes
        return self._memo(
            "preview", (opened, fields, asked.mask, asked.protect, curves, names), preview
        )

    def _snapshot(self, name: str, region: Region | None) -> Region | None:
        """Return a copy of a region that stays the same object for as long as it is not edited."""
        return region and self._memo(name, region.key(), region.snapshot)


def counted_level(request: Request) -> int:
    """Return the pyramid level to count: 0 if `exact`, or else the finest that is small enough."""
    firsts = (level[0] if request.merge else level for level in request.levels)
    axis = None if request.merge else request.channel_axis
    sizes = [math.prod(open_source(each, axis).shape) for each in firsts]
    small = (n for n, size in enumerate(sizes) if n and size <= ESTIMATE_PIXELS)
    return 0 if request.exact else next(small, len(sizes) - 1)


def _worth_a_look(source: Source, view: View, ordered: bool) -> bool:
    """Tell whether a first look would come well before the exact result."""
    total, seen = math.prod(source.shape), len(view.rows) * len(view.columns)
    if ordered:
        return total > QUICK_PIXELS and 0 < seen <= total / 2
    return total > QUICK_PIXELS / 2 and seen > 0


def _all_levels(opened: _Opened, counted: Enhancement) -> list[Enhancement]:
    """Return each level of a pyramid lazily, in the tiles that a viewer asks for."""
    if len(opened.pyramid) == 1:
        return [counted]
    levels = []
    for number, level in enumerate(opened.pyramid):
        source = ChunkedSource(level.array, level.axis, None, _VIEW_TILE)
        if number == opened.chosen == 0:
            source = source.with_mask(counted.source.mask)
            arrays = counted.renderer.arrays(source, None, SILENT)
            levels.append(replace(counted, source=source, arrays=arrays))
        else:
            levels.append(at_another_level(counted, source))
    return levels
