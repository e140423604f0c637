"""Reading the main image of a TIFF, OME-TIFF or SVS. Other vendors' slides go to OpenSlide."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffPage, TiffPageSeries

from ..._errors import BadValueError
from ..._pixels.arrays import is_lazy, load
from .. import convert
from ..channels import RGBA, FileChannel, are_named, rgb_order, worth_keeping
from ..damage import caught_logs
from ..formats import UnsupportedError
from ..image_file import (
    SLIDE_TRAIT,
    StoredImage,
    check_size,
    depth_range,
    is_side_picture,
    left_out_remark,
    read_in_part,
    with_note,
)
from ..lazy import arrangement, as_dask
from ..slides import read_slide, vendor_of
from .damage import check_directories, check_logs, check_pages, check_series, check_whole
from .metadata import tiff_facts
from .ome_sets import files_of_image, lost_companion_note, open_tiff
from .pixels import JPEG, colour_axis, load_pixels
from .store import TiffStore


@dataclass(frozen=True)
class MainImage:
    """The image to read from a TIFF that may hold several, and what else the file holds."""

    number: int  # among the file's series
    levels: list[tuple[int, TiffPageSeries]]  # pyramid levels, each with its index in the series
    alike: list[TiffPageSeries]  # series of the same shape, which make one stack with it
    others: int  # how many other images, thumbnails apart, are not read
    thumbnails: list[str]

    def unread(self, lazy: bool) -> str | None:
        """Return a warning if other images are not read. A lazy read does not stack `alike`."""
        count = self.others + len(self.alike)
        if not self.others and not (lazy and count > 1):
            return None
        which = "first" if self.number == self.levels[0][0] == 0 else "largest"
        return f"Only the {which} of its {count} images was read."

    def notes(self, lazy: bool) -> tuple[str, ...]:
        """Return a warning that an ordinary picture's thumbnail is not read."""
        return ("Its thumbnail was left out.",) if self.thumbnails and not lazy else ()

    def remarks(self, lazy: bool) -> tuple[str, ...]:
        """Return a remark that lists a slide's unread thumbnail, label and overview."""
        return left_out_remark(self.thumbnails) if lazy else ()


def main_image(tiff: tifffile.TiffFile) -> MainImage:
    """Choose the largest image that is not a thumbnail, and of equal ones the first."""
    if not tiff.series:
        raise BadValueError("the file is truncated or holds no image")
    images: list[tuple[int, list[tuple[int, TiffPageSeries]]]] = []
    for number, series in enumerate(tiff.series):
        first, *smaller = enumerate(series.levels)
        images.append((number, [first, *(each for each in smaller if _is_level(each[1]))]))
        images += [(number, [each]) for each in smaller if not _is_level(each[1])]

    def rank(image: tuple[int, list[tuple[int, TiffPageSeries]]]) -> tuple[bool, int]:
        series = image[1][0][1]
        return not _is_thumbnail(tiff, series), series.keyframe.size

    main = max(images, key=rank)
    chosen = main[1][0][1]
    rest = [image[1][0][1] for image in images if image is not main]
    small = [series for series in rest if _is_thumbnail(tiff, series)]
    real = [series for series in rest if not _is_thumbnail(tiff, series)]
    # Pages that were appended one by one are a stack. OME's images are positions, and are not.
    alike = not tiff.is_ome and all(
        (s.shape, s.dtype) == (chosen.shape, chosen.dtype) for s in real
    )
    return MainImage(
        *main,
        [chosen, *real] if alike else [chosen],
        0 if alike else len(real),
        [series.name.lower() or "thumbnail" for series in small],
    )


def _is_level(series: TiffPageSeries) -> bool:
    """Tell whether a series really is a pyramid level, and not just a picture of half the size."""
    page = series.keyframe
    return bool(page.is_tiled or page.is_reduced or page.is_subifd or series.kind != "generic")


def _is_thumbnail(tiff: tifffile.TiffFile, series: TiffPageSeries) -> bool:
    """Tell whether a series is a slide's thumbnail, label or overview."""
    named = is_side_picture(series.name)
    return bool(
        named or series.keyframe.is_reduced or (tiff.is_svs and series is not tiff.series[0])
    )


#: A plain TIFF whose planes have more pixels than this is read lazily too, if its layout allows.
LAZY_PIXELS = 1 << 26
_APERIO_JPEG_2000 = COMPRESSION.APERIO_JP2000_YCBC, COMPRESSION.APERIO_JP2000_RGB
_READABLE = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED", "YCBCR")


def read_tiff(path: Path, max_pixels: int | None) -> StoredImage:
    """Read a TIFF's main image: lazily if it is a slide, and else into memory."""
    with caught_logs() as logged, open_tiff(path) as tiff:
        check_directories(tiff)
        if vendor := _vendor(tiff, path):
            if not tiff.is_ndpi:  # whose strips tifffile cuts up itself
                check_pages(tiff.pages)
            try:
                return read_in_part(read_slide(path, max_pixels), _focal_planes_note(tiff))
            except UnsupportedError:
                # tifffile reads these makers' fluorescence slides, which OpenSlide does not.
                if vendor not in ("leica", "philips"):
                    check_logs(logged)  # which may show that it is damaged instead
                    raise
        check_whole(tiff, files_of_image(path) if tiff.is_ome else ())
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


