"""Bringing stored pixels to upright grey, RGB or RGBA."""

import io

import numpy as np
from PIL import Image, ImageCms

from .._pixels.arrays import Array

_MICRONS_PER_INCH = 25400


def from_cmyk(inks: Array, profile: bytes | None) -> Array:
    """Convert to sRGB through the file's profile if there is one, and else by the plain formula."""
    if profile and inks.dtype == np.uint8 and profile[16:20] == b"CMYK":
        rows = np.ascontiguousarray(inks[..., :4]).reshape(-1, *inks.shape[-2:-1], 4)
        picture = Image.frombytes("CMYK", rows.shape[1::-1], rows.tobytes())
        source, srgb = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
        converted = ImageCms.profileToProfile(picture, source, srgb, outputMode="RGB")
        rgb = np.asarray(converted).reshape(*inks.shape[:-1], 3)
    else:
        top = 1.0 if inks.dtype.kind == "f" else float(np.iinfo(inks.dtype).max)
        rgb = (top - inks[..., :3]) * (top - inks[..., 3:4]) / top
        rgb = (rgb if inks.dtype.kind == "f" else np.rint(rgb)).astype(inks.dtype)
    return np.concatenate([rgb, inks[..., 4:5]], axis=-1)


def grey_alpha_as_rgba(pixels: Array) -> Array:
    return pixels[..., [0, 0, 0, 1]]


def straight_alpha(pixels: Array, bits: int) -> Array:
    """Undo premultiplication."""
    top, alpha = 1 if pixels.dtype.kind == "f" else 2**bits - 1, pixels[..., 3:]
    rgb = pixels[..., :3] * (top / np.where(alpha > 0, alpha, top))
    pixels[..., :3] = rgb if pixels.dtype.kind == "f" else np.rint(rgb.clip(0, top))
    return pixels


def matching_profile(profile: bytes | None, coloured: bool) -> bytes | None:
    """Drop a profile that describes other channels than the pixels now have."""
    return (
        profile
        if profile and profile[16:20] not in (b"CMYK", b"GRAY" if coloured else b"")
        else None
    )


def upright(
    pixels: Array, axes: str, pixel_size: dict[str, float], orientation: int
) -> tuple[Array, dict[str, float]]:
    """Apply an EXIF or TIFF orientation."""
    y, x = axes.index("Y"), axes.index("X")
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(y, x)
        pixel_size = {
            {"X": "Y", "Y": "X"}.get(axis, axis): size for axis, size in pixel_size.items()
        }
    flips = {2: (x,), 3: (y, x), 4: (y,), 6: (x,), 7: (y, x), 8: (y,)}.get(orientation, ())
    return np.ascontiguousarray(np.flip(pixels, flips)), pixel_size


def size_from_dpi(x: float, y: float) -> dict[str, float]:
    if not (x > 0 and y > 0):
        return {}
    return {"X": _MICRONS_PER_INCH / float(x), "Y": _MICRONS_PER_INCH / float(y)}


def dpi_from_size(pixel_size: dict[str, float]) -> tuple[float, float] | None:
    if "X" not in pixel_size or "Y" not in pixel_size:
        return None
    return _MICRONS_PER_INCH / pixel_size["X"], _MICRONS_PER_INCH / pixel_size["Y"]


_MICRONS = {
    "nm": 1e-3, "nanometer": 1e-3, "µm": 1.0, "μm": 1.0, "um": 1.0, "\\u00B5m": 1.0, "micron": 1.0,
    "microns": 1.0, "micrometer": 1.0, "mm": 1e3, "millimeter": 1e3, "cm": 1e4, "centimeter": 1e4,
    "m": 1e6, "meter": 1e6, "inch": 25400.0, "in": 25400.0,
}  # fmt: skip


def in_microns(axis: str, size: float | str | None, unit: str | None) -> dict[str, float]:
    """Return {axis: size} in micrometres, or nothing if the size or its unit is unknown."""
    if size is None or unit not in _MICRONS or not float(size) > 0:
        return {}
    return {axis: float(size) * _MICRONS[unit]}
