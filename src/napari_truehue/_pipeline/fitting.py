"""Fitting tone curves to an image: the one place in which those stages are put in order.

A whole enhancement, a steadied frame, a shared curve and the first look all start here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import BadValueError
from .._method.channel import make_channel
from .._method.histogram import Histogram
from .._method.paper.targets import TargetContext
from .._method.tone import ToneCurve
from .._pixels.regions import Region
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from .._recipe.request import Request
from . import stages
from .cache import Stages
from .counting import Group, KeyCounts, Ordering, count_keys
from .levels import LevelGoal
from .lighting import fit_light
from .reading import PixelReader
from .render import algorithm_of


@dataclass(frozen=True, eq=False)
class Fit:
    """How an image is read, and what each group of its frames is to become."""

    reader: PixelReader
    groups: list[Group]
    #: One of each for every group; none if the request brings curves of its own.
    counts: list[KeyCounts]
    goals: list[LevelGoal]

    def tone(self, group: int = 0) -> ToneCurve:
        """Return the tone curve that a group's goal amounts to."""
        return self.goals[group].tone(self.counts[group])


#: Gets the masked image and how it is read, with its fit if that is known already.
FirstLook = Callable[[Source, PixelReader, Fit | None], None]


def fit_curves(
    steps: Stages,
    source: Source,
    scale: Scale,
    request: Request,
    *,
    reader: PixelReader | None = None,
    first_look: FirstLook | None = None,
) -> Fit:
    """Fit the noise, the light, the background and the target to a masked image.

    A `reader` stands for the first two, if they were fitted already. `first_look` is called once
    they are, before any later stage that is not cached.
    """
    recipe = request.recipe
    channel = make_channel(recipe.channel)
    extend = recipe.outside == "extend"
    together = recipe.stack != "frame"

    if reader is None:
        reader = fit_reader(steps, source, scale, recipe)
    if first_look:
        steps.before_computing = partial(first_look, source, reader, None)

    if request.shared_curves:
        together = len(request.shared_curves) == 1
    # Under another image's curve, the background matters only if it is to stay as it is.
    background = "none" if request.borrowed and extend else recipe.background
    groups = steps.run(0.2, stages.find_background, source, reader, channel, background, together)
    if request.shared_curves:
        return Fit(reader, groups, [], [])

    strict = recipe.ordering == "strict"
    counts = steps.run(0.55, stages.order_and_count, source, reader, groups, channel, strict)
    steps.before_computing = lambda: None  # what is left of the fit is quicker than a first look
    limits = None
    if request.protect:
        full = request.full_shape or source.shape
        colouring = algorithm_of(recipe, scale)
        limits = steps.run(0.6, stages.find_limits, counts, request.protect, full, colouring)
    context = target_context(request)
    goals = steps.run(0.62, stages.set_goals, counts, limits, recipe.target, context, extend)

    fit = Fit(reader, groups, counts, goals)
    if first_look:
        steps.before_computing = partial(first_look, source, reader, fit)
    return fit


def fit_reader(steps: Stages, source: Source, scale: Scale, recipe: Recipe) -> PixelReader:
    """Fit the noise and the light, and return what reads the image's pixels corrected."""
    together = recipe.stack != "frame"
    denoiser = steps.run(0.1, stages.fit_noise, source, scale, recipe.denoise, together)
    return steps.run(0.15, fit_light, source, scale, denoiser, recipe.light, recipe.white, together)


def fit_frame_by_frame(
    progress: Progress,
    source: Source,
    reader: PixelReader,
    recipe: Recipe,
    context: TargetContext,
    protect: Region | None,
) -> tuple[stages.Levels, list[Histogram]]:
    """Give each frame of a video its own levels, and return those with the frames' histograms.

    The result is that of `fit_curves` and `fit_levels`. But a frame goes through all the stages
    before the next is read, and little is kept of it, so that a clip may be of any length.
    """
    channel = make_channel(recipe.channel)
    colouring = algorithm_of(recipe, reader.scale)
    marked = stages.with_protected(source, protect, source.shape) if protect else None
    rules = []
    histograms = []
    any_protected = False
    for plane, part in progress.each(source.planes):
        part(0)
        group = stages.find_group(source, reader, channel, recipe.background, [plane], SILENT)
        ordering = Ordering.of(reader, group, channel, recipe.ordering == "strict")
        keys = count_keys(source, group, ordering, SILENT)
        limits = None
        if marked and (gains := stages.safe_gains(marked, reader, [plane], colouring, SILENT)):
            limits = gains.limits(stages.value_blur(keys))
            any_protected = True
        extend = recipe.outside == "extend"
        goals = stages.set_goals(SILENT, [keys], [limits], recipe.target, context, extend)
        rules.append(stages.fit_levels(SILENT, [keys], goals).rules[0].compact())
        histograms.append(_for_a_plot(keys.histogram))
    if source.mask is not None and not any(each.total for each in histograms):
        raise BadValueError(stages.EMPTY_MASK)
    if protect and not any_protected:
        raise BadValueError(stages.EMPTY_PROTECT)
    return stages.Levels(rules), histograms


def _for_a_plot(histogram: Histogram) -> Histogram:
    """Return a histogram on 8-bit grey levels, without its highlights."""
    counts = histogram.on_levels(255)
    used = np.flatnonzero(counts)
    return Histogram(used / 255, counts[used], 1 / 255, None)


def fit_one_curve(
    source: Source,
    scale: Scale,
    request: Request,
    progress: Progress,
    reader: PixelReader | None = None,
) -> Fit:
    """Fit one curve to all the frames of a masked image, by value and with no protection.

    That is all that a tone curve needs, and much less work than the strict ordering.
    """
    recipe = replace(request.recipe, ordering="value", stack="shared")
    by_value = Request(recipe=recipe, merge=request.merge)
    return fit_curves(Stages(progress), source, scale, by_value, reader=reader)


def target_context(request: Request) -> TargetContext:
    """Return what a target needs to know of a request."""
    return replace(
        request.recipe._count_settings,
        subtractive=request.recipe.algorithm == "subtractive",
        display_white=1 / request.merge.peak if request.merge else None,
    )
