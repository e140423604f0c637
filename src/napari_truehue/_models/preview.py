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
from .._method.tone import ToneCurve
from .._pipeline.borrowing import misfits
from .._pipeline.cache import StageCache
from .._pipeline.counting import Group
from .._pipeline.driver import draft_of_video, enhance_source
from .._pipeline.enhancement import Enhancement
from .._pipeline.merge import merged, with_peak
from .._pipeline.reading import OVERVIEW_PLANES, evenly
from .._pipeline.stages import count_values
from .._pixels.arrays import AnyArray, ChannelAxis, as_dask, load, own_copy
from .._pixels.chunked import ChunkedSource
from .._pixels.cover import covered
from .._pixels.fingerprint import fingerprint
from .._pixels.opening import open_source
from .._pixels.regions import Region
from .._pixels.source import Source
from .._pixels.work import Progress
from .._recipe.recipe import FIELDS, Recipe
from .._recipe.request import MergedChannels, Request, build_request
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
class PreviewRequest:
    """The inputs of one enhancement in the viewer: arrays, recipe and regions, but no layers."""

    #: One, or a pyramid from the finest down. For a merge, each is a tuple of channels.
    levels: tuple[AnyArray, ...] | tuple[tuple[AnyArray, ...], ...]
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
    #: From `in_every_plane`. The `levels` still show what it covers, until they are `covered`.
    cover: Region | None = None
    merge: MergeSettings | None = None
    #: Curves from other images in place of the target, with their range. `merge` is then final.
    shared: Request | None = None
    #: Black and white as the image's file states them.
    file_range: tuple[float, float] | None = None

    @property
    def arrays(self) -> list[tuple[AnyArray, ...]]:
        """For each pyramid level, the channels of a merge, or else the one image."""
        return [level if isinstance(level, tuple) else (level,) for level in self.levels]

    def with_arrays(self, change: Callable[[AnyArray], AnyArray]) -> "PreviewRequest":
        """Return this with each of its `arrays` changed."""
        levels: list[Any] = [tuple(map(change, level)) for level in self.arrays]
        return replace(self, levels=tuple(level if self.merge else level[0] for level in levels))

    def covered(self) -> "PreviewRequest":
        """Return this with nothing left of what its cover hides."""
        if self.cover is None:
            return self
        finest = open_source(self.arrays[0][0], None if self.merge else self.channel_axis)
        return self.with_arrays(lambda each: covered(each, finest.axis, self.cover, finest.shape))


@dataclass(frozen=True, eq=False)
class Preview:
    """The immutable result of a `PreviewRequest`, with an `Enhancement` for each pyramid level.

    `estimate` is True if the histogram came from a coarse pyramid level instead of the finest, or
    from one frame of a video.
    """

    request: PreviewRequest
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
        return self.counted.request.merge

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
            np.count_nonzero(f if counted == math.prod(f.shape) else f & mask)
            for f in (upper, lower)
        )
        return 100 * int(above) / max(counted, 1), 100 * int(below) / max(counted, 1)

    def with_channel_names(self, names: tuple[str | None, ...]) -> "Preview":
        """Return the same result of a merge, whose channels have been renamed."""
        assert self.request.merge

        def renamed(result: Enhancement) -> Enhancement:
            return replace(result, provenance=result.provenance.with_channel_names(names))

        return replace(
            self,
            request=replace(self.request, merge=replace(self.request.merge, names=names)),
            levels=list(map(renamed, self.levels)),
            counted=renamed(self.counted),
        )

    def exact(self, progress: Progress) -> "Preview":
        """Return the result for saving: this one, or an estimate redone at full resolution."""
        if not self.estimate:
            return self
        request = replace(self.request, exact=True, recipe=self.recipe, reference=None, blank=None)
        return Previewer().run(request, progress)


