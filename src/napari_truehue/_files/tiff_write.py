"""Writing TIFF and OME-TIFF; a lazy or multi-level image becomes a tiled pyramid."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._pixels.arrays import Array, is_lazy
from .._pixels.work import Progress, thread_count
from .atomic import create
from .channels import to_ome
from .image_file import ImageFile
from .pyramid import BLOCK, TILE, Pyramid, Spool
from .records import KEY, record_text

#: Half of what classic TIFF can address, since compression may also enlarge.
_CLASSIC_BYTES = 2**31
#: How much tifffile compresses at once; its default would hold far more of a slide in memory.
_BUFFER_BYTES = 1 << 25
_NOT_IN_OME = "float16", "int64", "uint64"
_MAX_SAMPLE_VALUE_TAG = 281


def named_axes(axes: str) -> str:
    """Give stack axes of unknown meaning the letters that OME has free."""
    free = [letter for letter in "ZTC" if letter not in axes]
    if sum(letter not in "TZCYXS" for letter in axes) > len(free):
        raise ValueError(f"its axes {axes} are more than OME formats hold; write a plain TIFF")
    return "".join(letter if letter in "TZCYXS" else free.pop(0) for letter in axes)


def write_ome_tiff(path: Path, image: ImageFile, compress: bool, progress: Progress) -> None:
    """Write OME-TIFF; the levels of a pyramid hang below the image, as OME asks."""
    _write(path, image, True, compress, progress)


def write_tiff(path: Path, image: ImageFile, compress: bool, progress: Progress) -> None:
    """Write TIFF; the levels of a pyramid are pages, which is where OpenSlide looks for them."""
    _write(path, image, needs_ome(image), compress, progress)


def needs_ome(image: ImageFile) -> bool:
    """Tell whether a `.tif` gets OME metadata, which alone names a stack's axes and channels."""
    if _is_pyramid(image):  # OpenSlide would see one level; but a stack is beyond it anyway
        return image.axes not in ("YX", "YXS")
    named = bool(image._channels) or any(axis in image.axes for axis in "TZC")
    return named and image.data.dtype.name not in _NOT_IN_OME


def _is_pyramid(image: ImageFile) -> bool:
    return is_lazy(image.data) or len(image.levels) > 1


def _write(path: Path, image: ImageFile, ome: bool, compress: bool, progress: Progress) -> None:
    """Write plain pages or a tiled pyramid, whose levels are sub-images only in OME-TIFF."""
    data, tiled, options = image.data, _is_pyramid(image), _page_options(image, compress)
    first, big = _description(image, ome), tiled or data.nbytes > _CLASSIC_BYTES
    dtype, coloured = data.dtype.newbyteorder("="), image.axes.endswith("S")
    with create(path) as file, tifffile.TiffWriter(file, bigtiff=big, ome=ome) as tiff:
        if not tiled:
            tiff.write(np.asarray(data, dtype), **first, **_resolution(image, 0), **options)
            return
        # libvips refuses a tile that is much larger than the image.
        side = TILE if max(data.shape[-2 - coloured :]) > TILE // 2 else TILE // 2
        with closing(Spool(path.parent)) as halves:
            pyramid = Pyramid(data if coloured else data[..., None], halves, progress)
            first["subifds"] = len(pyramid.shapes) - 1 if ome else None
            for level, shape in enumerate(pyramid.shapes):
                with closing(_tiles(pyramid, level, path.parent)) as tiles:
                    tiff.write(
                        tiles,
                        shape=shape if coloured else shape[:-1],
                        dtype=dtype,
                        tile=(side, side),
                        **({"subfiletype": 1, "metadata": None} if level else first),
                        **_resolution(image, level),
                        **options,
                    )


def _description(image: ImageFile, ome: bool) -> dict[str, Any]:
    """Return the options that put the axes and the record on the first page."""
    if ome:
        return {"metadata": _ome_metadata(image)}
    if _is_pyramid(image):  # with tifffile's own metadata, it would take each level for an image
        return {"metadata": None, "description": image.record and record_text(image.record)}
    return {"metadata": {"axes": image.axes} | ({KEY: image.record} if image.record else {})}


