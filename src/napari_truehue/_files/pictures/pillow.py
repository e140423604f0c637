"""JPEG, BMP and WebP, through Pillow."""

from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import (
    BmpImagePlugin,
    Image,
    ImageSequence,
    JpegImagePlugin,
    MpoImagePlugin,
    WebPImagePlugin,
)
from PIL import ImageFile as PillowFile
from PIL.ExifTags import Base as Tag

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..._pixels.work import Progress
from ..convert import from_cmyk, matching_profile
from ..damage import is_cut_jpeg
from ..formats import FORMATS, sniff
from ..image_file import StoredImage, check_size, read_in_part
from ..records import read_sidecar
from ..safe_writing import create
from ..units import METRES_PER_INCH, in_seconds, read_resolution, steady_step
from .exif import as_exif_says, read_exif

# Opened by class, not by Image.open, so that our adjustable pixel limit is the only one.
_OPENERS: dict[str, type[PillowFile.ImageFile]] = {
    "jpeg": JpegImagePlugin.JpegImageFile,
    "bmp": BmpImagePlugin.BmpImageFile,
    "webp": WebPImagePlugin.WebPImageFile,
}


def read_picture(path: Path, max_pixels: int | None) -> StoredImage:
    """Read a JPEG, BMP or WebP."""
    with path.open("rb") as file:
        kind = sniff(path)
        assert kind is not None
        if kind.name == "jpeg" and is_cut_jpeg(file.read()):
            raise BadValueError("the file is truncated")
        file.seek(0)
        picture = _OPENERS[kind.name](file)
        info = dict(picture.info)
        exif = read_exif(picture.getexif)
        traits = {"CMYK": ("CMYK",), "P": ("a palette",)}.get(picture.mode, ())
        resolution = _resolution(picture, exif or {})
        pixels, timing = read_frames(picture, max_pixels)
        views = _full_pictures(file) if "mp" in info else 1
    axes = "YXS"[: pixels.ndim - 1]
    image = StoredImage(
        levels=(pixels if len(pixels) > 1 else pixels[0],),
        axes=("T" if len(pixels) > 1 else "") + axes,
        value_range=(0, 255),
        icc_profile=matching_profile(info.get("icc_profile"), axes.endswith("S")),
        record=read_sidecar(path),
        traits=traits,
        **timing,
        **resolution,
    )
    unread = f"It holds {views} pictures; only the first is read." if views > 1 else None
    return read_in_part(as_exif_says(image, exif), unread)


def _full_pictures(jpeg: BinaryIO) -> int:
    """Count a JPEG's pictures that are like its first, and so no preview, depth or gain map."""
    jpeg.seek(0)
    kinds = []
    with suppress(SyntaxError, ValueError, OSError):  # editors drop the others, but not their list
        for each in ImageSequence.Iterator(MpoImagePlugin.MpoImageFile(jpeg)):
            is_gain_map = b"hdrgm" in each.info.get("xmp", b"") and each.tell() > 0
            kinds.append((each.size, each.mode, is_gain_map))
    return kinds.count(kinds[0]) if kinds else 1


def read_frames(picture: Image.Image, max_pixels: int | None) -> tuple[Array, dict[str, Any]]:
    """Return a picture's frames, stacked, and their times as keywords for `StoredImage`."""
    check_size((getattr(picture, "n_frames", 1), picture.height, picture.width), max_pixels)
    profile = picture.info.get("icc_profile")
    frames = []
    durations = []
    # An animated PNG may start with a stand-in, for programs that cannot play it.
    first = int(bool(picture.info.get("default_image")))
    for frame in islice(ImageSequence.Iterator(picture), first, None):
        frames.append(_pixels(frame, profile))
        durations.append(in_seconds(frame.info.get("duration"), "ms") or 0)
    if len(frames) == 1:
        return frames[0][None], {}
    steps = durations[:-1]  # the last frame is often held for longer
    if (interval := steady_step(steps)) or not all(steps):
        return np.stack(frames), {"interval": interval}
    return np.stack(frames), {"frame_times": np.cumsum([0, *steps])}


def _resolution(picture: Image.Image, exif: dict[int, Any]) -> dict[str, Any]:
    """Read what the file itself states; Pillow's "dpi" is 72 for a JPEG that states nothing."""
    info = picture.info
    if picture.format == "BMP":
        x, y = info.get("dpi", (0, 0))
        return read_resolution(round(x / METRES_PER_INCH), round(y / METRES_PER_INCH), "m")
    if unit := {1: "inch", 2: "cm"}.get(info.get("jfif_unit", 0)):
        x, y = info["jfif_density"]
        return read_resolution(x, y, unit)
    unit = {2: "inch", 3: "cm"}.get(exif.get(Tag.ResolutionUnit, 2), "")
    try:
        return read_resolution(float(exif[Tag.XResolution]), float(exif[Tag.YResolution]), unit)
    except (KeyError, TypeError, ValueError):
        return {}


def _pixels(frame: Image.Image, profile: bytes | None) -> Array:
    """Return a frame as grey, RGB or RGBA."""
    if frame.mode == "CMYK":
        return from_cmyk(np.asarray(frame), profile)
    grey = frame.mode in ("1", "L")
    mode = "RGBA" if frame.has_transparency_data else "L" if grey else "RGB"
    return np.array(frame if frame.mode == mode else frame.convert(mode))


def write_jpeg(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write a JPEG at quality 95, without chroma subsampling."""
    _write(path, image, "jpeg", quality=95, subsampling=0)


def write_webp(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write a lossless WebP, keeping even the colours under transparent pixels."""
    _write(path, image, "webp", lossless=True, exact=True)


def write_bmp(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write a BMP, which states a resolution only if the image has one."""
    _write(path, image, "bmp", dpi=(0, 0))


def _write(path: Path, image: StoredImage, kind: str, **options: Any) -> None:
    """Write with Pillow, with the resolution and colour profile where the format holds them."""
    if (dpi := image.resolution) and max(dpi) <= FORMATS[kind].finest_dpi:
        options["dpi"] = dpi
    if image.icc_profile:
        options["icc_profile"] = image.icc_profile
    with create(path) as file:
        Image.fromarray(np.ascontiguousarray(image.data)).save(file, kind, **options)
