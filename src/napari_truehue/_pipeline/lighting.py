"""The stage that fits a correction of the light and the colour cast to an image's planes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from .._method.background.overview import Overview
from .._method.light.correction import Correction, fit_gains, with_local
from .._method.light.settings import Light, Local, WhiteSpec
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import SILENT, Progress
from .denoising import Denoiser
from .reading import OnDemandReader, PixelReader


@dataclass(frozen=True, eq=False)
class _Fitter:
    """Fits one image's planes. The same planes always give the same correction."""

    source: Source
    scale: Scale
    light: Light | None
    white: WhiteSpec

    def _overview(self, planes: list[Plane], progress: Progress) -> Overview:
        return PixelReader(self.scale, self.source.shape).overview(self.source, planes, progress)

    def together(
        self, planes: list[Plane], progress: Progress
    ) -> tuple[Callable[[Plane], Correction], str | None]:
        """Return a function that gives the correction of each of `planes`, and any warning."""
        overview = self._overview(planes, progress)
        correction, note = fit_gains(overview, self.light, self.white)
        if isinstance(self.light, Local):
            correction, of_frame = with_local(correction, self.light, overview)
            if len(planes) > 1:
                return partial(self._from_own_overview, of_frame), note
        return partial(_same, correction), note

    def _from_own_overview(
        self, of_frame: Callable[[Overview], Correction], plane: Plane
    ) -> Correction:
        return of_frame(self._overview([plane], SILENT))

    def alone(self, plane: Plane) -> Correction:
        """Return the correction of a plane that is fitted by itself."""
        return self.together([plane], SILENT)[0](plane)


def _same(correction: Correction, _: Plane) -> Correction:
    return correction


def fit_light(
    progress: Progress,
    source: Source,
    scale: Scale,
    denoiser: Denoiser | None,
    light: Light | None,
    white: WhiteSpec,
    together: bool,
) -> PixelReader:
    """Fit any correction of the light and the colour cast, to all frames `together` or to each.

    Every later stage reads its pixels through the reader that is returned.
    """
    plain = PixelReader(scale, source.shape, denoiser=denoiser)
    if light is None and white is None:
        return plain
    if isinstance(white, tuple) and min(white) > scale.low:
        red, green, blue = (value - scale.low for value in white)
        white = red, green, blue
    fitter = _Fitter(source, scale, light, white)

    corrections: dict[Plane, Correction] = {}
    notes: dict[bool, str] = {}  # one on missing glass and one on a stain, however many frames
    for planes, part in progress.each(source.plane_groups(together)):
        correction_of, note = fitter.together(planes, part.part(0, 0.5))
        # A video's corrections are made again as they are needed, so one of each kind will do.
        for plane, step in part.part(0.5, 1).each(planes[:1] if source.is_video else planes):
            step(0)
            correction = correction_of(plane)
            if not source.is_video or _kind(correction) not in map(_kind, corrections.values()):
                corrections[plane] = correction
        if note:
            notes.setdefault(correction.stain is None, note)
    if not any(each.changes_pixels for each in corrections.values()):
        corrections = {}

    if not source.is_video:
        return replace(
            plain, corrections=corrections, fitted=source.shape, notes=(*notes.values(),)
        )
    make = correction_of if together else fitter.alone
    return OnDemandReader(
        scale, source.shape, corrections, source.shape, (*notes.values(),), denoiser, make=make
    )


def _kind(correction: Correction) -> tuple[bool, ...]:
    return correction.changes_pixels, correction.balances, correction.stain is None