def _page_options(image: ImageFile, compress: bool) -> dict[str, Any]:
    """Return tifffile's options that are the same for every page and level."""
    data, coloured = image.data, image.axes.endswith("S")
    options: dict[str, Any] = {
        "photometric": "rgb" if coloured else "minisblack",
        "planarconfig": "contig" if coloured else None,
        "extrasamples": ["unassalpha"] if coloured and data.shape[-1] == 4 else None,
        "iccprofile": image.icc_profile,
        "maxworkers": thread_count(),
        "buffersize": _BUFFER_BYTES,
    }
    if compress:
        options |= {"compression": "zlib", "compressionargs": {"level": 3}}
        options["predictor"] = data.dtype.kind != "f" and data.dtype.itemsize <= 4
    if bits := _stated_bits(image):
        samples = data.shape[-1] if coloured else 1
        options["extratags"] = [
            (_MAX_SAMPLE_VALUE_TAG, "H", samples, (2**bits - 1,) * samples, False)
        ]
    return options


def _ome_metadata(image: ImageFile) -> dict[str, Any]:
    """Return what tifffile needs to write the OME-XML."""
    if image.data.dtype.name in _NOT_IN_OME:
        raise ValueError(f"OME-TIFF cannot hold {image.data.dtype}; write a plain TIFF or OME-Zarr")
    channels = [
        ({"Name": each.name} if each.name else {})
        | ({"Color": to_ome(each.colour)} if each.colour else {})
        for each in image._channels
    ]
    stated = {
        "axes": named_axes(image.axes),
        "SignificantBits": _stated_bits(image),
        "TimeIncrement": image._interval,
        "Channel": channels if any(channels) else None,
        "Description": image.record and record_text(image.record),
        **{f"PhysicalSize{axis}": value for axis, value in image.pixel_size.items()},
    }
    return {name: value for name, value in stated.items() if value}


def _resolution(image: ImageFile, level: int) -> dict[str, Any]:
    """Return the options for a level's resolution, if the tag's 32 bits can hold it."""
    size = image.pixel_size
    if "X" in size and "Y" in size:
        per_cm = [1e4 / size[axis] / 2**level for axis in "XY"]
        return {"resolution": per_cm, "resolutionunit": "centimeter"} if max(per_cm) < 2**32 else {}
    if image._dpi:
        return {"resolution": [dpi / 2**level for dpi in image._dpi], "resolutionunit": "inch"}
    return {}


def _stated_bits(image: ImageFile) -> int | None:
    """Return the bit depth, if the range is that of fewer bits than the dtype has."""
    stated = image._narrow_range
    if stated and image.data.dtype.kind == "u":
        return next((bits for bits in range(1, 16) if stated == (0, 2**bits - 1)), None)
    return None


def _tiles(pyramid: Pyramid, level: int, folder: Path) -> Generator[Array]:
    """Yield tiles in reading order. A row of blocks waits on disk, however wide the slide is.

    Each row is given out while the next comes in, so that writing and computing overlap.
    """
    across = pyramid.grid(level)[1]
    waiting: deque[tuple[Spool, tuple[int, int]]] = deque()

    def give(strips: int) -> Iterator[Array]:
        for _ in range(min(strips, len(waiting))):
            spool, key = waiting.popleft()
            strip = spool.take(key)
            strip = strip.astype(strip.dtype.newbyteorder("="), copy=False)
            for left in range(0, strip.shape[1], TILE):
                yield np.ascontiguousarray(strip[:, left : left + TILE])

    with closing(Spool(folder)) as band, closing(Spool(folder)) as other:
        for (_, _, column), block in pyramid.blocks(level):
            tops = range(0, len(block), TILE)
            for top in tops:
                band.put((top, column), block[top : top + TILE])
            yield from give(BLOCK // TILE)
            if column == across - 1:
                waiting.extend((band, key) for key in product(tops, range(across)))
                band, other = other, band
        yield from give(len(waiting))
