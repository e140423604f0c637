"""Vendor slides, through OpenSlide. A store holds only a path, so any worker can read from it."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import openslide
import tifffile

from .._pixels.arrays import Array
from .convert import unscanned_fill
from .formats import UnsupportedError
from .image_file import ImageFile, check_size
from .stores import as_dask
from .units import in_microns

_TILE = 512
#: A coarsest level of up to this many pixels is read, to tell bright field from dark.
_PEEK_PIXELS = 1 << 24


def vendor_of(path: Path) -> str | None:
    """Return OpenSlide's name for the maker of a slide."""
    return openslide.OpenSlide.detect_format(path)


@lru_cache(maxsize=4)
def _opened(path: Path, changed: int, process: int) -> Any:
    """Keep a few slides open. A changed file, or a forked process, needs its own handle."""
    return openslide.OpenSlide(path)


def _slide(path: Path) -> Any:
    return _opened(path, path.stat().st_mtime_ns, os.getpid())


@dataclass(frozen=True)
class SlideStore:
    """One level of the scanned bounds, as rows, columns and RGB. Unscanned pixels are masked."""

    path: Path
    level: int
    corner: tuple[int, int]  # x and y of the bounds, in the finest level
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
            raise ValueError(f"A tile of {self.path} is damaged: {error}") from error
        rgb, alpha = np.ascontiguousarray(rgba[..., :3]), rgba[..., 3]
        # Stitching leaves pixels between tiles slightly transparent; their colour is still right.
        if (unscanned := alpha < 128).any():
            rgb[unscanned] = self.fill
            rgb = np.ma.MaskedArray(rgb, np.repeat(unscanned[..., None], 3, axis=-1))
        return rgb[..., index[2]]


def read_slide(path: Path, max_pixels: int | None) -> ImageFile:
    """Read all levels of a slide's scanned bounds lazily, with the pixel size and profile."""
    path = path.resolve()
    try:
        slide = _slide(path)
    except openslide.OpenSlideError as error:
        if path.suffix.lower() == ".mrxs":
            raise ValueError(
                f"it is only a preview; the slide needs the folder {path.stem} beside it, whole "
                f"({error})"
            ) from None
        raise UnsupportedError(f"this kind of slide ({error})", "export it as OME-TIFF") from None
    facts = slide.properties
    size = in_microns("X", facts.get("openslide.mpp-x"), "µm")
    size |= in_microns("Y", facts.get("openslide.mpp-y"), "µm")
    if min(slide.dimensions) <= 0:  # reading from it would never end
        strip = _stitched_strip(path, slide)
        return ImageFile(levels=(strip,), axes="YXS", value_range=(0, 255), pixel_size=size)
    x, y, width, height = (
        int(facts.get(f"openslide.bounds-{name}", whole))
        for name, whole in zip(
            ("x", "y", "width", "height"), (0, 0, *slide.dimensions), strict=True
        )
    )
    check_size((height, width), max_pixels, lazy=True)
    shapes = [
        (
            max(1, height * down // slide.dimensions[1]),
            max(1, width * across // slide.dimensions[0]),
            3,
        )
        for across, down in slide.level_dimensions
    ]
    fill = 255
    if shapes[-1][0] * shapes[-1][1] <= _PEEK_PIXELS:
        coarsest = SlideStore(path, len(shapes) - 1, (x, y), shapes[-1])[(slice(None),) * 3]
        fill = unscanned_fill([np.ma.compressed(coarsest[::4, ::4])], 255)
    stores = [SlideStore(path, level, (x, y), shape, fill) for level, shape in enumerate(shapes)]
    return ImageFile(
        levels=tuple(as_dask(store, [0, 1, 2], "YXS") for store in stores),
        axes="YXS",
        value_range=(0, 255),
        pixel_size=size,
        icc_profile=slide.color_profile and slide.color_profile.tobytes(),
        _traits=("a slide that is best read in tiles",),
        _remarks=left_out_remark(sorted(slide.associated_images)),
    )


def _stitched_strip(path: Path, slide: Any) -> Array:
    """Join a BIF of one row or column of tiles. OpenSlide finds its length, but not its breadth."""
    with tifffile.TiffFile(path) as tiff:
        page: Any = max(tiff.pages, key=lambda each: each.size)
        axis = int(slide.dimensions[0] > 0)
        if not page.is_tiled or page.chunked[1 - axis] > 1 or max(slide.dimensions) <= 0:
            raise UnsupportedError("this slide's layout of tiles", "export it as OME-TIFF")
        stored, side = np.moveaxis(page.asarray(), axis, 0), page.chunks[axis]
    strip = np.empty((max(slide.dimensions), *stored.shape[1:]), stored.dtype)
    for number, start in enumerate(np.linspace(0, len(strip) - side, page.chunked[axis]).round()):
        strip[int(start) : int(start) + side] = stored[number * side : (number + 1) * side]
    return np.ascontiguousarray(np.moveaxis(strip, 0, axis))


def left_out_remark(names: list[str]) -> tuple[str, ...]:
    """Say which of a slide's small photographs were not read."""
    return (f"Left out: the slide's {', '.join(names)}.",) if names else ()
