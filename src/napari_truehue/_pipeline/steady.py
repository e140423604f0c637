"""`stack="steady"`: the usual stages, fitted to small copies of some frames and averaged over time.

The first axis is time. All the planes of one moment, such as those of a Z stack, are one frame.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from .._errors import BadValueError
from .._method import steady
from .._method.background.detection import Foreground
from .._method.light.correction import Correction, blended, with_detail
from .._method.light.settings import Local
from .._method.merge import MergeSettings
from .._method.paper.colour import ColourAlgorithm
from .._method.tone import IDENTITY, ToneCurve
from .._pixels.arrays import Array
from .._pixels.opening import MemorySource
from .._pixels.regions import Region
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from .._recipe.request import Request
from . import stages
from .counting import Group
from .denoising import Denoiser
from .fitting import fit_one_curve
from .reading import OVERVIEW_SIDE, OnDemandReader, PixelReader

#: One frame in so many is fitted. Closer ones would add nothing to an average over `SIGMA`.
_FITTED_EVERY = steady.SIGMA * 3 // 4


@dataclass(frozen=True, eq=False)
class _Fit:
    """What the stages made of one frame alone."""

    #: One for each of its planes.
    corrections: list[Correction]
    foreground: Foreground
    tone: ToneCurve
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Shot:
    """The frames between two cuts, with the fits of some of them."""

    frames: range
    #: For each frame, the gain that removes its flicker.
    gains: Array
    #: The numbers of the fitted frames, rising, and their fits.
    fitted: Array
    fits: list[_Fit]

    def _gain(self, frame: int) -> float:
        return float(self.gains[frame - self.frames.start])

    def _gain_in_curve(self, frame: int) -> float:
        """Return a frame's gain, or 1 if whitening the glass has already removed its flicker."""
        return 1.0 if self.fits[0].corrections[0].whitens else self._gain(frame)

    def correction(self, frame: int, plane: int) -> Correction:
        """Return the average correction round a frame, for one of its planes, without detail."""
        some, weights = steady.weights_near(self.fitted, frame)
        brighter = [self._gain(each) / self._gain(frame) for each in self.fitted[some]]
        near = [fit.corrections[plane] for fit in self.fits[some]]
        return blended(near, weights, brighter, self.fits[len(self.fits) // 2].corrections[plane])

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

    def tone(self, frame: int) -> ToneCurve:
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

    def foreground(self, frame: int) -> Foreground:
        """Return the values of a frame that count."""
        area = self.fits[len(self.fits) // 2].foreground
        ends = {"low": 0.0, "high": 1.0}
        for name, (frames, values) in self._backgrounds.items():
            some, weights = steady.weights_near(frames, frame)
            mean = values[some] @ weights
            ends[name] = float(steady.exposed(mean, 1 / self._gain_in_curve(frame)))
        return replace(area, low=ends["low"], high=ends["high"])


def _correction(
    source: Source, scale: Scale, shots: list[_Shot], local: Local | None, plane: Plane
) -> Correction:
    """Return a plane's correction. `local` is the settings by which its own detail is lifted."""
    shot = next(shot for shot in shots if plane[0] in shot.frames)
    if not shot.fits:
        return Correction()
    within = int(np.ravel_multi_index((0, *plane[1:]), source.shape[:-2]))
    smooth = shot.correction(plane[0], within)
    if local is None:
        return smooth
    # Detail must be the frame's own: an average over time would leave ghosts of what moved.
    seen = PixelReader(scale, source.shape).overview(source, [plane], SILENT)
    return with_detail(smooth, local, seen)


@dataclass(frozen=True, eq=False)
class Steadied:
    """How to read a series, and for each frame the values that count and the tone curve."""

    reader: PixelReader
    groups: list[Group]
    curves: list[ToneCurve]
    #: The frames between one cut and the next.
    shots: list[range]


def fit_steady(
    progress: Progress,
    source: Source,
    scale: Scale,
    denoiser: Denoiser | None,
    recipe: Recipe,
    merge: MergeSettings | None,
) -> Steadied:
    """Go through a time series once, in order, and decide what is to be done to each frame."""
    request = Request(recipe=recipe, merge=merge)
    frames = [list(planes) for _, planes in groupby(source.planes, lambda plane: plane[0])]
    plain = PixelReader(scale, source.shape)
    changes = []
    fits = {}
    before = None
    due = 0
    for number, part in progress.each(range(len(frames))):
        part(0)
        small = _small_copy(source, frames[number])
        now = steady.thumbnail(plain.rgb(small.data)[0]) / np.float32(scale.span)
        changes.append(steady.Change() if before is None else steady.Change.between(before, now))
        before = now
        if number >= due and (fit := _fit(small, scale, request)):
            fits[number] = fit
            due = number + _FITTED_EVERY

    shots = []
    for span in steady.find_shots(changes):
        own = {number: fits[number] for number in span if number in fits}
        if not own and (fit := _fit(_small_copy(source, frames[span[0]]), scale, request)):
            own = {span[0]: fit}
        own = _usual(own)
        gains = steady.flicker_gains(changes[span.start : span.stop])
        shots.append(_Shot(span, gains, np.array(list(own)), list(own.values())))
        progress(1)
    if not any(shot.fits for shot in shots):
        raise BadValueError(stages.EMPTY_MASK)

    groups = []
    curves = []
    for shot in shots:
        for number in shot.frames:
            area = shot.foreground(number) if shot.fits else Foreground()
            groups.append(Group(frames[number], area))
            curves.append(shot.tone(number) if shot.fits else IDENTITY)
    reader = _reader(source, scale, denoiser, recipe, shots, frames)
    return Steadied(reader, groups, curves, [shot.frames for shot in shots])


def fit_one_frame(source: Source, scale: Scale, request: Request, frame: int) -> Steadied:
    """Give a whole video what suits one of its frames, which takes no pass over it."""
    frames = [[plane] for plane in source.planes]
    fit = _fit(_small_copy(source, [(frame,)]), scale, request)
    fits = [fit] if fit else []
    shot = _Shot(range(len(frames)), np.ones(len(frames)), np.array([frame] * len(fits)), fits)
    group = Group(source.planes, fit.foreground if fit else Foreground())
    denoiser = stages.fit_noise(SILENT, source, scale, request.recipe.denoise, True)
    reader = _reader(source, scale, denoiser, request.recipe, [shot], frames)
    return Steadied(reader, [group], [fit.tone if fit else IDENTITY], [shot.frames])


def protect_steady(
    progress: Progress,
    source: Source,
    fitted: Steadied,
    protect: Region,
    full: tuple[int, ...],
    colouring: ColourAlgorithm,
) -> Steadied:
    """Bend the curves so that a region stays out of U and L, by the same limits within a shot."""
    marked = stages.with_protected(source, protect, full)
    reader = fitted.reader
    values = colouring.channel.bin_values(reader.top) / reader.top
    # A value that was rounded, or binned with others, may lie this far from the true one.
    blur = 0 if reader.scale.top == 255 and not reader.changes_pixels else 1 / reader.top
    curves = list(fitted.curves)
    found = False
    for shot, part in progress.each(fitted.shots):
        planes = [plane for number in shot for plane in fitted.groups[number].planes]
        if gains := stages.safe_gains(marked, reader, planes, colouring, part):
            limits = gains.limits(blur)
            found = True
            for number in shot:
                curves[number] = limits.moved_tone(curves[number], values, reader.scale.top)
    if not found:
        raise BadValueError(stages.EMPTY_PROTECT)
    return replace(fitted, curves=curves)


def _small_copy(source: Source, planes: list[Plane]) -> MemorySource:
    """Return a frame's planes and their mask, with every few rows and columns only."""
    step = math.ceil(max(source.shape[-2:]) / OVERVIEW_SIDE)
    data, mask = source.sampled(planes, (step, step), SILENT)
    return MemorySource(data, 3, mask)


def _fit(frame: MemorySource, scale: Scale, request: Request) -> _Fit | None:
    """Fit a request to the small copy of one frame; None if the mask leaves nothing of it."""
    if frame.mask is not None and not np.any(frame.mask):
        return None
    # Noise cannot be told from detail in a small copy. One thread is quicker for so few pixels.
    request = replace(request, recipe=replace(request.recipe, denoise=0))
    fit = fit_one_curve(frame, scale, request, Progress(alone=True))
    corrections = [fit.reader.correction(plane).without_detail() for plane in frame.planes]
    return _Fit(corrections, fit.groups[0].foreground, steady.thinned(fit.tone()), fit.reader.notes)


def _usual(fits: dict[int, _Fit]) -> dict[int, _Fit]:
    """Keep the fits that agree with most in whether glass was found, so that it does not blink."""
    found = {number: fit for number, fit in fits.items() if fit.corrections[0].gains is not None}
    return found if 2 * len(found) >= len(fits) else {n: fits[n] for n in fits if n not in found}


def _reader(
    source: Source,
    scale: Scale,
    denoiser: Denoiser | None,
    recipe: Recipe,
    shots: list[_Shot],
    frames: Sequence[list[Plane]],
) -> PixelReader:
    """Return the reader that applies the shots' corrections, with one note of each kind."""
    fits = {n: fit for shot in shots for n, fit in zip(shot.fitted, shot.fits, strict=True)}
    corrections = {frames[number][0]: fit.corrections[0] for number, fit in fits.items()}
    notes = {fit.corrections[0].stain is None: fit.notes[0] for fit in fits.values() if fit.notes}
    local = recipe.light if isinstance(recipe.light, Local) else None
    return OnDemandReader(
        scale,
        source.shape,
        {plane: each for plane, each in corrections.items() if each.changes_pixels},
        source.shape,
        tuple(notes.values()),
        denoiser,
        make=partial(_correction, source.with_mask(None), scale, shots, local),
    )
