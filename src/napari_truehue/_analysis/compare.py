"""Running several methods on one picture, and measuring each in the same way."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import BadValueError
from .._method.channel import make_channel
from .._method.paper.metrics import ColourChange, count_levels, histogram_error
from .._pipeline.driver import enhance_source
from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import Array, load
from .._pixels.opening import MemorySource
from .._pixels.scale import Scale
from .._pixels.tiles import mask_like, rgb_values, store_colours
from .._pixels.work import SILENT, Progress
from .._recipe.request import Request
from . import baselines
from .audit import audit_images, audit_result

COLUMNS = {
    "hue_shift_mean": "hue shift, mean (°)",
    "hue_shift_p99": "hue shift, 99th percentile (°)",
    "saturation": "saturation",
    "clipped_percent": "clipped (%)",
    "histogram_error_percent": "histogram error (%)",
    "seconds": "time (s)",
    "hidden_percent": "hidden (%)",
    "dulled_percent": "dulled (%)",
    "places": "places hidden, invented or dulled",
    "upper_percent": "U (%)",
    "lower_percent": "L (%)",
}


@dataclass(frozen=True)
class Entry:
    """One row of the comparison: a method's image, hue shifts and figures (see `COLUMNS`)."""

    method: str
    image: Array  # channels last
    hue_shift: Array  # degrees; NaN near grey
    figures: dict[str, float | None]


@dataclass(frozen=True)
class _Picture:
    """What is compared on. TrueHue's methods take `source`, and the others what the user saw."""

    source: MemorySource
    #: The same, except for a merge.
    seen: MemorySource
    scale: Scale
    request: Request
    counted: Array
    target: Array | None


@dataclass(frozen=True)
class _Output:
    image: Array
    clipped: int = 0
    #: The histogram that the method aims at, if any, and the pixels that it means (None for all).
    aim: Array | None = None
    counted: Array | None = None
    #: What TrueHue's own methods made.
    enhancement: Enhancement | None = None


def _ours(picture: _Picture, progress: Progress, **fields: str) -> _Output:
    """Enhance the picture with its recipe, in which `fields` are changed."""
    recipe = replace(picture.request.recipe, **fields)  # type: ignore[arg-type]
    result = enhance_source(picture.source, replace(picture.request, recipe=recipe), progress)
    return _Output(
        load(result.arrays.image),
        aim=result.plan.rules[0].target,
        counted=picture.counted,
        enhancement=result,
    )


def _ace(picture: _Picture, progress: Progress) -> _Output:
    return _Output(
        baselines.ace_source(
            picture.seen, picture.scale, baselines.ALPHA, baselines.LEVELS, progress
        )
    )


def _on_unit_rgb(method: Callable[[Array], Array], picture: _Picture, aim: Array | None) -> _Output:
    """Run a method that works on values from 0 to 1, and count the pixels that it clips."""
    data = picture.seen.data
    scale = picture.scale
    values, valid = rgb_values(data, scale)
    new = method(scale.working(values) / scale.span)
    outside = ((new < -1e-9) | (new > 1 + 1e-9)).any(axis=-1)
    image = np.empty(data.shape, data.dtype)
    store_colours(new * scale.span, data, valid, scale, image)
    clipped = np.count_nonzero(outside if valid is None else outside & valid)
    return _Output(mask_like(image, data), int(clipped), aim)


def _equaliser(method: Callable[[Array], Array], picture: _Picture, progress: Progress) -> _Output:
    return _on_unit_rgb(method, picture, np.ones(picture.scale.top + 1))


def _clahe(picture: _Picture, progress: Progress) -> _Output:
    return _on_unit_rgb(baselines.clahe, picture, None)


def _match(picture: _Picture, progress: Progress) -> _Output:
    """Match each component to the target histogram on its own."""
    assert picture.target is not None
    method = partial(baselines.match_histograms, counts=picture.target)
    return _on_unit_rgb(method, picture, picture.target)


METHODS: dict[str, Callable[[_Picture, Progress], _Output]] = {
    "multiplicative": partial(_ours, algorithm="multiplicative"),
    "additive": partial(_ours, algorithm="additive"),
    "affine": partial(_ours, algorithm="affine"),
    "blend": partial(_ours, algorithm="blend"),
    "Naik-Murthy": partial(_ours, algorithm="naik-murthy"),
    "subtractive": partial(_ours, algorithm="subtractive"),
    "no strict ordering": partial(_ours, ordering="value"),
    "ACE": _ace,
    "equalise each channel": partial(_equaliser, baselines.equalise_channels),
    "HSI equalisation": partial(_equaliser, baselines.equalise_hsi),
    "CLAHE": _clahe,
    "match_histograms": _match,
}


def compare(
    source: MemorySource, scale: Scale, request: Request, methods: Sequence[str], progress: Progress
) -> list[Entry]:
    """Run `methods` (keys of `METHODS`) on one channels-last picture, and measure each result.

    The first entry is the unchanged picture, named "original".
    """
    # This run also compiles the kernels, which would otherwise count in the first method's time.
    request = replace(request, scale=scale)
    result = enhance_source(source, request, progress.part(0, 0.1))
    seen = source
    if request.channels:
        shown, shown_scale = result.before()
        seen = MemorySource(
            scale.stored(load(shown.array) / shown_scale.span * scale.span), 2, None
        )
    picture = _Picture(
        source, seen, scale, request, load(result.arrays.mask), result.plan.rules[0].target
    )
    if picture.target is None:
        raise BadValueError(
            "image has no pixel that can be counted, so there is nothing to compare."
        )
    entries = [_measured("original", picture, _Output(seen.data), None)]
    for name, part in progress.part(0.1, 1).each(methods):
        part(0)
        start = time.perf_counter()
        output = METHODS[name](picture, part)
        entries.append(_measured(name, picture, output, time.perf_counter() - start))
    return entries


def _measured(name: str, picture: _Picture, output: _Output, seconds: float | None) -> Entry:
    """Return a method's result with its figures for the table."""
    scale = picture.scale
    before, valid = rgb_values((picture.source if output.enhancement else picture.seen).data, scale)
    valid = np.ones(picture.source.shape, bool) if valid is None else valid
    after = scale.working(rgb_values(output.image, scale)[0])
    change = ColourChange()
    shift = change.add(scale.working(before), after, scale.span, valid)
    error = None
    if output.aim is not None:
        channel = make_channel(
            "intensity" if output.counted is None else picture.request.recipe.channel
        )
        counts = np.zeros(scale.top + 1, np.int64)
        chosen = valid if output.counted is None else output.counted
        count_levels(after, chosen, channel, scale.top / scale.span, counts)
        error = 100 * histogram_error(counts, output.aim)
    clipped = 100 * output.clipped / change.pixels
    gamut: Sequence[float | None]
    if enhancement := output.enhancement:
        audit = audit_result(enhancement, SILENT)
        counted = enhancement.arrays.mask
        gamut = [100 * float(each[counted].mean()) for each in enhancement.arrays[1:3]]
    else:
        result = MemorySource(output.image, picture.source.axis, None)
        audit = audit_images(picture.seen, result, (scale, scale), SILENT)
        gamut = [None, None]
    figures = (
        change.hue_mean,
        change.hue_p99,
        change.saturation_after,
        clipped,
        error,
        seconds,
        audit.hidden_percent,
        audit.dulled_percent,
        len(audit._places),
        *gamut,
    )
    return Entry(name, output.image, shift, dict(zip(COLUMNS, figures, strict=True)))
