"""One tone curve for several images, from their pooled histogram."""

from dataclasses import replace

from .._errors import BadValueError
from .._method.histogram import Histogram, pooled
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


class SharedCurve:
    """Add every image, then ask for the `tone`."""

    def __init__(self) -> None:
        #: The settings of the images, which all have the same recipe and merge.
        self._request: Request | None = None
        self._histogram: Histogram | None = None
        #: The counts of the image with the most levels, on which the curve is made.
        self._deepest: KeyCounts | None = None
        #: The gains that the protected pixels of all images can take, and the largest blur.
        self._gains: SafeGains | None = None
        self._blur = 0.0

    def add(self, source: Source, request: Request, progress: Progress) -> None:
        """Count one more image. The curve will keep its protected region out of U and L."""
        recipe = request.recipe
        full = request.full_shape or source.shape
        source = stages.with_mask(SILENT, source, request.mask, full)
        scale = stages.find_scale(progress.part(0, 0.1), source, recipe.value_range, None)
        if scale.from_values:
            raise BadValueError(
                f"Its range ({scale.low:g}, {scale.high:g}) comes from its own values, so a shared "
                "curve would not treat the images alike; give value_range (--value-range)."
            )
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

    def tone(self) -> ToneCurve:
        """Return the curve that takes the pooled histogram to the recipe's target."""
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
