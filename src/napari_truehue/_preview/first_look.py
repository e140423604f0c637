"""A quick look at the part in view, to show while the exact result is computed."""

import math
from dataclasses import dataclass, replace

from .._method.census import Census, take_census
from .._model.recipe import Recipe
from .._pipeline import stages
from .._pipeline.mapping import estimate_tone
from .._pipeline.render import Arrays
from .._pixels.scale import Scale
from .._pixels.source import MemorySource
from .._pixels.work import SILENT, Progress

_SAMPLE_PIXELS = 1 << 15
_SAMPLE_PLANES = 16


@dataclass(frozen=True)
class View:
    """The part of an image that is on screen."""

    plane: tuple[int, ...]
    rows: range
    columns: range


@dataclass(frozen=True)
class Patch:
    """A first look at the part in view, along the tone curve."""

    index: tuple[int | slice, ...]
    arrays: Arrays


def first_look(
    source: MemorySource,
    scale: Scale,
    recipe: Recipe,
    view: View,
    censuses: list[Census] | None,
    progress: Progress,
) -> Patch:
    """Take the tone curve from the censuses if they are known, and else from a sample."""
    if censuses:
        census = next(census for census in censuses if view.plane in census.planes)
    else:
        census = _sample(source, scale, recipe, view)
    tone = estimate_tone(census.histogram, census.keying, recipe)
    mappings = stages.curve_mappings(source, scale, recipe, [tone], [census.keying.foreground])
    tile = replace(source.tiles([view.plane])[0], rows=view.rows, columns=view.columns)
    return Patch(tile.index, stages.make_plan(mappings, recipe).render(tile, progress))


def _sample(source: MemorySource, scale: Scale, recipe: Recipe, view: View) -> Census:
    planes = source.planes if recipe.stack == "shared" else [view.plane]
    step = max(1, math.isqrt(math.prod(source.shape[-2:]) // _SAMPLE_PIXELS))
    mask = None if source.mask is None else source.mask[..., ::step, ::step]
    sparse = MemorySource(source.data[..., ::step, ::step, :], len(source.shape), mask)
    planes = planes[:: len(planes) // _SAMPLE_PLANES + 1]
    return take_census(sparse, planes, scale, recipe._counting, SILENT, highlights=True)
