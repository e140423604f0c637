"""Fitting groups of frames: the one place in which the stages are put in order.

A picture, a stack, a frame of a video, a shared curve and the first look all come here. They differ
in which planes they pass as a group.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from .._method.channel import make_channel
from .._method.paper.targets import TargetContext
from .._method.protect import CurveLimits
from .._method.tone import ToneCurve
from .._pixels.source import Source
from .._recipe.recipe import Recipe
from .._recipe.request import Request
from . import counting, protection, stages
from .cache import Stages
from .corrections import KINDS
from .counting import Group, KeyCounts
from .levels import LevelGoal
from .plan import algorithm_of
from .reading import Correction

#: Gets an image's groups as far as they are fitted, and a function for the tone curve of each, by
#: its number, if those are known yet.
FirstLook = Callable[[Source, list[Group], Callable[[int], ToneCurve] | None], None]


@dataclass(frozen=True, eq=False)
class Fit:
    """What each group of an image's frames is to become."""

    groups: list[Group]
    #: One of each for every group; none if the request brings curves of its own.
    counts: list[KeyCounts]
    goals: list[LevelGoal]

    def tone(self, group: int = 0) -> ToneCurve:
        """Return the tone curve that a group's goal amounts to."""
        return self.goals[group].tone(self.counts[group])


def fit_corrections(
    steps: Stages,
    source: Source,
    groups: list[Group],
    recipe: Recipe,
    kinds: Sequence[type[Correction]] = KINDS,
) -> list[Group]:
    """Return some groups with those of the `kinds` of correction that a recipe asks for."""
    for number, kind in enumerate(kinds, 1):
        if settings := kind.settings(recipe):
            until = 0.05 + 0.1 * number / len(kinds)
            groups = steps.each(until, stages.correct, groups, source, kind, settings)
    return groups


def fit_goals(
    steps: Stages,
    source: Source,
    groups: list[Group],
    request: Request,
    marked: Source | None = None,
    first_look: FirstLook | None = None,
) -> Fit:
    """Find the background of corrected groups, count them, and decide on their histograms.

    `marked` is the image `with_protected` pixels, if any are. `first_look` is called before any
    stage that is slow and not cached.
    """
    recipe = request.recipe
    channel = make_channel(recipe.channel)
    extend = recipe.outside == "extend"
    if first_look:
        steps.before_computing = partial(first_look, source, groups, None)

    # Under another image's curve, the background matters only if it is to stay as it is.
    background = "none" if request.borrowed and extend else recipe.background
    groups = steps.each(0.2, stages.find_background, groups, source, channel, background)
    if request.shared_curves:
        return Fit(groups, [], [])

    strict = recipe.ordering == "strict"
    counts = steps.each(0.55, counting.order_and_count, groups, source, channel, strict)
    steps.before_computing = lambda: None  # what is left of the fit is quicker than a first look
    limits: Sequence[CurveLimits | None] = [None] * len(counts)
    if marked:
        colouring = algorithm_of(recipe, groups[0].reader.scale)
        limits = steps.each(0.6, protection.find_limits, counts, marked, colouring)
    counted = list(zip(counts, limits, strict=True))
    goals = steps.each(
        0.62, stages.set_goal, counted, recipe.target, target_context(request), extend
    )

    fit = Fit(groups, counts, goals)
    if first_look:
        steps.before_computing = partial(first_look, source, groups, fit.tone)
    return fit


def fit_levels(steps: Stages, fit: Fit, request: Request) -> stages.Levels:
    """Decide each pixel's level: by its rank, to meet the goals, or along the request's curves."""
    if not request.shared_curves:
        return steps.run(0.9, stages.fit_levels, fit.counts, fit.goals)
    channel = make_channel(request.recipe.channel)
    extend = request.recipe.outside == "extend"
    return steps.run(0.9, stages.follow_curves, fit.groups, request.shared_curves, channel, extend)


def by_value(request: Request) -> Request:
    """Return a request for just a tone curve, which is much less work than the strict ordering."""
    return replace(request, recipe=replace(request.recipe, ordering="value"))


def target_context(request: Request) -> TargetContext:
    """Return what a target needs to know of a request."""
    return replace(
        request.recipe._count_settings,
        subtractive=request.recipe.algorithm == "subtractive",
        display_white=1 / request.merge.peak if request.merge else None,
    )
