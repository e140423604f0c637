"""The stages of an enhancement, in a row. Start here to follow an image through the code."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._method.channel import make_channel
from .._method.histogram import Histogram
from .._method.light.correction import NO_GLASS
from .._method.tone import ToneCurve
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source, nearest_plane
from .._pixels.tiles import Tile
from .._pixels.work import SILENT, Progress
from .._recipe.provenance import Provenance
from .._recipe.recipe import Recipe
from . import stages
from .cache import StageCache, Stages
from .counting import Group, KeyCounts
from .levels import LevelRule
from .reading import PixelReader
from .render import Arrays, Renderer, algorithm_of
from .steady import fit_one_frame, fit_steady, protect_steady

#: Pairs tiles with their outputs.
OutputsOf = Callable[[Iterable[Tile]], Iterator[tuple[Tile, Arrays]]]
#: Gets the masked image and how it is read, with its counts if those are known already.
FirstLook = Callable[[Source, PixelReader, list[KeyCounts] | None], None]


@dataclass(frozen=True, eq=False)
class Enhancement:
    """An image's outputs, with what made them. Nothing in it is ever changed."""

    source: Source
    provenance: Provenance
    renderer: Renderer
    arrays: Arrays
    #: The input's histogram for each of the renderer's rules; none where a curve was given.
    histograms: Sequence[Histogram] = ()

    @property
    def recipe(self) -> Recipe:
        return self.provenance.recipe

    @property
    def scale(self) -> Scale:
        """The values that mean black and white."""
        return self.renderer.reader.scale

    def outputs_of(self) -> OutputsOf:
        """Return a function that pairs tiles with their outputs, and can be sent to a cluster."""
        return self._from_known_levels if self.source.in_memory else self.renderer.rendered

    def _from_known_levels(self, tiles: Iterable[Tile]) -> Iterator[tuple[Tile, Arrays]]:
        """Paint tiles afresh from their levels, since the caller may have edited the image."""
        for tile in tiles:
            counted, levels = self.arrays.mask[tile.index], self.arrays.intensity[tile.index]
            image, upper, lower, _, _ = self.renderer.empty(tile)
            out = Arrays(image, upper, lower, counted, levels)
            self.renderer.paint(tile, out)
            yield tile, out


def enhance_source(
    source: Source, asked: Provenance, progress: Progress, *, scale: Scale | None = None,
    cache: StageCache | None = None, first_look: FirstLook | None = None,
) -> Enhancement:  # fmt: skip
    """Enhance an image as `asked`. The outputs of a lazy image are lazy.

    `scale` is its black and white, if those are known. With a `cache`, only the stages whose
    arguments changed are run again, and `first_look` is called before any slow one.
    """
    recipe, steps = asked.recipe, Stages(progress, cache)
    asked, full = replace(asked, stacked=len(source.shape) > 2), asked.full_shape or source.shape

    # Fit: look at the image, and decide what is to be done.
    source = steps.run(0, stages.with_mask, source, asked.mask, full)
    other_units = None if scale else _other_units_note(asked)
    scale = scale or steps.run(0.05, stages.find_scale, source, recipe.value_range, asked.scale)
    if asked.steadied:
        levels, histograms = _fit_over_time(steps, source, scale, asked, full), list[Histogram]()
    else:
        levels, histograms = _fit(steps, source, scale, asked, full, first_look)

    # Apply: give each pixel its level and colour.
    renderer, arrays = steps.run(0.99, stages.paint, source, levels, algorithm_of(recipe, scale))
    unmet, notes = None, renderer.reader.notes
    if asked.protect:
        unmet = steps.run(
            1, stages.check_protection, source, renderer, arrays, asked.protect, full,
            bool(asked.shared_curves),
        )  # fmt: skip
    progress(1)
    found = replace(
        asked,
        scale=scale,
        curves=tuple(rule.tone for rule in levels.rules),
        no_glass=NO_GLASS in notes,
        brightness_kept=_brightness_kept(levels.rules),
        warnings=(*asked.warnings, *filter(None, (other_units, scale.note, *notes, unmet))),
    )
    return Enhancement(source, found, renderer, arrays, histograms)


def _other_units_note(asked: Provenance) -> str | None:
    """Warn if a borrowed curve runs over the range that this image's file states, not its own."""
    if not asked.borrowed or asked.scale or not asked.recipe.value_range:
        return None
    low, high = asked.recipe.value_range
    return (
        "The image whose adjustment this is has another data type, so its curve was stretched over "
        f"this file's range, {low:g} to {high:g}, and equal values may not come out equal. To "
        "compare DICOM files in real units, use the command's --shared-curve."
    )


