"""Histograms of channel values, and the conversion of a target's shape to whole pixel counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import tamed
from .._pixels.arrays import Array
from .distribution import Distribution

#: White lies below a few hot pixels.
WHITE_QUANTILE = 0.995


class Haze(NamedTuple):
    """What lies under the structures of a fluorescence image, as channel values from 0 to 1."""

    #: The camera's offset.
    offset: float
    #: The value up to which there is mostly stray light.
    level: float


@dataclass(frozen=True)
class Highlights:
    """How near an image's colours are to the top of the range, from a sample of its pixels."""

    #: The value that should become white: a high percentile of the largest component.
    white: float
    values: Array  # of some counted pixels
    largest: Array  # the largest component of each
    #: The value below which lies a dark background; 0 if there is none.
    dark_threshold: float
    #: The value of a background that is to become black, if one is.
    black: float | None = None
    #: The share of the counted pixels that are glints or text, and say nothing of the exposure.
    glints: float = 0.0
    #: The channel value and largest component of typical bright pixels, for each band of values.
    bright: tuple[Array, Array] = (np.empty(0), np.empty(0))
    #: The certainty, from 0 to 1, that glass was found and is not among the counted pixels.
    glass: float = 0.0
    #: Measured only for a target that needs it.
    haze: Haze | None = None
    #: The lowest and highest value of anything that is broad enough to hold a finding.
    span: tuple[float, float] = 0.0, 0.0
    #: The value of what bright structures stand on: the median, or 0 on a dark background.
    ground: float = 0.0
    #: The value of glass that a correction has made white, if one has.
    whitened: float | None = None
    #: The image holds nothing but noise. A bright one is tested only along with its `haze`.
    is_noise: bool = False


@dataclass(frozen=True)
class Histogram(Distribution):
    """The histogram of an image's counted pixels, with channel values from 0 to 1."""

    resolution: float  # the least distance that two values can have
    highlights: Highlights | None  # measured only for targets that need them

    def on_levels(self, top: int) -> Array:
        """Count the pixels at each of the grey levels 0 to `top`."""
        levels = np.floor(self.values * top + (0.5 + 1e-9)).astype(np.intp)
        return np.bincount(levels, self.counts, top + 1)


def pooled(histograms: Sequence[Histogram]) -> Histogram:
    """Combine the histograms and highlights of several images, as if they were one image."""
    values, owner = np.unique(
        np.concatenate([part.values for part in histograms]).round(12), return_inverse=True
    )
    counts = np.bincount(owner, np.concatenate([part.counts for part in histograms]))
    samples = [part.highlights for part in histograms if part.highlights]
    highlights = None
    if samples:
        hazes = [sample.haze for sample in samples if sample.haze]
        haze = None
        if hazes:
            offsets, levels = zip(*hazes, strict=True)
            haze = Haze(min(offsets), max(levels))
        highlights = Highlights(
            max(sample.white for sample in samples),
            np.concatenate([sample.values for sample in samples]),
            np.concatenate([sample.largest for sample in samples]),
            min(sample.dark_threshold for sample in samples),
            min((sample.black for sample in samples if sample.black is not None), default=None),
            max(sample.glints for sample in samples),
            (
                np.concatenate([sample.bright[0] for sample in samples]),
                np.concatenate([sample.bright[1] for sample in samples]),
            ),
            min(sample.glass for sample in samples),
            haze,
            (min(x.span[0] for x in samples), max(x.span[1] for x in samples)),
            min(sample.ground for sample in samples),
            min((x.whitened for x in samples if x.whitened), default=None),
            all(sample.is_noise for sample in samples),
        )
    resolution = min(part.resolution for part in histograms)
    return Histogram(values, counts.astype(np.int64), resolution, highlights)


def resampled(weights: Array, length: int) -> Array:
    """Spread weights over `length` equal bins; each part of the range keeps its share."""
    if len(weights) == length:
        return weights
    below = np.concatenate([[0], np.cumsum(weights)])
    edges = np.linspace(0, len(weights), length + 1)
    spread: Array = np.diff(np.interp(edges, np.arange(len(below)), below))
    return spread


def cuts_for(weights: Array, total: int) -> Array:
    """Return the cuts for a target: how many of `total` pixels lie below each grey level but 0.

    `weights` has an item for each grey level. A cut is `total` times their CDF, rounded half up.
    """
    below = tamed(weights).cumsum()
    cuts: Array = np.floor(below[:-1] * total / below[-1] + 0.5).astype(np.int64)
    return cuts


def counts_between(cuts: Array, total: int) -> Array:
    """Return the pixel count at each grey level, given the cuts from `cuts_for`."""
    ends = np.concatenate([[0], cuts, [total]])  # without the overhead of `np.diff`'s `prepend`
    return np.asarray(ends[1:] - ends[:-1])
