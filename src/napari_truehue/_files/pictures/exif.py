"""What a picture's EXIF block says of how to show it. Nothing else is taken from there."""

import struct
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import imagecodecs
from PIL import Image
from PIL.ExifTags import IFD, Interop
from PIL.ExifTags import Base as Tag

from ..convert import upright
from ..image_file import StoredImage, with_note

#: The index by which a camera says that it used Adobe RGB (CIPA DC-009).
_ADOBE_RGB = "R03"
_WANTED = Tag.Orientation, Tag.ResolutionUnit, Tag.XResolution, Tag.YResolution


def read_exif(parse: Callable[[], Image.Exif]) -> dict[int, Any] | None:
    """Return the tags on orientation, resolution and colours; None if `parse` finds damage."""
    try:
        exif = parse()
        tags: dict[int, Any] = {tag: exif[tag] for tag in _WANTED if tag in exif}
        if IFD.Interop in exif.get_ifd(IFD.Exif):
            tags[Interop.InteropIndex] = exif.get_ifd(IFD.Interop).get(Interop.InteropIndex)
    except (SyntaxError, ValueError, TypeError, OSError, struct.error):
        return None
    return tags


def as_exif_says(image: StoredImage, tags: dict[int, Any] | None) -> StoredImage:
    """Turn a picture the right way up, and give it the profile that its `read_exif` implies."""
    if tags is None:
        return with_note(image, "Its EXIF block is damaged, so it may not be the right way up.")
    is_untagged = image.axes.endswith("S") and not image.icc_profile
    if is_untagged and tags.get(Interop.InteropIndex) == _ADOBE_RGB:
        image = replace(image, icc_profile=imagecodecs.cms_profile("adobergb"))
    return upright(image, tags.get(Tag.Orientation, 1))
