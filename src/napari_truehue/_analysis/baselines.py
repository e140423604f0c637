"""Methods to compare with. They take and return RGB from 0 to 1, and do not clip."""

import numpy as np
from skimage.exposure import equalize_adapthist
from skimage.exposure import match_histograms as match_channels

from .._pixels.arrays import Array


def equalise_channels(rgb: Array) -> Array:
    """Equalise R, G and B each on its own (Fig. 1, middle), which changes hue."""
    return np.stack([_equalised(rgb[..., channel]) for channel in range(3)], axis=-1)


def equalise_hsi(rgb: Array) -> Array:
    """Equalise I and keep H and S (Fig. 1, right), which leaves the range."""
    intensity = rgb.mean(axis=-1, keepdims=True)
    ratios = np.divide(rgb, intensity, out=np.ones_like(rgb), where=intensity > 0)
    scaled: Array = ratios * _equalised(intensity)
    return scaled


def _equalised(values: Array) -> Array:
    """Return, for each value from 0 to 1, the share of all that are no larger."""
    bins = np.rint(values * (3 * 65535)).astype(np.intp)  # one for each 16-bit intensity
    shares: Array = (np.cumsum(np.bincount(bins.ravel())) / bins.size)[bins]
    return shares


def clahe(values: Array, clip_limit: float = 0.01) -> Array:
    """Apply scikit-image's CLAHE, which treats RGB through the V of HSV."""
    return np.asarray(equalize_adapthist(values, clip_limit=clip_limit))


def match_histograms(rgb: Array, counts: Array) -> Array:
    """Apply scikit-image's matching to each channel, with a grey reference of these counts."""
    grey = np.repeat(np.linspace(0, 1, len(counts)), counts)
    reference = np.broadcast_to(grey[:, None, None], (len(grey), 1, 3))
    return np.asarray(match_channels(rgb, reference, channel_axis=-1))
