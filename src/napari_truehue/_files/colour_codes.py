"""The codes of ITU-T H.273, by which videos, HEIC and AVIF describe their colours."""

import imagecodecs
import numpy as np

from .._method.lightness import linear_light

#: The transfer functions of high dynamic range.
HDR = {16: "PQ", 18: "HLG"}
_LINEAR = 8
#: The x and y of red, green and blue in sRGB, and in the wider gamuts by their codes.
_SRGB = 0.640, 0.330, 0.300, 0.600, 0.150, 0.060
_WIDE_PRIMARIES = {
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    12: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # Display P3
}
_D65 = 0.3127, 0.3290


def profile_for(primaries: int, transfer: int) -> bytes | None:
    """Return an ICC profile for two codes. None if sRGB is near enough, or no profile can be."""
    if transfer in HDR or not (primaries in _WIDE_PRIMARIES or transfer == _LINEAR):
        return None
    light = values = np.linspace(0, 1, 1024)
    if transfer != _LINEAR:  # the others are shown with the curve of sRGB
        light = linear_light(values)
    corners = np.reshape(_WIDE_PRIMARIES.get(primaries, _SRGB), (3, 2))
    return imagecodecs.cms_profile(
        "rgb",
        whitepoint=(*_D65, 1.0),
        primaries=np.column_stack([corners, np.ones(3)]).ravel().tolist(),
        transferfunction=np.rint(65535 * light).astype(np.uint16),
    )
