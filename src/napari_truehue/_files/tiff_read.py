"""Reading TIFF, OME-TIFF and SVS. Other vendors' slides are handed to OpenSlide."""

import io
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image, TiffImagePlugin
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .._pixels.arrays import Array
from . import convert
from .channels import FileChannel, are_named, rgb_order
from .formats import UnsupportedError
from .image_file import ImageFile, check_size, depth_range
from .logs import caught_logs
from .slides import read_slide, vendor_of
from .stores import arranged, arrangement, as_dask
from .tiff_metadata import tiff_metadata
from .tiff_series import MainImage, check_logs, check_whole, main_image
from .tiff_store import TiffStore

#: A plain TIFF whose planes have more pixels than this is read lazily too, if its layout allows.
LAZY_PIXELS = 1 << 26
_JPEG = COMPRESSION.JPEG, COMPRESSION.OJPEG
_APERIO_JPEG_2000 = COMPRESSION.APERIO_JP2000_YCBC, COMPRESSION.APERIO_JP2000_RGB
_READABLE = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED", "YCBCR")


def read_tiff(path: Path, max_pixels: int | None) -> ImageFile:
    """Read a TIFF's main image: lazily if it is a slide, and else into memory."""
    with caught_logs() as logged, tifffile.TiffFile(path) as tiff:
        if len(tiff.pages) and (vendor := _vendor(tiff, path)):
            try:
                return _with_depth_note(read_slide(path, max_pixels), tiff)
            except UnsupportedError:
                # tifffile reads these makers' fluorescence slides, which OpenSlide does not.
                if vendor not in ("leica", "philips"):
                    raise
        main = main_image(tiff, path)
        check_logs(logged)
        image = _read(tiff, path, main, max_pixels)
        check_logs(logged)
        return image


def _vendor(tiff: tifffile.TiffFile, path: Path) -> str | None:
    """Return the maker of a slide that needs OpenSlide; tifffile is faster where it is right."""
    page = tiff.pages.first
    if not (page.is_tiled or page.is_ndpi or page.is_bif):
        return None
    if tiff.is_svs:
        coded = page.compression in _APERIO_JPEG_2000 and page.bitspersample == 8
        return "aperio" if coded and page.samplesperpixel == 3 else None
    vendor = vendor_of(path)
    return None if vendor in ("generic-tiff", "aperio") else vendor


def _with_depth_note(slide: ImageFile, tiff: tifffile.TiffFile) -> ImageFile:
    depths = max((series.sizes.get("depth", 1) for series in tiff.series), default=1)
    note = f"Only one of its {depths} focal planes was read."
    return replace(slide, _notes=(note,)) if depths > 1 else slide


