"""Whether an adjustment that was made for other images suits one more."""

from typing import NamedTuple

import numpy as np

from .._errors import BadValueError
from .._method.background.background_checks import noise
from .._method.channel import make_channel
from .._method.channel_limits import robust_limits
from .._pixels.arrays import Array
from .._pixels.source import Source
from .._pixels.work import SILENT
from .._recipe.recipe import is_fluorescence
from .._recipe.request import MergedChannels, Request
from . import stages
from .merge import channel_sample
from .reading import PixelReader

#: Signal lies this many times the noise above the background.
_SIGNAL_SPREADS = 5
#: A lower limit may take this share of a typical structure's signal, as when an offset drifts.
_MOST_CUT_OFF = 0.15
#: More than this share of the signal out of range is more than a few bright cells or glints.
_MOST_OUT_OF_RANGE = 0.15
#: From this output up, a curve has next to no contrast left.
_WHITE = 0.98
_HOW_TO_COMPARE = (
    "To compare the two, enhance their originals together: select both in napari, give both to "
    "one command with --shared-curve, or call shared_curve."
)


class Misfits(NamedTuple):
    """How an image does not suit an adjustment, in sentences for the user."""

    #: Those for which the result would mislead.
    grave: list[str]
    slight: list[str]

    def as_warnings(self) -> tuple[str, ...]:
        """Return them all."""
        return *(f"{text} {_HOW_TO_COMPARE}" for text in self.grave), *self.slight

    def or_refusal(self) -> tuple[str, ...]:
        """Return the slight ones, or raise if any is grave."""
        if self.grave:
            raise BadValueError(" ".join([*self.grave, _HOW_TO_COMPARE]))
        return tuple(self.slight)


def misfits(source: Source, request: Request) -> Misfits:
    """Tell what a request's curve, and any merge, would cut off of an image at either end."""
    if request.channels:
        return _of_channels(request.channels)
    recipe = request.recipe
    if recipe.light or recipe.white or len(request.shared_curves) != 1:
        return Misfits([], [])  # the curve is not of the values that the image has
    (curve,) = request.shared_curves
    scale = stages.find_scale(SILENT, source, recipe.value_range, request.scale)
    overview = PixelReader(scale, source.shape).overview(source, source.planes, SILENT)
    values = overview.channel_values(make_channel(recipe.channel)).values
    values = np.where(overview.usable, values, np.nan)
    counted = overview.usable
    grave = []
    if is_fluorescence(recipe) and len(curve.inputs):
        counted, cut_off = _signal(values, curve.inputs[0])
        grave += ["Its dim cells would turn black under this adjustment."] * cut_off
    # Glass is white by design, so only what would pass white by far counts.
    beyond = (curve(values[counted] / 1.15) > _WHITE) & (values[counted] < _WHITE)
    if beyond.size and beyond.mean() > _MOST_OUT_OF_RANGE:
        grave.append(_too_bright(float(beyond.mean())))
    return Misfits(grave, [])


def _of_channels(channels: MergedChannels) -> Misfits:
    merging = channels.settings
    samples = list(map(channel_sample, channels.planes))
    found = Misfits([], [])
    dtype = np.dtype(channels.planes[0].dtype).name
    if merging.dtype not in (None, dtype):
        found.grave.append(f"Its channels are {dtype}, but the limits are for {merging.dtype}.")
        return found
    any_signal = np.zeros(samples[0].shape, bool)
    for number, (sample, (low, _)) in enumerate(zip(samples, merging.limits, strict=True), 1):
        signal, cut_off = _signal(sample, low)
        any_signal |= signal
        if cut_off:
            found.grave.append(
                f"Channel {number} is shown black up to {low:g}, which would cut off much of its "
                "signal."
            )
    beyond = merging.largest(*samples)[any_signal] > merging.peak * (1 + 1e-6)
    if beyond.any():
        share = float(beyond.mean())
        (found.grave if share > _MOST_OUT_OF_RANGE else found.slight).append(_too_bright(share))
    return found


def _too_bright(share: float) -> str:
    return (
        f"{max(share, 0.001):.1%} of its signal is brighter than the adjustment's range, where all "
        "shows at full brightness."
    )


def _signal(sample: Array, black: float) -> tuple[Array, bool]:
    """Flag the values that stand clear of their background. Tell whether `black` cuts into them."""
    background = robust_limits(sample)[0]
    signal = sample > background + _SIGNAL_SPREADS * noise(sample, np.isfinite(sample))
    if not signal.any():
        return signal, False
    return signal, bool(
        black - background > _MOST_CUT_OFF * (np.median(sample[signal]) - background)
    )
