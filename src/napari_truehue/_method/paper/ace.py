"""Automatic Color Enhancement, in the interpolated form of Getreuer (IPOL, 2012).

For one channel I from 0 to 1, R(x) is the sum over y of omega(x - y) clip(alpha (I(x) - I(y))),
with omega the normalised reciprocal distance and mirrored borders. With I(x) held at a constant
grey level the sum is a convolution, so R is interpolated between a few convolutions.
"""

import numpy as np
from scipy import fft

from ..._pixels.arrays import Array
from ..._pixels.work import Progress, thread_count


def ace_spectrum(shape: tuple[int, ...]) -> Array:
    """Return the factors for a DCT-II of this `shape` that convolve the image with omega."""
    height, width = shape
    distance = np.hypot(*np.ogrid[: height + 1, : width + 1])
    distance[0, 0] = np.inf
    spectrum = fft.dctn(1 / distance, type=1, workers=thread_count())[:height, :width]
    return np.asarray(spectrum / spectrum[0, 0], np.float32)


def ace_channel(
    values: Array,
    valid: Array | None,
    spectrum: Array,
    alpha: float,
    levels: int,
    progress: Progress,
) -> Array:
    """Return ACE's response R for one channel, stretched to run from 0 to 1.

    `spectrum` comes from `ace_spectrum`, and `levels` is the number of grey levels between which R
    is interpolated. Pixels outside the mask `valid` are ignored. A flat channel is returned as it
    is.
    """

    def convolved(plane: Array) -> Array:
        transformed = fft.dctn(plane if valid is None else plane * valid, workers=thread_count())
        return np.asarray(
            fft.idctn(transformed * spectrum, workers=thread_count(), overwrite_x=True)
        )

    inside = values if valid is None else values[valid]
    if not inside.size or inside.min() == inside.max():
        return values
    stops, step = np.linspace(inside.min(), inside.max(), levels, retstep=True)
    single = values.astype(np.float32)
    response = np.zeros(values.shape)
    for done, stop in enumerate(stops.tolist()):
        progress(done / levels)
        hat = np.maximum(0, 1 - np.abs(single - stop) / np.float32(step))
        response += hat * convolved(np.clip(alpha * (stop - single), -1, 1))
    if valid is not None:
        response /= convolved(np.ones_like(single)).clip(1e-12)
    inside = response if valid is None else response[valid]
    stretched: Array = (response - inside.min()) / np.ptp(inside)
    return stretched
