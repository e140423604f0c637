"""What plain ImageJ can open, and the tags from which it takes axes, colours and calibration.

ImageJ reads no OME-XML. It takes the last description of the first page, where other programs take
the first, so one file can have both, as those of Micro-Manager do.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from ..._pixels.arrays import move_axis
from ..channels import RGBA, WHITE, display_colours
from ..image_file import StoredImage

#: ImageJ turns the last two into float32. It reads int8 as unsigned, and refuses the rest.
_DTYPES = "uint8", "uint16", "int16", "float32", "int32", "uint32"
#: It reads no BigTIFF. This is half of what classic TIFF holds, since compression may enlarge.
LARGEST_BYTES = 2**31
#: The order in which it expects a stack's planes.
PLANE_ORDER = "TZC"
_COLOUR_MAP_TAG = 320
#: It holds int16 as unsigned values, this much higher.
_SIGNED_OFFSET = 32768


def obstacle(image: StoredImage) -> str | None:
    """Return why ImageJ could not open this image as a TIFF, or None if it could.

    The reason is a phrase that completes "ImageJ cannot open", such as "a tiled pyramid".
    """
    data = image.data
    stack = image.axes.removesuffix("S")[:-2]
    if image.is_pyramid:
        return "a tiled pyramid"
    if data.dtype.name not in _DTYPES:
        return f"{data.dtype.name} data"
    if data.nbytes > LARGEST_BYTES:
        return "a file this large"
    apart = _needs_colours_apart(image)
    if len(stack) + apart > len(PLANE_ORDER) or (apart and "C" in stack):
        return "an image with these axes"
    return None


def _needs_colours_apart(image: StoredImage) -> bool:
    """ImageJ takes interleaved colours only in 8 bits, or as one picture of 16-bit RGB."""
    if not image.axes.endswith("S") or image.data.dtype == np.uint8:
        return False
    return not (
        image.data.dtype.name == "uint16" and image.data.shape[2:] == (3,) and image.axes == "YXS"
    )


def with_colours_apart(image: StoredImage) -> StoredImage:
    """Make R, G and B three channels if ImageJ needs that. Reading joins them again."""
    if not _needs_colours_apart(image):
        return image
    return replace(
        image,
        levels=(move_axis(image.data, -1, -3),),
        axes=image.axes.removesuffix("YXS") + "CYX",
        channels=RGBA[: image.data.shape[-1]],
    )


def stack_metadata(image: StoredImage, axes: str) -> tuple[str, list[Any]]:
    """Return ImageJ's description of a stack whose `axes` are all named, and tifffile's extratags.

    The page's resolution must be stated in pixels a micrometre, and the file be little-endian.
    """
    sizes = dict.fromkeys(PLANE_ORDER, 1) | dict(zip(axes, image.data.shape, strict=True))
    count = sizes["C"]
    coloured = axes.endswith("S")
    stated: dict[str, Any] = {"axes": PLANE_ORDER + "YX" + ("S" if coloured else "")}
    if "Z" in image.pixel_size or "X" in image.pixel_size:
        stated["unit"] = "micron"
    if "Z" in image.pixel_size:
        stated["spacing"] = image.pixel_size["Z"]
    if image.interval:
        stated["finterval"] = image.interval
    shape = [sizes[axis] for axis in stated["axes"]]
    extras: dict[str, Any] = {}
    tags: list[Any] = []
    if not coloured:
        # Left to itself, ImageJ stretches each channel over its own values, which shifts the hues.
        offset = _SIGNED_OFFSET if image.data.dtype.name == "int16" else 0
        low, high = np.add(image.shown_range, offset)
        stated |= {"min": low.item(), "max": high.item()}
        channels = image.channels if len(image.channels) == count else ()
        tables = [_table(colour) for colour in display_colours(channels)]
        if count > 1:
            stated["mode"] = "composite" if tables else "grayscale"
            extras = {"Ranges": [low, high] * count} | ({"LUTs": tables} if tables else {})
        elif channels and channels[0].colour not in (None, WHITE):
            tags.append((_COLOUR_MAP_TAG, "H", 768, tables[0].ravel() * np.uint16(257), True))
        if any(each.name for each in channels):
            extras["Labels"] = [each.name or "" for each in channels] * (sizes["T"] * sizes["Z"])
    description = tifffile.imagej_description(shape, rgb=coloured, **stated)
    return description, [*tags, *tifffile.imagej_metadata_tag(extras, "<")]


def _table(colour: tuple[float, float, float]) -> Any:
    return np.rint(np.outer(colour, np.arange(256))).astype(np.uint8)
