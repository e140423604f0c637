"""Reading TIFF, OME-TIFF and SVS. Other vendors' slides are handed to OpenSlide."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from .._pixels.arrays import is_lazy
from . import convert
from .channels import RGBA, FileChannel, rgb_order, worth_keeping
from .formats import UnsupportedError
from .image_file import SLIDE_TRAIT, ImageFile, check_size, depth_range, with_note
from .logs import caught_logs
from .ome_sets import lost_companion_note, open_tiff
from .slides import read_slide, vendor_of
from .stores import arrangement, as_dask
from .tiff_damage import check_directories, check_logs, check_pages, check_series
from .tiff_metadata import tiff_facts
from .tiff_pixels import JPEG, colour_axis, load_pixels
from .tiff_series import MainImage, main_image
from .tiff_store import TiffStore

#: A plain TIFF whose planes have more pixels than this is read lazily too, if its layout allows.
LAZY_PIXELS = 1 << 26
_APERIO_JPEG_2000 = COMPRESSION.APERIO_JP2000_YCBC, COMPRESSION.APERIO_JP2000_RGB
_READABLE = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED", "YCBCR")


def read_tiff(path: Path, max_pixels: int | None) -> ImageFile:
    """Read a TIFF's main image: lazily if it is a slide, and else into memory."""
    with caught_logs() as logged, open_tiff(path) as tiff:
        check_directories(tiff)
        if vendor := _vendor(tiff, path):
            if not tiff.is_ndpi:  # whose strips tifffile cuts up itself
                check_pages(tiff.pages)
            try:
                return with_note(read_slide(path, max_pixels), _focal_planes_note(tiff))
            except UnsupportedError:
                # tifffile reads these makers' fluorescence slides, which OpenSlide does not.
                if vendor not in ("leica", "philips"):
                    check_logs(logged)  # which may show that it is damaged instead
                    raise
        main = main_image(tiff)
        check_logs(logged)
        image = _read(tiff, path, main, max_pixels)
        check_logs(logged)
        return with_note(image, lost_companion_note(tiff))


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


def _size(series: Any, axis: str) -> int:
    """Return a series' length along an axis. The keys of its `sizes` differ between releases."""
    return int(series.shape[series.axes.index(axis)]) if axis in series.axes else 1


def _focal_planes_note(tiff: tifffile.TiffFile) -> str | None:
    depths = max((_size(series, "Z") for series in tiff.series), default=1)
    return f"Only one of its {depths} focal planes was read." if depths > 1 else None


def _read(
    tiff: tifffile.TiffFile, path: Path, main: MainImage, max_pixels: int | None
) -> ImageFile:
    """Read the main image through tifffile."""
    series = main.alike[0]
    page: Any = series.keyframe
    _check_supported(series)
    if series.kind == "imagej" and _size(series, "C") > 1 and page.samplesperpixel == 1:
        # ImageJ tags a composite after its active channel's table, but the values are plain.
        page.photometric = PHOTOMETRIC.MINISBLACK
    lazy, palette = _wants_lazy(tiff, main), page.photometric == PHOTOMETRIC.PALETTE
    alike = main.alike[:1] if lazy else main.alike
    pixels = [size for size, axis in zip(series.shape, series.axes, strict=True) if axis != "S"]
    check_size((len(alike), *pixels) if len(alike) > 1 else tuple(pixels), max_pixels, lazy)
    for each in alike:
        check_series(each)

    facts, count = tiff_facts(tiff, main.number, series), _size(series, "C")
    channels = facts.channels if len(facts.channels) == count else (FileChannel(),) * count
    colours = None if palette or "S" in series.axes else rgb_order(channels)
    colours = [0, 1, 2, 3] if channels == RGBA else colours
    traits = ["separate colour planes"] if page.planarconfig == PLANARCONFIG.SEPARATE else []
    if lazy:
        levels, axes = _lazy_levels(path, main, colours)
        traits.append(SLIDE_TRAIT)
    else:
        data, axes = load_pixels(alike, colours, traits)
        levels = (data,)
    bits = None if palette or page.bitspersample < 8 else facts.bits  # those were widened
    image = ImageFile(
        levels=levels,
        axes=axes,
        value_range=depth_range(levels[0].dtype, bits),
        pixel_size=facts.pixel_size,
        icc_profile=convert.matching_profile(page.iccprofile, axes.endswith("S")),
        record=facts.record,
        _traits=tuple(traits),
        _notes=(*main.notes(lazy), *facts.notes),
        _remarks=main.remarks(lazy),
        _dpi=facts.dpi,
        _channels=worth_keeping(channels, axes),
        _interval=facts.interval,
    )
    image = _with_plain_alpha(image, page, bits or 8) if axes.endswith("S") else image
    return convert.upright(image, int(page.tags.valueof("Orientation", 1)))


def _check_supported(series: Any) -> None:
    """Refuse a valid TIFF whose pixels, compression or axes cannot be read."""
    page = series.keyframe
    space = getattr(page.photometric, "name", page.photometric)
    if space not in _READABLE or page.dtype is None or page.dtype.kind == "c":
        raise UnsupportedError(
            f"its kind of pixel ({space}, {page.dtype})", "save it as RGB or grey"
        )
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise UnsupportedError(f"its compression ({page.compression!r})", "save it with another")
    if not {"Y", "X"} <= set(series.axes):
        raise UnsupportedError(f"data with the axes {series.axes}", "it needs rows and columns")


def _with_plain_alpha(image: ImageFile, page: Any, bits: int) -> ImageFile:
    """Leave out a fourth sample that is not alpha, and undo premultiplication in memory."""
    if page.photometric == PHOTOMETRIC.RGB and page.extrasamples == (EXTRASAMPLE.UNSPECIFIED,):
        levels = tuple(level[..., :3] for level in image.levels)
        trait = "a fourth sample that is not alpha"
        image = with_note(image, "Its fourth sample is not alpha, and was left out.")
    elif EXTRASAMPLE.ASSOCALPHA in page.extrasamples and not is_lazy(image.data):
        levels, trait = (convert.straight_alpha(image.data, bits),), "premultiplied alpha"
    else:
        return image
    return replace(image, levels=levels, _traits=(*image._traits, trait))


def _wants_lazy(tiff: tifffile.TiffFile, main: MainImage) -> bool:
    """Tell a slide, or a huge or partly scanned image, whose tiles need no conversion."""
    page = main.alike[0].keyframe
    as_stored = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.MINISBLACK) or (
        page.photometric == PHOTOMETRIC.YCBCR and page.compression in JPEG
    )
    if not as_stored or page.tags.valueof("Orientation", 1) != 1 or page.bitspersample < 8:
        return False
    if page.imagedepth > 1 or page.samplesperpixel == 2:  # volume tiles, or grey with alpha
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


def _lazy_levels(
    path: Path, main: MainImage, colours: list[int] | None
) -> tuple[tuple[Any, ...], str]:
    """Return a dask array for each level, and their axes."""
    levels = []
    for number, level in main.levels:
        store = TiffStore.of(path, (main.number, number), level)
        stack = level.axes[: len(store.shape) - 4]
        samples = "S" if "S" in level.axes or "C" in stack else "C"  # LSM's samples are channels
        axes = stack + (f"{samples}YX_" if store.shape[-4] > 1 else "_YXS")
        colour = colour_axis(axes, store.shape, level.keyframe, colours)
        order, letters = arrangement(axes, store.shape, colour)
        levels.append(as_dask(store, order, letters, colours))
    return tuple(levels), letters
