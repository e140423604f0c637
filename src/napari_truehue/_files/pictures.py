"""JPEG, BMP and WebP, through Pillow."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import (
    BmpImagePlugin,
    Image,
    ImageSequence,
    JpegImagePlugin,
    PngImagePlugin,
    WebPImagePlugin,
)
from PIL import ImageFile as PillowFile

from .._pixels.arrays import Array
from .convert import dpi_from_size, from_cmyk, matching_profile, size_from_dpi, upright
from .formats import sniff
from .image_file import ImageFile, check_size
from .records import parse_record, sidecar

# Opened by class, not by Image.open, so that our adjustable pixel limit is the only one.
_OPENERS: dict[str | None, type[PillowFile.ImageFile]] = {
    "jpeg": JpegImagePlugin.JpegImageFile,
    "bmp": BmpImagePlugin.BmpImageFile,
    "webp": WebPImagePlugin.WebPImageFile,
    "png": PngImagePlugin.PngImageFile,
}


def read_picture(path: Path, max_pixels: int | None) -> ImageFile:
    with path.open("rb") as file:
        picture = _OPENERS[sniff(path)](file)
        check_size((getattr(picture, "n_frames", 1), picture.height, picture.width), max_pixels)
        info = dict(picture.info)
        traits = {"CMYK": ["CMYK"], "P": ["a palette"]}.get(picture.mode, [])
        orientation = picture.getexif().get(0x0112, 1)
        frames = [
            _pixels(frame, info.get("icc_profile")) for frame in ImageSequence.Iterator(picture)
        ]
    axes = "YXS"[: frames[0].ndim]
    pixels, axes = (frames[0], axes) if len(frames) == 1 else (np.stack(frames), "T" + axes)
    pixels, size = upright(pixels, axes, size_from_dpi(*info.get("dpi", (0, 0))), orientation)
    return ImageFile(
        levels=(pixels,),
        axes=axes,
        value_range=(0, 255),
        pixel_size=size,
        icc_profile=matching_profile(info.get("icc_profile"), axes.endswith("S")),
        record=parse_record(sidecar(path).read_bytes()) if sidecar(path).is_file() else None,
        _traits=(*traits, *(["an orientation tag"] if orientation != 1 else [])),
    )


def _pixels(frame: Image.Image, profile: bytes | None) -> Array:
    if frame.mode == "CMYK":
        return from_cmyk(np.asarray(frame), profile)
    grey = frame.mode in ("1", "L")
    return np.array(
        frame.convert("RGBA" if frame.has_transparency_data else "L" if grey else "RGB")
    )


def write_picture(path: Path, image: ImageFile, kind: str) -> None:
    by_kind: dict[str, dict[str, Any]] = {
        "jpeg": {"quality": 95, "subsampling": 0},
        "webp": {"lossless": True, "exact": True},
        "bmp": {"dpi": (0, 0)},
    }
    options, dpi = by_kind[kind], dpi_from_size(image.pixel_size)
    if dpi and max(dpi) < (2**16 if kind == "jpeg" else 2**25):
        options["dpi"] = dpi
    if image.icc_profile:
        options["icc_profile"] = image.icc_profile
    Image.fromarray(np.ascontiguousarray(image.data)).save(path, kind, **options)
