"""Where structure that could be seen no longer can, and where colour has become duller.

The idea, to look for contrast that was visible and is not any more, is that of Aydin, Mantiuk,
Myszkowski and Seidel, "Dynamic Range Independent Image Quality Assessment" (2008). The measure is a
much simpler one. In CIELAB, with G(s) a Gaussian blur:

    structure = sqrt(G(4) of |G(1.5) Lab - G(6) Lab|^2)
    chroma    = the length of G(3) (a*, b*)

The blurs are in pixels for a picture of up to 800 pixels a side, and grow with a larger one.
"""

import numpy as np

from ..._pixels.arrays import Array
from .planes import blurred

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
#: Under this L* there is no room for colour. What was lost is the light, which counts only if
#: structure went with it.
_NEARLY_BLACK = 10


def losses(before: Array, after: Array, longer_side: int) -> Array:
    """Flag where an enhancement has hidden visible structure or dulled a colour.

    `before` and `after` are as `cielab` gives them, perhaps reduced from a picture with
    `longer_side` pixels. Each pixel of the uint8 result is the sum of the flags `HIDDEN` and
    `DULLED` that apply.
    """
    blur_unit = max(1.0, longer_side / _VIEWED_SIDE) * max(before.shape[1:]) / longer_side
    (old_energy, old_chroma), (new_energy, new_chroma) = (
        _squared_structure_and_chroma(each, blur_unit) for each in (before, after)
    )
    hidden = (old_energy > _VISIBLE**2) & (new_energy < _STRUCTURE_KEPT**2 * old_energy)
    dulled = (old_chroma > _COLOURFUL**2) & (new_chroma < _CHROMA_KEPT**2 * old_chroma)
    dulled &= after[0] > _NEARLY_BLACK
    return np.asarray(HIDDEN * hidden.view(np.uint8) + DULLED * dulled.view(np.uint8))


def _squared_structure_and_chroma(lab: Array, blur_unit: float) -> tuple[Array, Array]:
    band = blurred(lab, _FINE * blur_unit) - blurred(lab, _COARSE * blur_unit)
    colour = blurred(lab[1:], _COLOUR * blur_unit)
    return blurred((band * band).sum(axis=0), _POOLING * blur_unit), (colour * colour).sum(axis=0)
