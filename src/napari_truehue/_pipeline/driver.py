"""The stages of an enhancement, in a row. Start here to follow an image through the code."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._method.channel import make_channel
from .._method.histogram import Histogram
from .._method.light.correction import NO_GLASS
from .._method.tone import ToneCurve
from .._pixels.arrays import AnyArray, Array, load
from .._pixels.fingerprint import fingerprint
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source, nearest_plane
from .._pixels.tiles import Tile
from .._pixels.work import SILENT, Progress
from .._recipe.provenance import Findings, Provenance
from .._recipe.recipe import Recipe
from .._recipe.request import Request
from . import stages
from .cache import StageCache, Stages
from .counting import Group
from .denoising import Denoiser
from .fitting import FirstLook, fit_curves, fit_frame_by_frame, fit_reader, target_context
from .levels import LevelRule
from .merge import displayed
from .reading import PixelReader
from .render import Arrays, Renderer, TileArrays, algorithm_of
from .steady import fit_one_frame, fit_steady, protect_steady

#: Pairs tiles with their outputs.
OutputsOf = Callable[[Iterable[Tile]], Iterator[tuple[Tile, TileArrays]]]


@dataclass(frozen=True, eq=False)
class Enhancement:
    """An image's outputs, with what made them.

    TrueHue never changes one. But its image is handed out, so `edited` tells whether a user has.
    """

    source: Source
    provenance: Provenance
    renderer: Renderer
    arrays: Arrays
    #: The `fingerprint` that `arrays.image` had when it was made.
    image_fingerprint: Hashable
    #: The input's histogram for each of the renderer's rules; none where a curve was given.
    histograms: Sequence[Histogram] = ()
    #: The `spot_check` of a lazy input when it was fitted, if it has one.
    input_spots: Hashable = None

    @classmethod
    def lazy(cls, source: Source, provenance: Provenance, renderer: Renderer) -> "Enhancement":
        """Return what a renderer that was fitted elsewhere makes of a lazy image."""
        arrays = renderer.arrays(source, None, SILENT)
        return cls(source, provenance, renderer, arrays, fingerprint(arrays.image))

    @property
    def request(self) -> Request:
        """What was asked for."""
        return self.provenance.request

    @property
    def findings(self) -> Findings:
        """What is known of the outcome."""
        return self.provenance.findings

    @property
    def recipe(self) -> Recipe:
        """The recipe that was applied."""
        return self.request.recipe

    @property
    def scale(self) -> Scale:
        """The values that mean black and white."""
        return self.renderer.reader.scale

    @property
    def edited(self) -> bool:
        """Whether its image was changed in place. This reads all of one that is in memory."""
        return fingerprint(self.arrays.image) != self.image_fingerprint

    def with_findings(self, **changes: Any) -> "Enhancement":
        """Return this with some fields of its `Findings` replaced."""
        return replace(self, provenance=self.provenance.with_findings(**changes))

    def before(self) -> tuple[Source, Scale]:
        """Return the input as the user saw it, with its black and white.

        For a merge, that is the display which its limits give, and not the sum that was enhanced.
        """
        if (channels := self.request.channels) is None:
            return self.source, self.scale
        source = open_source(displayed(channels.settings, channels.planes, SILENT), -1)
        return source, Scale(source.dtype, 0.0, 1.0)

    def in_windows(self, side: int) -> Arrays:
        """Return the outputs, in lazy blocks of this `side` if they are still to be computed."""
        if self.source.in_memory or self.edited:
            return self.arrays
        return self.renderer.arrays(self.source.in_windows(side), None, SILENT)

    def outputs_of(self) -> OutputsOf:
        """Return a function that pairs tiles with their outputs, and can be sent to a cluster."""
        return self._from_known_levels if self.source.in_memory else self.renderer.rendered

    def _from_known_levels(self, tiles: Iterable[Tile]) -> Iterator[tuple[Tile, TileArrays]]:
        """Paint tiles afresh from their levels, since the caller may have edited the image."""
        for tile in tiles:
            counted = self.arrays.mask[tile.index]
            levels = self.arrays.intensity[tile.index]
            image, upper, lower, _, _ = self.renderer.empty(tile)
            out = TileArrays(image, upper, lower, counted, levels)
            self.renderer.paint(tile, out)
            yield tile, out


def enhance_source(
    source: Source,
    request: Request,
    progress: Progress,
    *,
    cache: StageCache | None = None,
    first_look: FirstLook | None = None,
) -> Enhancement:
    """Enhance an image as a request says. The outputs of a lazy image are lazy.

    The result goes on reading `source` for its report and record, so an array that a user can
    change must be an `own_copy`. With a `cache`, only the stages whose arguments changed are run
    again, and `first_look` is called before any slow one.
    """
    recipe = request.recipe
    steps = Stages(progress, cache)
    stacked = len(source.shape) > 2
    full = request.full_shape or source.shape

    # Fit: look at the image, and decide what is to be done.
    source = steps.run(0, stages.with_mask, source, request.mask, full)
    input_spots = steps.run(0, stages.note_spots, source)
    scale = steps.run(0.05, stages.find_scale, source, recipe.value_range, request.scale)
    histograms: list[Histogram] = []
    if stacked and request.asks_for_steadying:
        levels = _fit_over_time(steps, source, scale, request, full)
    elif source.is_video and recipe.stack == "frame" and not request.shared_curves:
        reader = fit_reader(steps, source, scale, recipe)
        settings = recipe, target_context(request), request.protect
        levels, histograms = steps.run(0.9, fit_frame_by_frame, source, reader, *settings)
    else:
        levels, histograms = _fit_at_once(steps, source, scale, request, first_look)

    # Apply: give each pixel its level and colour.
    colouring = algorithm_of(recipe, scale)
    renderer, arrays, image_fingerprint = steps.run(0.99, stages.paint, source, levels, colouring)
    unmet = None
    if request.protect:
        shared = bool(request.shared_curves)
        unmet = steps.run(
            1, stages.check_protection, source, renderer, arrays, request.protect, full, shared
        )
    progress(1)

    notes = renderer.reader.notes
    backgrounds = {name for rule in levels.rules for name in rule.ordering.foreground.names}
    findings = Findings(
        scale=scale,
        curves=tuple(rule.tone for rule in levels.rules),
        stacked=stacked,
        background=tuple(sorted(backgrounds)),
        no_glass=NO_GLASS in notes,
        brightness_kept=_brightness_kept(levels.rules),
        protection_failed=unmet is not None,
        warnings=(*request.warnings, *filter(None, (scale.note, *notes, unmet))),
    )
    provenance = Provenance(request, findings)
    return Enhancement(
        source, provenance, renderer, arrays, image_fingerprint, histograms, input_spots
    )


def _fit_at_once(
    steps: Stages, source: Source, scale: Scale, request: Request, first_look: FirstLook | None
) -> tuple[stages.Levels, list[Histogram]]:
    """Fit a picture, or all the frames of a stack. Also return the input's histograms.

    The pixels' keys take 8 bytes each, and are freed on return, before the result is painted.
    """
    fit = fit_curves(steps, source, scale, request, first_look=first_look)
    histograms = [keys.histogram for keys in fit.counts]
    if request.shared_curves:
        levels = _follow(steps, fit.reader, fit.groups, request.shared_curves, request.recipe)
    else:
        levels = steps.run(0.9, stages.fit_levels, fit.counts, fit.goals)
    return levels, histograms


def _fit_over_time(
    steps: Stages, source: Source, scale: Scale, request: Request, full: stages.Shape
) -> stages.Levels:
    """Fit a time series so that it follows the scene and does not flicker."""
    recipe = request.recipe
    denoiser = steps.run(0.1, stages.fit_noise, source, scale, recipe.denoise, True)
    until = 0.5 if request.protect else 0.9
    fitted = steps.run(until, fit_steady, source, scale, denoiser, recipe, request.merge)
    if request.protect:
        colouring = algorithm_of(recipe, scale)
        fitted = steps.run(0.9, protect_steady, source, fitted, request.protect, full, colouring)
    return _follow(steps, fitted.reader, fitted.groups, fitted.curves, recipe)


def _follow(
    steps: Stages,
    reader: PixelReader,
    groups: list[Group],
    curves: Sequence[ToneCurve],
    recipe: Recipe,
) -> stages.Levels:
    channel = make_channel(recipe.channel)
    extend = recipe.outside == "extend"
    return steps.run(0.9, stages.follow_curves, reader, groups, curves, channel, extend)


def _brightness_kept(rules: list[LevelRule]) -> float | None:
    """Return the mean level as a share of what it would be unprotected; None if it is that."""
    wanted = kept = 0.0
    for rule in rules:
        if rule.unprotected_mean is not None and (achieved := rule.achieved) is not None:
            wanted += rule.unprotected_mean * rule.counted
            kept += float(achieved @ np.arange(len(achieved)))
    return kept / wanted if wanted else None


def renderer_from_curves(
    reader: PixelReader, groups: list[Group], curves: Sequence[ToneCurve], recipe: Recipe
) -> Renderer:
    """Return what applies a light, background and curves that were fitted elsewhere."""
    levels = _follow(Stages(SILENT), reader, groups, curves, recipe)
    return Renderer(levels.rules, algorithm_of(recipe, reader.scale))


def draft_of_video(source: Source, request: Request, frame: int) -> Enhancement:
    """Adjust a whole video as suits one frame, to have something to show at once."""
    recipe = request.recipe
    source = stages.with_mask(SILENT, source, request.mask, source.shape)
    scale = stages.find_scale(SILENT, source, recipe.value_range, None)
    fitted = fit_one_frame(source, scale, request, frame)
    renderer = renderer_from_curves(fitted.reader, fitted.groups, fitted.curves, recipe)
    findings = Findings(
        scale=scale, curves=tuple(fitted.curves), stacked=True, warnings=request.warnings
    )
    return Enhancement.lazy(source, Provenance(request, findings), renderer)


def at_another_level(counted: Enhancement, source: Source) -> Enhancement:
    """Adjust another level of a pyramid as the `counted` one was, so that both look alike."""
    fitted = counted.renderer
    planes: dict[LevelRule, list[Plane]] = {}
    for plane in source.planes:
        rule = fitted.rule_of[nearest_plane(plane, source.shape, counted.source.shape)]
        planes.setdefault(rule, []).append(plane)
    groups = [Group(own, rule.ordering.foreground) for rule, own in planes.items()]
    curves = [rule.tone for rule in planes]
    reader = fitted.reader.resized(source.shape)
    if amount := counted.recipe.denoise:  # each level has noise of its own
        denoiser = Denoiser.of(source, reader.scale, amount, [source.planes], SILENT)
        reader = replace(reader, denoiser=denoiser)
    renderer = renderer_from_curves(reader, groups, curves, counted.recipe)
    full = counted.request.full_shape or counted.source.shape
    source = stages.with_mask(SILENT, source, counted.request.mask, full)
    return Enhancement.lazy(source, counted.provenance, renderer)


def frame_of(result: Enhancement, plane: Plane) -> Enhancement:
    """Return one plane of a stack's result as a picture in memory, with the very same pixels."""
    rows, columns = map(range, result.source.shape[-2:])

    def cut(array: AnyArray, axis: int | None = None) -> Array:
        pixels = open_source(array, axis).window(plane, rows, columns)
        return pixels[..., 0].copy() if axis is None else pixels.copy()

    def cut_values(array: AnyArray) -> Array:
        return np.array(load(array[plane]))

    axis = result.source.axis
    arrays = Arrays(cut(result.arrays.image, axis), *map(cut_values, result.arrays[1:]))
    source = open_source(cut(result.source.array, axis), None if axis is None else -1)
    rule = result.renderer.rule_of[plane]
    ordering = replace(rule.ordering, reader=result.renderer.reader.of_plane(plane))
    counted = int(np.count_nonzero(arrays.mask))
    rule = replace(rule, planes=[()], ordering=ordering, cuts=None, counted=counted, checksum=None)
    request = result.request
    if channels := request.channels:
        planes = [cut(each) for each in channels.planes]
        request = replace(request, channels=replace(channels, planes=planes))
    provenance = Provenance(request, replace(result.findings, frame=plane))
    renderer = Renderer([rule], result.renderer.colouring)
    return Enhancement(source, provenance, renderer, arrays, fingerprint(arrays.image))