def _size(series: TiffPageSeries, axis: str) -> int:
    """Return a series' length along an axis. The keys of its `sizes` differ between releases."""
    return int(series.shape[series.axes.index(axis)]) if axis in series.axes else 1


def _focal_planes_note(tiff: tifffile.TiffFile) -> str | None:
    depths = max((_size(series, "Z") for series in tiff.series), default=1)
    return f"Only one of its {depths} focal planes was read." if depths > 1 else None


def _read(
    tiff: tifffile.TiffFile, path: Path, main: MainImage, max_pixels: int | None
) -> StoredImage:
    """Read the main image through tifffile."""
    series = main.alike[0]
    page = series.keyframe
    _check_supported(series)
    if series.kind == "imagej" and _size(series, "C") > 1 and page.samplesperpixel == 1:
        # ImageJ tags a composite after its active channel's table, but the values are plain.
        page.photometric = PHOTOMETRIC.MINISBLACK
    lazy = _wants_lazy(tiff, main)
    palette = page.photometric == PHOTOMETRIC.PALETTE
    alike = main.alike[:1] if lazy else main.alike
    pixels = [size for size, axis in zip(series.shape, series.axes, strict=True) if axis != "S"]
    check_size((len(alike), *pixels) if len(alike) > 1 else tuple(pixels), max_pixels, lazy)
    for each in alike:
        check_series(each)

    facts = tiff_facts(tiff, main.number, series)
    count = _size(series, "C")
    channels = facts.channels if len(facts.channels) == count else (FileChannel(),) * count
    colours = None if palette or "S" in series.axes else rgb_order(channels)
    if facts.default_colours and are_named(channels):  # which are dyes, whatever ImageJ shows
        colours = None
    if facts.grey_channels:
        colours = None
    colours = [0, 1, 2, 3] if channels == RGBA else colours
    traits = ["separate colour planes"] if page.planarconfig == PLANARCONFIG.SEPARATE else []
    if lazy:
        levels, axes = _lazy_levels(path, main, colours)
        traits.append(SLIDE_TRAIT)
    else:
        data, axes = load_pixels(alike, colours, traits)
        levels = (data,)
    bits = None if palette or page.bitspersample < 8 else facts.bits  # those were widened
    image = StoredImage(
        levels=levels,
        axes=axes,
        value_range=depth_range(levels[0].dtype, bits),
        pixel_size=facts.pixel_size,
        icc_profile=convert.matching_profile(page.iccprofile, axes.endswith("S")),
        record=facts.record,
        traits=tuple(traits),
        notes=(*main.notes(lazy), *facts.notes),
        remarks=main.remarks(lazy),
        dpi=facts.dpi,
        channels=worth_keeping(channels, axes),
        interval=facts.interval,
        frame_times=facts.frame_times if axes.startswith("T") else None,
    )
    image = read_in_part(image, main.unread(lazy))
    image = _with_plain_alpha(image, page, bits or 8) if axes.endswith("S") else image
    return convert.upright(image, int(page.tags.valueof("Orientation", 1)))


def _check_supported(series: TiffPageSeries) -> None:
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


def _with_plain_alpha(image: StoredImage, page: TiffPage, bits: int) -> StoredImage:
    """Leave out the extra samples that are not alpha, and undo premultiplication in memory."""
    extra = page.extrasamples
    is_rgb = page.photometric == PHOTOMETRIC.RGB
    kept = 3 if is_rgb and extra[:1] == (EXTRASAMPLE.UNSPECIFIED,) else 4
    if (samples := image.data.shape[-1]) > kept:
        levels = tuple(level[..., :kept] for level in image.levels)
        image = replace(image, levels=levels, traits=(*image.traits, "a sample that is not alpha"))
        note = f"Of its {samples} samples, those that are not colour or alpha were left out."
        image = with_note(image, note)
    if extra[:1] == (EXTRASAMPLE.ASSOCALPHA,) and not is_lazy(image.data):
        levels = (convert.straight_alpha(load(image.data), bits),)
        image = replace(image, levels=levels, traits=(*image.traits, "premultiplied alpha"))
    return image


def _wants_lazy(tiff: tifffile.TiffFile, main: MainImage) -> bool:
    """Tell whether it is a slide, or huge or partly scanned, and its tiles need no conversion."""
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


def _fits(page: TiffPage) -> bool:
    """Tell whether the file has data for the size it claims, so the lazy pixel limit is safe."""
    if page.compression == COMPRESSION.NONE and sum(page.databytecounts) < page.nbytes:
        return False
    return bool(len(page.dataoffsets) == math.prod(page.chunked))


def _lazy_levels(
    path: Path, main: MainImage, colours: list[int] | None
) -> tuple[tuple[Any, ...], str]:
    """Return a dask array for each pyramid level, and their axis letters."""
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
