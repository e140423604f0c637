"""Fitting tone curves to an image: the one place in which those stages are put in order.

A whole enhancement, a steadied frame, a shared curve and the first look all start here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from .._method.channel import make_channel
from .._method.paper.targets import TargetContext
from .._method.tone import ToneCurve
from .._pixels.scale import Scale
from .._pixels.source import Source
from .._pixels.work import Progress
from .._recipe.request import Request
from . import stages
from .cache import Stages
from .counting import Group, KeyCounts
from .levels import LevelGoal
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
        denoiser = steps.run(0.1, stages.fit_noise, source, scale, recipe.denoise, together)
        reader = steps.run(
            0.15, stages.fit_light, source, scale, denoiser, recipe.light, recipe.white, together
        )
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
