"""Values that are not measurements of a specimen, and so must decide nothing: fill, and noise.

All arrays are (planes, rows, columns) of an overview.
"""

import numpy as np

from ..._pixels.arrays import Array
from ..distribution import Distribution, quantile
from ..overview.masks import some_places
from ..overview.squares import eroded, opened, smoothed
from .background_checks import outline_of

#: A value above this share of the range counts as clipped, even after lossy compression.
CLIPPED = 0.98
#: What a camera clips fades into the values from here up. A fill or a caption does not.
PALE = 0.96


def has_white_fill(values: Distribution) -> bool:
    """Tell whether pure white was drawn into a picture, as a caption or for unscanned tiles."""
    white = values.count(values.values >= CLIPPED)
    return 0 < values.count(values.values > PALE) < min(1.05 * white, values.total)


def without_zero_fill(values: Array, field: Array) -> Array:
    """Return the mask `field` less any zeros that alignment or stitching has put round a picture.

    Such zeros lie beside one solid picture, whose own darkest values stay well clear of them.
    """
    rest = field & (values != 0)
    if not np.count_nonzero(field) / 3 < np.count_nonzero(rest) < np.count_nonzero(field):
        return field
    some = values.take(some_places(rest))
    is_clear = quantile(some, 0.01) > quantile(some, 0.1) / 2
    # The pixels beside a fill may have been interpolated with it.
    return eroded(rest, 3) if is_clear and outline_of(rest) is not None else field


#: A mean of 9 x 9 pixels keeps a ninth of noise's spread, or a little more after compression, and
#: most of a picture's.
_NOISE_SIDE, _NOISE_KEPT = 9, 0.3
#: The standard deviation of rounding, in steps. Less noise than that cannot be measured.
_ROUNDING_NOISE = 12**-0.5


def is_noise(values: Array, field: Array, step: float = 0.0) -> bool:
    """Tell whether the mask `field` holds nothing but noise, as in a negative control.

    A few hot pixels do not count as something; anything broader, or many specks, do. `step` is the
    values' quantisation step, if that is known.
    """
    if np.count_nonzero(field) < 4 * _NOISE_SIDE**2:
        return False
    places = some_places(field)
    some = values.take(places)
    middle = some.mean()
    spread = max(np.minimum(some, quantile(some, 0.999)).std(), _ROUNDING_NOISE * step)
    far = field & (values > middle + 10 * spread)
    calm = smoothed(values, _NOISE_SIDE, field & ~far, elsewhere=middle)
    return bool(
        calm.take(places).std() < _NOISE_KEPT * spread
        and np.count_nonzero(far) <= _NOISE_SIDE
        and not opened(field & (values > middle + 4 * spread), 3).any()
    )
