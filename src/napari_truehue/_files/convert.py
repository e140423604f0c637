"""Converting stored pixels to grey, RGB or RGBA, and applying their orientation tag."""

import io
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageCms

from .._pixels.arrays import Array
from .image_file import StoredImage

#: What each of Y, Cb and Cr adds to red, green and blue.
_TO_RGB = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)


def from_cmyk(inks: Array, profile: bytes | None) -> Array:
    """Convert channels-last CMYK to RGB. A fifth sample is kept as alpha.

    8-bit data with a CMYK ICC `profile` is converted to sRGB through that profile. Other data uses
    the plain formula R = (1 - C)(1 - K). Signed integers become unsigned.
    """
    if inks.dtype.kind == "i":  # no ink is the lowest value
        inks = inks.view(f"u{inks.itemsize}") ^ (1 << 8 * inks.itemsize - 1)
    if profile and inks.dtype == np.uint8 and profile[16:20] == b"CMYK":
        rows = np.ascontiguousarray(inks[..., :4]).reshape(-1, *inks.shape[-2:-1], 4)
        picture = Image.frombytes("CMYK", rows.shape[1::-1], rows.tobytes())
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        srgb = ImageCms.createProfile("sRGB")
        converted = ImageCms.profileToProfile(picture, source, srgb, outputMode="RGB")
        rgb = np.asarray(converted).reshape(*inks.shape[:-1], 3)
    else:
        top = 1.0 if inks.dtype.kind == "f" else float(np.iinfo(inks.dtype).max)
        rgb = (top - inks[..., :3]) * (top - inks[..., 3:4]) / top
        rgb = (rgb if inks.dtype.kind == "f" else np.rint(rgb)).astype(inks.dtype)
    return np.concatenate([rgb, inks[..., 4:5]], axis=-1)


def from_ycbcr(pixels: Array, bits: int, codes: ArrayLike | None = None) -> Array:
    """Convert channels-last YCbCr of `bits`, by the matrix of ITU-R BT.601, to RGB of as many.

    `codes` has a pair for each component: black and white of Y, and zero and the positive end of Cb
    and Cr. By default they use the full range, as in JPEG.
    """
    top, middle = 2**bits - 1, 2 ** (bits - 1)
    full = (0, top), (middle, top), (middle, top)
    zero, end = np.transpose(full if codes is None else codes).astype(np.float32)
    gains = np.array([top, top - middle, top - middle], np.float32) / (end - zero)
    rgb = np.empty(pixels.shape, pixels.dtype)
    for plane in np.ndindex(pixels.shape[:-3]):  # which bounds the memory for floats
        rgb[plane] = np.rint(((pixels[plane] - zero) * gains @ _TO_RGB).clip(0, top))
    return rgb


def is_opaque(rgba: Array, white: float) -> bool:
    """Tell whether the alpha of channels-last pixels hides nothing."""
    return bool((np.asarray(rgba)[..., 3] >= white).all())


def grey_alpha_as_rgba(pixels: Array) -> Array:
    """Return pixels of grey and alpha with the grey repeated as R, G and B."""
    return pixels[..., [0, 0, 0, 1]]


def straight_alpha(pixels: Array, bits: int) -> Array:
    """Divide premultiplied RGBA by its alpha, in place. `bits` is the depth of integer data."""
    top = 1 if pixels.dtype.kind == "f" else 2**bits - 1
    alpha = pixels[..., 3:]
    rgb = pixels[..., :3] * (top / np.where(alpha > 0, alpha, top))
    pixels[..., :3] = rgb if pixels.dtype.kind == "f" else np.rint(rgb.clip(0, top))
    return pixels


def matching_profile(profile: bytes | None, coloured: bool) -> bytes | None:
    """Return an ICC profile, or None if it no longer fits the converted pixels.

    A CMYK profile never fits, and a grey one does not fit pixels that are now `coloured`.
    """
    return (
        profile
        if profile and profile[16:20] not in (b"CMYK", b"GRAY" if coloured else b"")
        else None
    )


def upright(image: StoredImage, orientation: int) -> StoredImage:
    """Rotate and flip an image as its EXIF or TIFF orientation (1 to 8) asks."""
    if orientation not in range(2, 9):
        return image
    pixels = image.data
    y = image.axes.index("Y")
    x = image.axes.index("X")
    if orientation >= 5:
        pixels = np.swapaxes(pixels, y, x)
        other = {"X": "Y", "Y": "X"}
        size = {other.get(axis, axis): size for axis, size in image.pixel_size.items()}
        image = replace(image, pixel_size=size, dpi=image.dpi and image.dpi[::-1])
    flips = {2: (x,), 3: (y, x), 4: (y,), 6: (x,), 7: (y, x), 8: (y,)}.get(orientation, ())
    pixels = np.flip(pixels, flips).copy(order="C")
    return replace(image, levels=(pixels,), traits=(*image.traits, "an orientation tag"))