@dataclass(frozen=True, eq=False)
class _Opened:
    """An image's pyramid as `Source`s, of which the level `chosen` is counted."""

    pyramid: list[Source]
    chosen: int
    #: For a merge, the channels of the chosen level.
    channels: MergedChannels | None

    @classmethod
    def of(cls, request: PreviewRequest, chosen: int, progress: Progress) -> "_Opened":
        """Open each pyramid level. Channels are merged with the peak of the `chosen` level."""
        levels = request.arrays
        images = [level[0] for level in levels]
        channels = None
        if merging := request.merge:
            if not request.shared:
                merging = with_peak(merging, levels[chosen], progress.part(0, 0.5))
            channels = MergedChannels(merging, levels[chosen])
            if len(levels) > 1:  # only the tiles in view are merged
                levels = [tuple(map(as_dask, planes)) for planes in levels]
            images = [merged(merging, planes, progress.part(0.5, 1)) for planes in levels]
        return cls([open_source(each, request.channel_axis) for each in images], chosen, channels)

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
    """Turns a `PreviewRequest` into a `Preview`, and reuses the stages that are unchanged."""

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

    def full_recipe(self, request: PreviewRequest, progress: Progress) -> tuple[Recipe, list[str]]:
        """Return the recipe with the reference and blank layers filled in, and any warnings."""
        recipe = request.recipe
        notes = []
        if other := request.reference:
            # A reference shares the image's range, which may come from its file.
            dtype = np.dtype(request.arrays[0][0].dtype if request.file_range else float)
            with_range = build_request(recipe, dtype, file_range=request.file_range).recipe
            settings = with_range._count_settings

            def counted() -> tuple[StoredReference, str | None, object]:
                reference = Reference(
                    other.data, channel_axis=other.channel_axis, value_range=other.value_range
                )
                counts, note = reference._count(settings, progress)
                return StoredReference(counts), note, other

            target, note, _ = self._memo("reference", (other.key(), settings), counted)
            recipe = replace(recipe, target=target)
            notes = [note] if note else []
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

    def _with_own_pixels(self, request: PreviewRequest) -> PreviewRequest:
        """Return a request with covered copies of its layers' arrays, made once for each edit.

        A result thus stays tied to its original, whatever is done to the layers afterwards.
        """
        arrays = request.arrays
        identities = [[id(each) for each in level] for level in arrays]
        contents = [fingerprint(each) for each in arrays[counted_level(request)]]

        def copies() -> tuple[tuple[Any, ...], object]:
            # The originals are kept too, so that no other array can get their ids.
            return request.covered().with_arrays(own_copy).levels, arrays

        request = replace(request, cover=self._snapshot("cover", request.cover))
        key = identities, contents, request.cover
        return replace(request, levels=self._memo("pixels", key, copies)[0])

    def open(self, request: PreviewRequest, progress: Progress) -> _Opened:
        """Open the request's image, merge any channels, and choose the pyramid level to count."""
        chosen = counted_level(request)
        settings = chosen, request.channel_axis, request.merge, request.shared is None
        opened, _ = self._memo(
            "source",
            (id(request.levels), settings),
            lambda: (_Opened.of(request, chosen, progress), request.levels),
        )
        return opened

    def run(
        self,
        request: PreviewRequest,
        progress: Progress,
        show: Callable[[Patch], None] | None = None,
        show_draft: Callable[[Preview], None] | None = None,
    ) -> Preview:
        """Return the full result; the same object as last time if nothing changed.

        `show` gets a first look at the part in view, where that comes much sooner. For a video,
        `show_draft` gets an estimate from the frame in view.
        """
        request = self._with_own_pixels(request)
        recipe, notes = self.full_recipe(request, progress.part(0, 0.05))
        opened = self.open(request, progress.part(0.05, 0.1))
        source = opened.source
        job = self._request_for(request, recipe, opened, notes)
        curves = job.shared_curves
        plain = len(opened.pyramid) == 1 and source.in_memory and not (job.protect or curves)
        view = request.view if plain else None

        def look_first(
            masked: Source, groups: list[Group], tone_of: Callable[[int], ToneCurve] | None
        ) -> None:
            nonlocal view
            if show and view and _worth_a_look(masked, view, tone_of is not None):
                show(first_look(masked, groups, tone_of, job, view, progress.part(0.1, 0.1)))
            view = None

        def preview() -> Preview:
            rest = progress.part(0.1, 1)
            if show_draft and source.is_video and not (curves or request.exact):
                draft = draft_of_video(source, job, *request.plane)
                show_draft(Preview(request, [draft], draft, True))
            result = enhance_source(source, job, rest, cache=self._stages, first_look=look_first)
            if (
                curves and len(result.plan.rules) == 1
            ):  # nothing was counted, but the plot needs that
                (rule,) = result.plan.rules
                group = Group(evenly(rule.planes, OVERVIEW_PLANES), rule.reader)
                histogram = count_values(result.source, group, recipe, rest.part(1, 1))
                result = replace(result, histograms=[histogram])
            return Preview(request, _all_levels(opened, result), result, opened.chosen > 0)

        fields = [getattr(job.recipe, name) for name in FIELDS]  # quicker to compare than recipes
        key = opened, fields, job.mask, job.protect, curves, job.merge and job.merge.names
        last_key, last = self._memos.get("preview", (None, None))
        if last_key == key and last.levels[0].edited:  # so that Enhance undoes an edit in place
            del self._memos["preview"]
            self.rest()
        return self._memo("preview", key, preview)

    def _request_for(
        self, request: PreviewRequest, recipe: Recipe, opened: _Opened, notes: list[str]
    ) -> Request:
        """Return what the pipeline is asked to do with the counted level."""
        channels = opened.channels
        if channels and request.merge:  # a channel may have been renamed since it was merged
            names = request.merge.names
            channels = replace(channels, settings=replace(channels.settings, names=names))
        if request.shared and not recipe.value_range:  # compared images may have agreed on one
            recipe = replace(recipe, value_range=request.shared.recipe.value_range)
        job = build_request(
            replace(request.shared, recipe=recipe) if request.shared else recipe,
            opened.source.dtype,
            file_range=request.file_range,
            mask=self._snapshot("mask", request.region),
            protect=self._snapshot("protect", request.protect),
            channels=channels,
            warnings=notes,
        )
        job = replace(job, cover=request.cover)  # the same object, by which the stages know it
        if job.borrowed:
            key = opened, job.shared_curves
            job = job.warning(
                *self._memo("misfits", key, lambda: misfits(opened.source, job)).or_refusal()
            )
        return replace(job, full_shape=opened.pyramid[0].shape)

    def _snapshot(self, name: str, region: Region | None) -> Region | None:
        """Return a copy of a region that stays the same object for as long as it is not edited."""
        return region and self._memo(name, region.key(), region.snapshot)


def counted_level(request: PreviewRequest) -> int:
    """Return the pyramid level to count: 0 if `exact`, or else the finest that is small enough."""
    firsts = (level[0] for level in request.arrays)
    axis = None if request.merge else request.channel_axis
    sizes = [math.prod(open_source(each, axis).shape) for each in firsts]
    small = (n for n, size in enumerate(sizes) if n and size <= ESTIMATE_PIXELS)
    return 0 if request.exact else next(small, len(sizes) - 1)


def _worth_a_look(source: Source, view: View, ordered: bool) -> bool:
    """Tell whether a first look would come well before the exact result."""
    total = math.prod(source.shape)
    seen = len(view.rows) * len(view.columns)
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
            levels.append(Enhancement.lazy(source, counted.provenance, counted.plan))
        else:
            levels.append(counted.at_level(source))
    return levels
