"""`stack="steady"`: fits to small copies of some frames, averaged over time.

The first axis is time. All the planes of one moment, such as those of a Z stack, are one frame.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from .._errors import BadValueError
from .._method import steady
from .._method.background.detection import Foreground
from .._method.merge import MergeSettings
from .._method.tone import IDENTITY, ToneCurve
from .._pixels.arrays import Array
from .._pixels.opening import MemorySource
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from .._recipe.request import Request
from . import stages
from .cache import Stages
from .copies import CopyFit, carry_over, fit_copy, rule_for, small_copy
from .corrections.flat_field import gains_of
from .reading import PixelReader

#: One frame in so many is fitted. Closer ones would add nothing to an average over `SIGMA`.
_FITTED_EVERY = steady.SIGMA * 3 // 4


@dataclass(frozen=True, eq=False)
class _Shot:
    """The frames between two cuts, with the fits of some of them."""

    frames: range
    #: For each frame, the gain that removes its flicker.
    gains: Array
    #: The numbers of the fitted frames, rising, and their fits, which all have the same kinds of
    #: correction.
    fitted: Array
    fits: list[CopyFit]

    def fit(self, frame: int) -> CopyFit:
        """Return the average of the fits round a frame, with that frame's flicker removed."""
        return CopyFit(self._reader(frame), self._foreground(frame), self._tone(frame))

    def _gain(self, frame: int) -> float:
        return float(self.gains[frame - self.frames.start])

    def _gain_in_curve(self, frame: int) -> float:
        """Return a frame's gain, or 1 if whitening the glass has already removed its flicker."""
        gains = gains_of(self.fits[0].reader)
        return 1.0 if gains and gains.whitens else self._gain(frame)

    def _reader(self, frame: int) -> PixelReader:
        some, weights = steady.weights_near(self.fitted, frame)
        brighter = [self._gain(each) / self._gain(frame) for each in self.fitted[some]]
        near = [fit.reader for fit in self.fits[some]]
        middle = self.fits[len(self.fits) // 2].reader
        corrections = (
            correction.blended([each.corrections[number] for each in near], weights, brighter)
            for number, correction in enumerate(middle.corrections)
        )
        notes = next((each.notes for each in near if each.notes), ())
        return replace(middle, corrections=tuple(corrections), notes=notes)

    @cached_property
    def _curves(self) -> tuple[Array, Array]:
        """The fitted curves as they would be without flicker: shared inputs, and their outputs."""
        return steady.on_one_grid(
            [
                replace(
                    fit.tone, inputs=steady.exposed(fit.tone.inputs, self._gain_in_curve(frame))
                )
                for frame, fit in zip(self.fitted, self.fits, strict=True)
            ]
        )

    def _tone(self, frame: int) -> ToneCurve:
        """Return a frame's curve: its flicker removed, and then the average curve round it."""
        (inputs, outputs) = self._curves
        (some, weights) = steady.weights_near(self.fitted, frame)
        inputs = steady.exposed(inputs, 1 / self._gain_in_curve(frame))
        mean = (outputs[some] * weights[:, None]).sum(axis=0)
        return ToneCurve(inputs.astype(np.float32), mean.astype(np.float32))

    @cached_property
    def _backgrounds(self) -> dict[str, tuple[Array, Array]]:
        """For each threshold that most fits have: those frames, and its values without flicker.

        So a background that is found only now and then is left out always, or never.
        """
        found = {}
        for name in "low", "high":
            values = np.array([getattr(fit.foreground, name) for fit in self.fits])
            has = values != getattr(Foreground(), name)
            if has.mean() > 0.5:
                gains = map(self._gain_in_curve, self.fitted[has])
                found[name] = self.fitted[has], np.array([*map(steady.exposed, values[has], gains)])
        return found

    def _foreground(self, frame: int) -> Foreground:
        """Return the values of a frame that count."""
        area = self.fits[len(self.fits) // 2].foreground
        ends = {"low": 0.0, "high": 1.0}
        for name, (frames, values) in self._backgrounds.items():
            some, weights = steady.weights_near(frames, frame)
            mean = values[some] @ weights
            ends[name] = float(steady.exposed(mean, 1 / self._gain_in_curve(frame)))
        return replace(area, low=ends["low"], high=ends["high"])


def fit_steady(
    progress: Progress,
    source: Source,
    whole: PixelReader,
    recipe: Recipe,
    merge: MergeSettings | None,
) -> tuple[stages.Levels, list[range]]:
    """Go through a time series once, in order. Return a rule for each frame, and its shots.

    `whole` is from `fit_whole`.
    """
    request = Request(recipe=recipe, merge=merge)
    frames = [list(planes) for _, planes in groupby(source.planes, lambda plane: plane[0])]
    changes = []
    fits = {}
    before = None
    due = 0
    for number, part in progress.part(0, 0.9).each(range(len(frames))):
        part(0)
        copy = small_copy(SILENT, source, frames[number])
        now = steady.thumbnail(whole.rgb(copy.data)[0]) / np.float32(whole.scale.span)
        changes.append(steady.Change() if before is None else steady.Change.between(before, now))
        before = now
        if number >= due and (fit := _fit(copy, whole, request)):
            fits[number] = fit
            due = number + _FITTED_EVERY

    shots = []
    for span in steady.find_shots(changes):
        own = {number: fits[number] for number in span if number in fits}
        if not own and (fit := _fit(small_copy(SILENT, source, frames[span[0]]), whole, request)):
            own = {span[0]: fit}
        own = _usual(own)
        gains = steady.flicker_gains(changes[span.start : span.stop])
        shots.append(_Shot(span, gains, np.array(list(own)), list(own.values())))
    if not any(shot.fits for shot in shots):
        raise BadValueError(stages.EMPTY_MASK)

    unchanged = CopyFit(replace(whole, corrections=()), Foreground(), IDENTITY)
    shot_of = [shot for shot in shots for _ in shot.frames]
    rules = []
    for number, part in progress.part(0.9, 1).each(range(len(frames))):
        part(0)
        fit = shot_of[number].fit(number) if shot_of[number].fits else unchanged
        reader = carry_over(SILENT, fit.reader, whole, source, frames[number])
        rules.append(rule_for(frames[number], reader, fit, recipe))
    return stages.Levels(rules), [shot.frames for shot in shots]


def _fit(copy: MemorySource, whole: PixelReader, request: Request) -> CopyFit | None:
    """Fit the small copy of one frame, and keep little of that; None if the mask leaves nothing."""
    if copy.mask is not None and not np.any(copy.mask):
        return None
    # One thread is quicker for so few pixels.
    fit = fit_copy(Stages(Progress(alone=True)), copy, whole.scale, request)
    bare = (each.of_frames(SILENT, fit.reader, copy, []) for each in fit.reader.corrections)
    reader = replace(fit.reader, corrections=tuple(bare))
    return CopyFit(reader, fit.foreground, steady.thinned(fit.tone))


def _usual(fits: dict[int, CopyFit]) -> dict[int, CopyFit]:
    """Keep the fits that have the commonest kinds of correction, so that glass does not blink."""
    kinds = {number: tuple(map(type, fit.reader.corrections)) for number, fit in fits.items()}
    counts = Counter(kinds.values())
    usual = max(counts, key=lambda each: (counts[each], len(each)), default=None)
    return {number: fit for number, fit in fits.items() if kinds[number] == usual}