def _read(
    tiff: tifffile.TiffFile, path: Path, main: MainImage, max_pixels: int | None
) -> ImageFile:
    series = main.alike[0]
    page: Any = series.keyframe
    space = getattr(page.photometric, "name", page.photometric)
    if space not in _READABLE or page.dtype is None or page.dtype.kind == "c":
        raise UnsupportedError(
            f"its kind of pixel ({space}, {page.dtype})", "save it as RGB or grey"
        )
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise UnsupportedError(f"its compression ({page.compression!r})", "save it with another")
    lazy = _wants_lazy(tiff, main)
    alike = main.alike[:1] if lazy else main.alike
    pixels = [size for size, axis in zip(series.shape, series.axes, strict=True) if axis != "S"]
    check_size(tuple([len(alike)] * (len(alike) > 1) + pixels), max_pixels, lazy)
    check_whole(tiff, alike)
    facts, bits = tiff_metadata(tiff, path, main.number, series)
    count, channels = series.sizes.get("channel", 1), facts.pop("_channels", ())
    channels = channels if len(channels) == count else (FileChannel(),) * count
    colours = None if space == "PALETTE" or "S" in series.axes else rgb_order(channels)
    traits = ["separate colour planes"] if page.planarconfig == 2 else []
    if lazy:
        levels, axes = _lazy_levels(path, main, colours)
        traits.append("a slide that is best read in tiles")
    else:
        data, axes = _load(alike, colours, traits)
        levels = (data,)
    said = main.notes(stacked=not lazy, slide=lazy)
    said["_notes"] += facts.get("_notes", ())
    if space == "RGB" and page.extrasamples == (EXTRASAMPLE.UNSPECIFIED,):
        levels = tuple(level[..., :3] for level in levels)
        traits.append("a fourth sample that is not alpha")
        said["_notes"] += ("Its fourth sample is not alpha, and was left out.",)
    elif EXTRASAMPLE.ASSOCALPHA in page.extrasamples and axes.endswith("S") and not lazy:
        levels = (convert.straight_alpha(levels[0], bits),)
        traits.append("premultiplied alpha")
    if page.bitspersample < 8 and space != "PALETTE":
        top = 2**page.bitspersample - 1
        levels, bits = (np.rint(levels[0] * (255 / top)).astype(np.uint8),), 8
    image = ImageFile(
        levels=levels,
        axes=axes,
        value_range=depth_range(levels[0].dtype, None if space == "PALETTE" else bits),
        icc_profile=convert.matching_profile(page.iccprofile, axes.endswith("S")),
        _traits=tuple(traits),
        _channels=channels
        if (count > 1 and "C" in axes) or (are_named(channels) and (count > 1 or "S" not in axes))
        else (),
        **(facts | said),
    )
    return convert.upright(image, int(page.tags.valueof("Orientation", 1)))


def _wants_lazy(tiff: tifffile.TiffFile, main: MainImage) -> bool:
    page = main.alike[0].keyframe
    as_stored = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.MINISBLACK) or (
        page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    )
    if not as_stored or page.tags.valueof("Orientation", 1) != 1 or page.bitspersample < 8:
        return False
    if page.imagedepth > 1 or page.samplesperpixel == 2 or main.alike[0].is_multifile:
        return False
    in_pieces = page.is_final or math.prod(page.chunks) <= LAZY_PIXELS
    large = page.imagelength * page.imagewidth > LAZY_PIXELS
    sparse = page.is_tiled and not all(page.databytecounts)
    backed = (large or sparse) and in_pieces and (sparse or _fits(page))
    return bool(tiff.is_svs or len(main.levels) > 1 or backed)


def _fits(page: Any) -> bool:
    """Whether a header's size is backed by data, so that the higher limit can be trusted."""
    if page.compression == COMPRESSION.NONE and sum(page.databytecounts) < page.nbytes:
        return False
    return bool(len(page.dataoffsets) == math.prod(page.chunked))


def _colour_axis(
    axes: str, shape: tuple[int, ...], page: Any, colours: list[int] | None
) -> str | None:
    """Return the letter of the axis that holds the colours, if one does."""
    samples = dict(zip(axes, shape, strict=True)).get("S", 1)
    if samples == 1:
        return "C" if colours else None
    grey = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    return "S" if not grey or samples == 3 or (samples == 2 and page.extrasamples[0]) else None


def _lazy_levels(
    path: Path, main: MainImage, colours: list[int] | None
) -> tuple[tuple[Any, ...], str]:
    levels = []
    for number, level in main.levels:
        store = TiffStore.of(path, (main.number, number), level)
        stack = level.axes[: len(store.shape) - 4]
        axes = stack + ("SYX_" if store.shape[-4] > 1 else "_YXS")
        colour = _colour_axis(axes, store.shape, level.keyframe, colours)
        order, letters = arrangement(axes, store.shape, colour)
        levels.append(as_dask(store, order, letters, colours))
    return tuple(levels), letters