def _fit(
    steps: Stages, source: Source, scale: Scale, asked: Provenance, full: stages.Shape,
    first_look: FirstLook | None,
) -> tuple[stages.Levels, list[Histogram]]:  # fmt: skip
    """Fit the light, the background and the levels, to a whole image or to each of its frames."""
    recipe, curves = asked.recipe, asked.shared_curves
    channel, extend = make_channel(recipe.channel), recipe.outside == "extend"
    together = recipe.stack != "frame"
    reader = steps.run(0.1, stages.fit_light, source, scale, recipe.light, recipe.white, together)
    if first_look:
        steps.before_computing = partial(first_look, source, reader, None)
    together = len(curves) == 1 if curves else together
    # Under another image's curve, the background matters only if it is to stay as it is.
    background = "none" if asked.borrowed and extend else recipe.background
    groups = steps.run(0.2, stages.find_background, source, reader, channel, background, together)
    if curves:
        return steps.run(0.2, stages.follow_curves, reader, groups, curves, channel, extend), []

    strict, limits = recipe.ordering == "strict", None
    counts = steps.run(0.55, stages.order_and_count, source, reader, groups, channel, strict)
    if first_look:
        steps.before_computing = partial(first_look, source, reader, counts)
    if asked.protect:
        colouring = algorithm_of(recipe, scale)
        limits = steps.run(0.6, stages.find_limits, counts, asked.protect, full, colouring)
    levels = steps.run(
        0.9, stages.fit_levels, counts, limits, recipe.target, recipe._target_settings, extend
    )
    return levels, [each.histogram for each in counts]


def _fit_over_time(
    steps: Stages, source: Source, scale: Scale, asked: Provenance, full: stages.Shape
) -> stages.Levels:
    """Fit a time series so that it follows the scene and does not flicker."""
    recipe, protect = asked.recipe, asked.protect
    fitted = steps.run(0.5 if protect else 0.9, fit_steady, source, scale, recipe)
    if protect:
        colouring = algorithm_of(recipe, scale)
        fitted = steps.run(0.9, protect_steady, source, fitted, protect, full, colouring)
    channel, extend = make_channel(recipe.channel), recipe.outside == "extend"
    return steps.run(
        0.9, stages.follow_curves, fitted.reader, fitted.groups, fitted.curves, channel, extend
    )


def _brightness_kept(rules: list[LevelRule]) -> float | None:
    """Return the mean level as a share of what it would be unprotected; None if it is that."""
    wanted = kept = 0.0
    for rule in rules:
        if rule.unprotected_mean is not None and (achieved := rule.achieved) is not None:
            wanted += rule.unprotected_mean * rule.counted
            kept += float(achieved @ np.arange(len(achieved)))
    return kept / wanted if wanted else None


def following(
    reader: PixelReader, groups: list[Group], curves: Sequence[ToneCurve], recipe: Recipe
) -> Renderer:
    """Return what applies a light, background and curves that were fitted elsewhere."""
    channel, extend = make_channel(recipe.channel), recipe.outside == "extend"
    levels = stages.follow_curves(SILENT, reader, groups, curves, channel, extend)
    return Renderer(levels.rules, algorithm_of(recipe, reader.scale))


def draft_of_video(source: Source, asked: Provenance, frame: int) -> Enhancement:
    """Adjust a whole video as suits one frame, to have something to show at once."""
    source = stages.with_mask(SILENT, source, asked.mask, source.shape)
    scale = stages.find_scale(SILENT, source, asked.recipe.value_range, None)
    fitted = fit_one_frame(source, scale, asked.recipe, frame)
    renderer = following(fitted.reader, fitted.groups, fitted.curves, asked.recipe)
    found = replace(asked, scale=scale, curves=tuple(fitted.curves), stacked=True)
    return Enhancement(source, found, renderer, renderer.arrays(source, None, SILENT))


def at_another_level(counted: Enhancement, source: Source) -> Enhancement:
    """Adjust another level of a pyramid as the `counted` one was, so that both look alike."""
    fitted, asked, planes = counted.renderer, counted.provenance, dict[LevelRule, list[Plane]]()
    for plane in source.planes:
        rule = fitted.rule_of[nearest_plane(plane, source.shape, counted.source.shape)]
        planes.setdefault(rule, []).append(plane)
    groups = [Group(own, rule.ordering.foreground) for rule, own in planes.items()]
    curves = [rule.tone for rule in planes]
    renderer = following(fitted.reader.resized(source.shape), groups, curves, asked.recipe)
    source = stages.with_mask(SILENT, source, asked.mask, asked.full_shape or counted.source.shape)
    return Enhancement(source, asked, renderer, renderer.arrays(source, None, SILENT))
