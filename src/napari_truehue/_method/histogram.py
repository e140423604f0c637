"""Histograms of channel values, and the conversion of a target's shape to whole pixel counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import tamed
from .._pixels.arrays import Array
from .background.highlights import Haze, Highlights
from .distribution import Distribution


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
    below = np.cumsum(tamed(weights))
    cuts: Array = np.floor(below[:-1] * total / below[-1] + 0.5).astype(np.int64)
    return cuts


def counts_between(cuts: Array, total: int) -> Array:
    """Return the pixel count at each grey level, given the cuts from `cuts_for`."""
    ends = np.concatenate([[0], cuts, [total]])  # without the overhead of `np.diff`'s `prepend`
    return np.asarray(ends[1:] - ends[:-1])
