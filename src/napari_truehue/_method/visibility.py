"""Where structure that could be seen no longer can, and where colour has become duller.

The idea, to look for contrast that was visible and is not any more, is that of Aydin, Mantiuk,
Myszkowski and Seidel, "Dynamic Range Independent Image Quality Assessment" (2008). The measure is a
much simpler one. In CIELAB, with G(s) a Gaussian blur:

    structure = sqrt(G(4) of |G(1.5) Lab - G(6) Lab|^2)
    chroma    = the length of G(3) (a*, b*)

The blurs are in pixels for a picture of up to 800 pixels a side, and grow with a larger one.
"""

from functools import cache

import numpy as np
import scipy  # loads its slow submodules when they are first used

from .._pixels.arrays import Array

#: The flags that `losses` adds up.
HIDDEN, DULLED = 1, 2
#: A picture is judged as it looks when its longer side is this many pixels of a screen.
_VIEWED_SIDE = 800
#: The finest blur leaves nothing that half as many cells could not hold, at a quarter of the cost.
CELLS = _VIEWED_SIDE // 2
#: The blurs: between the first two lies structure, the third pools it, and the last pools colour.
_FINE, _COARSE, _POOLING, _COLOUR = 1.5, 6.0, 4.0, 3.0
#: A difference of about 1 in CIELAB can just be seen. Structure is hidden if half of it is lost.
_VISIBLE, _STRUCTURE_KEPT = 1.5, 0.5
#: Under a chroma of 12 a colour is a mere tint. Losing a quarter turns red towards brown.
_COLOURFUL, _CHROMA_KEPT = 12.0, 0.75
#: From linear sRGB to XYZ, each as a share of white's (D65).
_TO_XYZ = np.array(
    [[0.43395, 0.37621, 0.18984], [0.21267, 0.71516, 0.07217], [0.01776, 0.10948, 0.87276]],
    np.float32,
)


def losses(before: Array, after: Array, longer_side: int) -> Array:
    """Flag where an enhancement has hidden visible structure or dulled a colour.

    `before` and `after` are (rows, columns, 3) of sRGB from 0 to 1, perhaps reduced from a picture
    with `longer_side` pixels. Each pixel of the uint8 result is the sum of the flags `HIDDEN` and
    `DULLED` that apply.
    """
    blur_unit = max(1.0, longer_side / _VIEWED_SIDE) * max(before.shape[:2]) / longer_side
    (old_structure, old_chroma), (new_structure, new_chroma) = (
        _structure_and_chroma(_lab(each), blur_unit) for each in (before, after)
    )
    hidden = (old_structure > _VISIBLE) & (new_structure < _STRUCTURE_KEPT * old_structure)
    dulled = (old_chroma > _COLOURFUL) & (new_chroma < _CHROMA_KEPT * old_chroma)
    return np.asarray(HIDDEN * hidden + DULLED * dulled, np.uint8)


def _lab(rgb: Array) -> Array:
    """Return L*, a* and b* on a first axis, which is the layout that blurs fastest."""
    to_linear, compressed = _curves()
    linear = _looked_up(to_linear, np.ascontiguousarray(np.moveaxis(rgb, -1, 0), np.float32))
    x, y, z = _looked_up(compressed, np.einsum("ij,jyx->iyx", _TO_XYZ, linear))
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@cache
def _curves() -> tuple[Array, Array]:
    """Tabulate sRGB's decoding and CIELAB's cube root, in steps too small to matter."""
    values = np.linspace(0, 1, 1 << 16)
    linear = np.where(values > 0.04045, ((values + 0.055) / 1.055) ** 2.4, values / 12.92)
    compressed = np.where(values > 0.008856, np.cbrt(values), 7.787 * values + 16 / 116)
    return linear.astype(np.float32), compressed.astype(np.float32)


def _looked_up(table: Array, values: Array) -> Array:
    places = (values * (len(table) - 1) + 0.5).astype(np.intp)
    return np.asarray(table.take(places, mode="clip"))


def _structure_and_chroma(lab: Array, blur_unit: float) -> tuple[Array, Array]:
    def blurred(planes: Array, sigma: float) -> Array:
        blur = scipy.ndimage.gaussian_filter
        return np.asarray(blur(planes, sigma * blur_unit, axes=(-2, -1), truncate=3))

    band = blurred(lab, _FINE) - blurred(lab, _COARSE)
    structure = np.sqrt(blurred((band * band).sum(axis=0), _POOLING))
    return structure, np.hypot(*blurred(lab[1:], _COLOUR))
