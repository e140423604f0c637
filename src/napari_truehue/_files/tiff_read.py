"""Reading TIFF, OME-TIFF and SVS."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .._pixels.arrays import Array
from . import convert
from .image_file import ImageFile, check_size, depth_range
from .records import parse_record
from .stores import arranged, arrangement, as_dask
from .tiff_store import TiffStore

#: A plain TIFF whose planes have more pixels than this is read lazily too, if its layout allows.
LAZY_PIXELS = 1 << 26
_JPEG = COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.APERIO_JP2000_YCBC
_READABLE = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED", "YCBCR")


def read_tiff(path: Path, max_pixels: int | None) -> ImageFile:
    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise ValueError("the file is truncated or holds no image")
        series = tiff.series[0]
        page: Any = series.keyframe
        space = getattr(page.photometric, "name", page.photometric)
        if space not in _READABLE or page.dtype is None:
            raise ValueError(f"its colour space is {space}; save it as RGB or grey")
        lazy = _wants_lazy(tiff, page)
        alike, others = _other_series(tiff, lazy)
        pixels = [size for size, axis in zip(series.shape, series.axes, strict=True) if axis != "S"]
        check_size(tuple([len(alike)] * (len(alike) > 1) + pixels), max_pixels, lazy)
        _check_whole(tiff, alike)
        description, size, bits = _metadata(tiff, page)
        traits = ["separate colour planes"] if page.planarconfig == 2 else []
        if lazy:
            levels, axes = _lazy_levels(path, series)
            traits.append("a slide that is best read in tiles")
        else:
            data, axes = _load(path, alike, page, traits)
            if (orientation := int(page.tags.valueof("Orientation", 1))) != 1:
                data, size = convert.upright(data, axes, size, orientation)
                traits.append("an orientation tag")
            levels = (data,)
        notes = [f"Only the first of its {others + 1} images was read."] * bool(others)
        if tiff.is_ome and len(alike) > 1:
            notes.append(f"Its {len(alike)} separate images were read as the frames of one stack.")
        if space == "RGB" and page.extrasamples == (EXTRASAMPLE.UNSPECIFIED,):
            levels = tuple(level[..., :3] for level in levels)
            traits.append("a fourth sample that is not alpha")
            notes.append("Its fourth sample is not alpha, and was left out.")
        elif EXTRASAMPLE.ASSOCALPHA in page.extrasamples and axes.endswith("S") and not lazy:
            levels = (convert.straight_alpha(levels[0], bits),)
            traits.append("premultiplied alpha")
        if page.bitspersample < 8 and space != "PALETTE":
            top = 2**page.bitspersample - 1
            levels, bits = (np.rint(levels[0] * (255 / top)).astype(np.uint8),), 8
        return ImageFile(
            levels=levels,
            axes=axes,
            value_range=depth_range(levels[0].dtype, None if space == "PALETTE" else bits),
            pixel_size=size,
            icc_profile=convert.matching_profile(page.iccprofile, axes.endswith("S")),
            record=parse_record(description),
            _traits=tuple(traits),
            _notes=tuple(notes),
        )


def _wants_lazy(tiff: tifffile.TiffFile, page: Any) -> bool:
    as_stored = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.MINISBLACK) or (
        page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    )
    if not as_stored or page.tags.valueof("Orientation", 1) != 1 or page.bitspersample < 8:
        return False
    if page.imagedepth > 1 or page.samplesperpixel == 2 or tiff.series[0].is_multifile:
        return False
    in_pieces = page.is_final or math.prod(page.chunks) <= LAZY_PIXELS
    large = page.imagelength * page.imagewidth > LAZY_PIXELS
    return bool(tiff.is_svs or tiff.series[0].is_pyramidal or (large and in_pieces and _fits(page)))


def _fits(page: Any) -> bool:
    """Whether a header's size is backed by data, so that the higher limit can be trusted."""
    if page.compression == COMPRESSION.NONE and sum(page.databytecounts) < page.nbytes:
        return False
    return bool(len(page.dataoffsets) == math.prod(page.chunked))


def _other_series(tiff: tifffile.TiffFile, lazy: bool) -> tuple[list[Any], int]:
    """Return the series that make one stack, and the number of real images left over."""
    first = tiff.series[0]
    real = [first] + [s for s in tiff.series[1:] if not (tiff.is_svs or s.keyframe.is_reduced)]
    if not lazy and all((s.shape, s.dtype) == (first.shape, first.dtype) for s in real):
        return real, 0
    return [first], len(real) - 1


def _check_whole(tiff: tifffile.TiffFile, alike: list[Any]) -> None:
    """tifffile reads what it can of a truncated file, which would lose frames unnoticed."""
    handle = tiff.filehandle
    handle.seek(tiff.pages.next_page_offset or 0)
    broken = handle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize)
    for page in (page for series in alike for level in series.levels for page in level.pages):
        if page is None or page.parent is tiff:
            ends = np.add(page.dataoffsets, page.databytecounts) if page else [math.inf]
            broken |= not len(ends) or max(ends) > handle.size
    if broken:
        raise ValueError("the file is truncated")


