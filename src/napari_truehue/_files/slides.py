"""Reading scanner vendors' whole-slide formats lazily, through OpenSlide."""

import os
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import openslide
import tifffile
from openslide import OpenSlide

from .._errors import BadValueError
from .._pixels.arrays import Array
from .formats import UnsupportedError
from .image_file import SLIDE_TRAIT, StoredImage, check_size, left_out_remark
from .lazy import as_dask, fill_for, masked
from .units import in_microns

_TILE = 512
#: Stitching leaves pixels between tiles slightly transparent; their colour is still right.
_SCANNED_ALPHA = 128


def vendor_of(path: Path) -> str | None:
    """Return OpenSlide's name for a slide's format, such as "leica"; None if it knows none."""
    return openslide.OpenSlide.detect_format(path)


@lru_cache(maxsize=4)
def _opened(path: Path, changed: int, process: int) -> OpenSlide:
    """Keep a few slides open. A changed file, or a forked process, needs its own handle."""
    return openslide.OpenSlide(path)


def _slide(path: Path) -> OpenSlide:
    return _opened(path, path.stat().st_mtime_ns, os.getpid())


@dataclass(frozen=True)
class SlideStore:
    """The scanned bounds of one pyramid level, read on demand as (rows, columns, RGB).

    Unscanned pixels are masked. It holds a path and no open file, so any worker can read from it.
    """

    path: Path
    level: int
    corner: tuple[int, int]  # x and y of the bounds, at full resolution
    shape: tuple[int, int, int]
    fill: int = 255
    chunks = (_TILE, _TILE, 3)
    dtype = np.dtype(np.uint8)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        rows, columns = (
            range(size)[part] for part, size in zip(index[:2], self.shape, strict=False)
        )
        try:
            slide = _slide(self.path)
            step = slide.level_downsamples[self.level]
            x, y = round(columns.start * step), round(rows.start * step)
            place = self.corner[0] + x, self.corner[1] + y
            rgba = np.asarray(slide.read_region(place, self.level, (len(columns), len(rows))))
        except openslide.OpenSlideError as error:
            _opened.cache_clear()  # a handle that has failed once fails for good
            raise BadValueError(f"A tile of {self.path} is damaged: {error}") from error
        rgb = rgba[..., :3].copy()
        alpha = rgba[..., 3:]
        return masked(rgb, alpha < _SCANNED_ALPHA, self.fill)[..., index[2]]


def read_slide(path: Path, max_pixels: int | None) -> StoredImage:
    """Read a slide's scanned bounds as lazy pyramid levels, with pixel size and ICC profile."""
    path = path.resolve()
    try:
        slide = _slide(path)
    except openslide.OpenSlideError as error:
        if path.suffix.lower() == ".mrxs":
            raise BadValueError(_mirax_trouble(path, error)) from None
        raise UnsupportedError(f"this kind of slide ({error})", "export it as OME-TIFF") from None
    facts = slide.properties
    size = in_microns("X", facts.get("openslide.mpp-x"), "µm")
    size |= in_microns("Y", facts.get("openslide.mpp-y"), "µm")
    if min(slide.dimensions) <= 0:  # reading from it would never end
        strip = _stitched_strip(path, slide, max_pixels)
        return StoredImage(levels=(strip,), axes="YXS", value_range=(0, 255), pixel_size=size)
    stores = _level_stores(path, slide)
    check_size(stores[0].shape[:2], max_pixels, lazy=True)
    fill = fill_for(as_dask(stores[-1], [0, 1, 2], "YXS"), "YXS", 255)
    return StoredImage(
        levels=tuple(as_dask(replace(each, fill=fill), [0, 1, 2], "YXS") for each in stores),
        axes="YXS",
        value_range=(0, 255),
        pixel_size=size,
        icc_profile=slide.color_profile.tobytes() if slide.color_profile else None,
        traits=(SLIDE_TRAIT,),
        remarks=left_out_remark(sorted(slide.associated_images)),
    )


def _mirax_trouble(path: Path, error: Exception) -> str:
    """Say in plain words why OpenSlide could not open a MIRAX slide."""
    if path.suffix != ".mrxs":
        return "OpenSlide needs its name to end in .mrxs, in lower case"
    found_nothing = isinstance(error, openslide.OpenSlideUnsupportedFormatError)
    text = f"it is only a preview; the slide needs the folder {path.stem} beside it, whole"
    return text if found_nothing else f"{text} ({error})"


def _level_stores(path: Path, slide: OpenSlide) -> list[SlideStore]:
    """Return a store for each pyramid level, cropped to the scanned bounds if there are any."""
    whole_width, whole_height = slide.dimensions
    whole = {"x": 0, "y": 0, "width": whole_width, "height": whole_height}
    x, y, width, height = (
        int(slide.properties.get(f"openslide.bounds-{name}", whole[name])) for name in whole
    )
    stores = []
    for level, (across, down) in enumerate(slide.level_dimensions):
        shape = max(1, height * down // whole_height), max(1, width * across // whole_width), 3
        stores.append(SlideStore(path, level, (x, y), shape))
    return stores


def _stitched_strip(path: Path, slide: OpenSlide, max_pixels: int | None) -> Array:
    """Join a BIF of one row or column of tiles. OpenSlide finds its length, but not its breadth."""
    with tifffile.TiffFile(path) as tiff:
        page: Any = max(tiff.pages, key=lambda each: each.size)
        check_size(page.shape[:2], max_pixels)
        axis = int(slide.dimensions[0] > 0)
        if not page.is_tiled or page.chunked[1 - axis] > 1 or max(slide.dimensions) <= 0:
            raise UnsupportedError("this slide's layout of tiles", "export it as OME-TIFF")
        stored = np.moveaxis(page.asarray(), axis, 0)
        side = page.chunks[axis]
    strip = np.empty((max(slide.dimensions), *stored.shape[1:]), stored.dtype)
    for number, start in enumerate(np.linspace(0, len(strip) - side, page.chunked[axis]).round()):
        strip[int(start) : int(start) + side] = stored[number * side : (number + 1) * side]
    return np.ascontiguousarray(np.moveaxis(strip, 0, axis))