def _load(alike: list[Any], colours: list[int] | None, traits: list[str]) -> tuple[Array, str]:
    """Return the pixels of some series as grey, RGB or RGBA, and their axes; add to `traits`."""
    page, axes = alike[0].keyframe, alike[0].axes
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        traits.append("YCbCr")
        frames = [_from_ycbcr(each) for series in alike for each in series.pages]
        return (frames[0], "YXS") if len(frames) == 1 else (np.stack(frames), "IYXS")
    if page.photometric == PHOTOMETRIC.PALETTE:
        traits.append("a palette")
        parts, axes = [_from_palettes(series) for series in alike], axes + "S"
    elif len(alike) > 1 and alike[0].kind == "generic":  # pages that differ only in their coding
        pages = sorted((each for series in alike for each in series.pages), key=lambda p: p.index)
        parts, axes = [each.asarray() for each in pages], page.axes
    else:
        parts = [series.asarray() for series in alike]
    data, axes = (parts[0], axes) if len(parts) == 1 else (np.stack(parts), "I" + axes)
    order, axes = arrangement(axes, data.shape, _colour_axis(axes, data.shape, page, colours))
    data = arranged(data.view(np.uint8) if data.dtype == bool else data, order)
    data = data[..., colours] if colours else data
    if page.photometric == PHOTOMETRIC.SEPARATED:
        if data.shape[-1] not in (4, 5) or not axes.endswith("S"):
            raise UnsupportedError("a set of inks other than CMYK", "save it as RGB")
        traits.append("CMYK")
        return convert.from_cmyk(data, page.iccprofile), axes
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        traits.append("white stored as zero")
        grey = data[..., 0] if axes.endswith("S") else data
        grey[...] = {"f": 1, "i": -1}.get(data.dtype.kind, 2**page.bitspersample - 1) - grey
    if axes.endswith("S") and data.shape[-1] == 2:
        traits.append("grey with alpha")
        data = convert.grey_alpha_as_rgba(data)
    if axes.endswith("S") and data.shape[-1] > 4:
        raise UnsupportedError(f"RGB with {data.shape[-1]} samples", "save it as RGB or RGBA")
    return np.ascontiguousarray(data), axes


def _from_ycbcr(page: Any) -> Array:
    """Have libtiff undo subsampling and the colour transform; the page is not turned."""
    first = page.keyframe
    if first.compression == COMPRESSION.NONE and sum(page.databytecounts) >= first.nbytes:
        samples = np.moveaxis(page.asarray(), first.axes.index("S"), -1)  # Pillow misreads these
        return np.array(
            Image.frombytes("YCbCr", samples.shape[1::-1], samples.tobytes()).convert("RGB")
        )
    with io.BytesIO(Path(page.parent.filehandle.path).read_bytes()) as file:
        picture = TiffImagePlugin.TiffImageFile(file)
        picture.seek(page.index)
        pixels = np.array(picture.convert("RGB"))
    # Pillow has turned it upright. Each orientation undoes itself, except the two quarter turns.
    orientation = int(first.tags.valueof("Orientation", 1))
    turned = ImageFile(levels=(pixels,), axes="YXS")
    return np.asarray(convert.upright(turned, {6: 8, 8: 6}.get(orientation, orientation)).data)


def _from_palettes(series: Any) -> Array:
    """Look up each page in its own palette."""
    tables = [each.aspage().colormap for each in series.pages]
    indices = series.asarray().astype(np.uint16).reshape(len(tables), -1)
    tables = [series.keyframe.colormap if table is None else table for table in tables]
    palettes = np.split(_palette(np.hstack(tables)), len(tables))
    rgb = [palette[page] for palette, page in zip(palettes, indices, strict=True)]
    return np.stack(rgb).reshape(*series.shape, 3)


def _palette(colormap: Array) -> Array:
    """Return a palette in 8 bits if it holds no more than that."""
    if colormap.max() < 256:
        return colormap.T.astype(np.uint8)
    if not (colormap % 257).any() or not (colormap % 256).any():
        return np.asarray(colormap.T >> 8, np.uint8)
    return colormap.T