def _colour_axis(axes: str, shape: tuple[int, ...], page: Any) -> str | None:
    sizes = dict(zip(axes, shape, strict=True))
    if sizes.get("S", 1) > 1:
        grey = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
        if not grey or sizes["S"] == 3 or (sizes["S"] == 2 and page.extrasamples[0]):
            return "S"
    elif sizes.get("C") == 3 and page.photometric != PHOTOMETRIC.PALETTE:
        return "C"
    return None


def _lazy_levels(path: Path, series: Any) -> tuple[tuple[Any, ...], str]:
    levels = []
    for number, level in enumerate(series.levels):
        store = TiffStore.of(path, number, level)
        stack = level.axes[: len(store.shape) - 4]
        axes = stack + ("SYX_" if store.shape[-4] > 1 else "_YXS")
        order, letters = arrangement(
            axes, store.shape, _colour_axis(axes, store.shape, level.keyframe)
        )
        levels.append(as_dask(store, order, letters))
    return tuple(levels), letters


def _load(path: Path, alike: list[Any], page: Any, traits: list[str]) -> tuple[Array, str]:
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        with Image.open(path) as picture:  # libtiff undoes subsampling and the colour transform
            if getattr(picture, "n_frames", 1) > 1:
                raise ValueError("it is a stack of YCbCr pages; save it as RGB")
            traits.append("YCbCr")
            return np.array(picture.convert("RGB")), "YXS"
    data, axes = alike[0].asarray(), alike[0].axes
    if len(alike) > 1:
        data, axes = np.stack([data, *(series.asarray() for series in alike[1:])]), "I" + axes
    order, axes = arrangement(axes, data.shape, _colour_axis(axes, data.shape, page))
    data = arranged(data.view(np.uint8) if data.dtype == bool else data, order)
    if page.photometric == PHOTOMETRIC.PALETTE:
        traits.append("a palette")
        return _palette(page.colormap)[data], axes + "S"
    if page.photometric == PHOTOMETRIC.SEPARATED:
        traits.append("CMYK")
        return convert.from_cmyk(data, page.iccprofile), axes
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        traits.append("white stored as zero")
        grey = data[..., 0] if axes.endswith("S") else data
        grey[...] = (1 if data.dtype.kind == "f" else 2**page.bitspersample - 1) - grey
    if axes.endswith("S") and data.shape[-1] == 2:
        traits.append("grey with alpha")
        data = convert.grey_alpha_as_rgba(data)
    if axes.endswith("S") and data.shape[-1] > 4:
        raise ValueError(f"it has {data.shape[-1]} samples for each pixel; save it as RGB or RGBA")
    return np.ascontiguousarray(data), axes


def _palette(colormap: Array) -> Array:
    """Return a palette in 8 bits if it holds no more than that."""
    if colormap.max() < 256:
        return colormap.T.astype(np.uint8)
    if not (colormap % 257).any() or not (colormap % 256).any():
        return np.asarray(colormap.T >> 8, np.uint8)
    return colormap.T


def _metadata(tiff: tifffile.TiffFile, page: Any) -> tuple[str | None, dict[str, float], int]:
    """Return the description, the pixel size and the bit depth."""
    description, bits = page.description, page.bitspersample
    if (largest := int(np.max(page.tags.valueof("MaxSampleValue", 0)))) in (1023, 4095, 16383):
        bits = min(bits, largest.bit_length())
    unit = {2: "inch", 3: "cm", 4: "mm", 5: "um"}.get(page.resolutionunit)
    size: dict[str, float] = {}
    if imagej := tiff.imagej_metadata:
        unit = imagej.get("unit", unit)
        size |= convert.in_microns("Z", imagej.get("spacing"), unit)
    for axis in "XY":
        pixels, length = page.tags.valueof(f"{axis}Resolution", (0, 0))
        size |= convert.in_microns(axis, length / pixels if pixels else None, unit)
    if tiff.is_svs and (found := re.search(r"\|MPP = ([\d.]+)", description)):
        size |= dict.fromkeys("XY", float(found[1]))
    if tiff.ome_metadata:
        root = ElementTree.fromstring(tiff.ome_metadata)
        description = root.findtext("{*}Image/{*}Description")
        stated = next((element.attrib for element in root.iterfind("{*}Image/{*}Pixels")), {})
        bits = min(bits, int(stated.get("SignificantBits", bits)) or bits)
        for axis in "XYZ":
            name = f"PhysicalSize{axis}"
            size |= convert.in_microns(axis, stated.get(name), stated.get(f"{name}Unit", "µm"))
    return description, size, bits
