"""CIE L* of sRGB greys, in which a finding's contrast is measured. White is 1 in both."""

import numpy as np

from .._pixels.arrays import Array

#: Under Auto, every step in lightness keeps this share of its size. Colour and rounding cost a
#: little more, and a finding that keeps 70% is about as plain as it was.
STEP_KEPT = 0.85


def linear_light(values: Array) -> Array:
    """Undo sRGB's encoding."""
    return np.where(values > 0.04045, ((values + 0.055) / 1.055) ** 2.4, values / 12.92)


#: A curve that is still being shaped may run well beyond white.
_GREYS = np.linspace(0, 3, 766)
_LUMINANCES = linear_light(_GREYS)
_LIGHTNESSES = np.where(
    _LUMINANCES > 0.008856, 1.16 * np.cbrt(_LUMINANCES) - 0.16, 9.033 * _LUMINANCES
)


def lightness(greys: Array | float) -> Array:
    """Return the L* of some greys."""
    return np.asarray(np.interp(greys, _GREYS, _LIGHTNESSES))


def grey(lightnesses: Array) -> Array:
    """Return the greys that have some values of L*."""
    return np.interp(lightnesses, _LIGHTNESSES, _GREYS)
