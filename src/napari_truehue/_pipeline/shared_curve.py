"""One tone curve for several images, from their pooled histogram."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import BadValueError
from .._method.histogram import Histogram, pooled
from .._method.light.flat_field import fit_gains
from .._method.light.settings import Glass
from .._method.paper.targets import Uniform
from .._method.protect import SafeGains
from .._method.tone import ToneCurve
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.request import Request
from . import protection, stages
from .cache import Stages
from .counting import KeyCounts
from .fitting import by_value, fit_corrections, fit_goals, target_context
from .levels import LevelGoal
from .plan import algorithm_of
from .reading import PixelReader

#: The dtypes whose black and white do not depend on the values.
_USUAL = np.uint8, np.uint16


class SharedCurve:
    """Let it `survey` all images, then `add` all, and ask for each one's request `following` it."""

    def __init__(self) -> None:
        #: The settings of the images, which all have the same recipe and merge.
        self._request: Request | None = None
        self._histogram: Histogram | None = None
        #: The counts of the image with the most levels, on which the curve is made.
        self._deepest: KeyCounts | None = None
        #: The gains that the protected pixels of all images can take, and the largest blur.
        self._gains: SafeGains | None = None
        self._blur = 0.0
        #: The colour of the glass in each image that shows some.
        self._lamps: list[tuple[float, ...]] = []
        #: The ends of the ranges of the images whose dtype does not settle theirs.
        self._ends: list[float] = []

    def survey(self, source: Source, request: Request, progress: Progress) -> None:
        """Note what an image needs all of them to share: a range, and the white of its glass."""
        recipe = request.recipe
        has_usual_range = request.merge or source.dtype in _USUAL
        if has_usual_range and not isinstance(recipe.light, Glass):
            return
        scale = stages.find_scale(progress.part(0, 0.5), source, recipe.value_range, None)
        self._ends += [] if has_usual_range else [scale.low, scale.high]
        if isinstance(recipe.light, Glass):
            overview = PixelReader(scale, source.shape).overview(
                source, source.planes, progress.part(0.5, 1)
            )
            gains, _ = fit_gains(overview, recipe.light, recipe.white)
            self._lamps += [gains.lamp] if gains and gains.lamp else []

    def _agreed(self, request: Request, dtype: np.dtype[Any]) -> Request:
        """Return an image's request with what the survey has found."""
        lamp = tuple(np.median(self._lamps, axis=0).round(5).tolist()) if self._lamps else None
        if self._ends and not (request.recipe.value_range or dtype in _USUAL):
            ends = min(self._ends), max(self._ends)
            request = replace(request, recipe=replace(request.recipe, value_range=ends))
        return replace(request, lamp=lamp)

    def add(self, source: Source, request: Request, progress: Progress) -> None:
        """Count one more image. The curve will keep its protected region out of U and L."""
        request = self._agreed(request, source.dtype)
        recipe = request.with_lamp_in_recipe().recipe
        full = request.full_shape or source.shape
        source = stages.with_mask(SILENT, source, request.mask, full)
        scale = stages.find_scale(progress.part(0, 0.1), source, recipe.value_range, None)
        self._request = self._request or replace(request, channels=None)
        # Only the counts are used, so a reference need not be counted in this image's range too.
        own = replace(request, recipe=replace(recipe, target=Uniform()))
        steps = Stages(progress.part(0.1, 0.9))
        groups = [stages.make_group(SILENT, source.planes, source, scale)]
        groups = fit_corrections(steps, source, groups, recipe)
        (keys,) = fit_goals(steps, source, groups, by_value(own)).counts
        if source.mask is not None and not keys.histogram.total:
            raise BadValueError(stages.EMPTY_MASK)
        if request.protect:
            marked = protection.with_protected(SILENT, source, request.protect, full)
            colouring = algorithm_of(recipe, scale)
            gains = protection.safe_gains(marked, groups, colouring, progress.part(0.9, 1))
            if gains is None:
                raise BadValueError(protection.EMPTY_PROTECT)
            self._gains = self._gains + gains if self._gains else gains
            self._blur = max(self._blur, protection.value_blur(keys))
        earlier = [self._histogram] if self._histogram else []
        self._histogram = pooled([*earlier, stages.full_histogram(keys, recipe.target, SILENT)])
        if self._deepest is None or scale.top > self._deepest.ordering.reader.scale.top:
            self._deepest = keys

    def following(self, request: Request, dtype: np.dtype[Any]) -> Request:
        """Return the request with which an image follows the curve that suits them all."""
        return replace(self._agreed(request, dtype), shared_curves=(self._tone,))

    @cached_property
    def _tone(self) -> ToneCurve:
        """The curve that takes the pooled histogram to the recipe's target."""
        assert self._request and self._histogram and self._deepest
        goal = LevelGoal.of(
            self._histogram,
            self._deepest.ordering.reader.scale.top,
            self._request.recipe.target,
            target_context(self._request),
            extend=True,
            limits=self._gains.limits(self._blur) if self._gains else None,
        )
        return goal.tone(replace(self._deepest, histogram=self._histogram))


def fit_together(members: Sequence[tuple[Source, Request]], progress: Progress) -> Request:
    """Return the settings under which some images, all at hand, follow one curve."""
    pool = SharedCurve()
    for step, steps in (pool.survey, progress.part(0, 0.2)), (pool.add, progress.part(0.2, 1)):
        for member, part in steps.each(members):
            step(*member, part)
    source, first = members[0]
    return pool.following(Request(recipe=first.recipe, merge=first.merge), source.dtype)
