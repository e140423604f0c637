"""Writing TIFF and OME-TIFF. A slide or a multi-resolution image becomes a tiled pyramid."""

import json
import math
import re
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._errors import BadValueError
from ..._pixels.arrays import Array, is_lazy, load
from ..._pixels.work import Progress, thread_count
from ..channels import to_ome
from ..image_file import StoredImage, depth_range
from ..lazy import each_frame
from ..pyramid import BLOCK, TILE, Pyramid, TemporaryStore
from ..records import KEY, record_text
from ..safe_writing import create
from . import imagej

#: How much tifffile compresses at once; its default would hold far more of a slide in memory.
_BUFFER_BYTES = 1 << 25
_NOT_IN_OME = "float16", "int64", "uint64"
#: MinSampleValue and MaxSampleValue.
_RANGE_TAGS = 280, 281


def named_axes(axes: str) -> str:
    """Return `axes` with each letter that OME lacks replaced by an unused one of Z, T and C.

    Raise if there are too few of those.
    """
    free = [letter for letter in "ZTC" if letter not in axes]
    if sum(letter not in "TZCYXS" for letter in axes) > len(free):
        raise BadValueError(f"its axes {axes} are more than OME formats hold; write a plain TIFF")
    return "".join(letter if letter in "TZCYXS" else free.pop(0) for letter in axes)


def write_ome_tiff(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write OME-TIFF. Smaller pyramid levels are stored as SubIFDs, as OME specifies."""
    _write(path, image, True, compress, progress)


def write_tiff(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write TIFF. Pyramid levels are stored as pages, where OpenSlide looks for them.

    An image for which `needs_ome` is true is written as OME-TIFF instead.
    """
    _write(path, image, False, compress, progress)


def needs_ome(image: StoredImage) -> bool:
    """Tell whether a `.tif` gets OME metadata, which alone names a stack's axes and channels."""
    if image.is_pyramid:  # OpenSlide would see one pyramid level; but a stack is beyond it anyway
        return image.axes not in ("YX", "YXS")
    named = bool(image.channels) or any(axis in image.axes for axis in "TZC")
    return named and image.data.dtype.name not in _NOT_IN_OME


def _write(path: Path, image: StoredImage, ome: bool, compress: bool, progress: Progress) -> None:
    """Write a tiled pyramid or plain pages; with `ome`, even an image that needs no OME-XML."""
    if not image.is_pyramid:
        _write_pages(path, image, ome, compress, progress)
        return
    ome = ome or needs_ome(image)
    options = _page_options(image, compress)
    with create(path) as file, tifffile.TiffWriter(file, bigtiff=True, ome=ome) as tiff:
        _write_pyramid(tiff, image, ome, options, path.parent, progress)


def _write_pages(
    path: Path, image: StoredImage, ome: bool, compress: bool, progress: Progress
) -> None:
    """Write a video or an image in memory, laid out for ImageJ wherever that can open it."""
    for_imagej = not imagej.obstacle(image)
    image = imagej.with_colours_apart(image) if for_imagej else image
    data = image.data
    if not is_lazy(data):
        data = np.asarray(data, data.dtype.newbyteorder("="))
    options = _page_options(image, compress) | _resolution(image, 0)
    order = list(range(data.ndim))
    second = ""
    if for_imagej and (image.axes not in ("YX", "YXS") or image.channels):
        axes = named_axes(image.axes)
        second, tags = imagej.stack_metadata(image, axes)
        options["extratags"] += tags
        if "X" in image.pixel_size and "Y" in image.pixel_size:
            per_micron = [1 / image.pixel_size[axis] for axis in "XY"]
            options |= {"resolution": per_micron, "resolutionunit": "none"}
        order.sort(key=lambda at: (imagej.PLANE_ORDER + "YXS").index(axes[at]))
    if ome or needs_ome(image) or order != sorted(order):
        options["description"] = _ome_xml(image, order)
    else:  # as tifffile describes an array
        stated = {"shape": data.shape, "axes": image.axes}
        options["description"] = json.dumps(stated | ({KEY: image.record} if image.record else {}))
    # tifffile writes a second description only for its own metadata, which is then replaced.
    options["metadata"] = {"room": " " * len(second)} if second else None
    big = data.nbytes > imagej.LARGEST_BYTES
    with (
        create(path) as file,
        tifffile.TiffWriter(file, bigtiff=big, byteorder="<", ome=False) as tiff,
    ):
        if data.shape[-1] == 1 and data.ndim > 2:  # tifffile would take the width for the samples
            for column in np.transpose(load(data), order).reshape(-1, *data.shape[-2:]):
                tiff.write(column, **options)
                options |= {"description": None, "metadata": None, "extratags": []}
        elif is_lazy(data):
            page = data.shape[-2 - image.axes.endswith("S") :]
            pages = (p for frame in each_frame(data, progress) for p in frame.reshape(-1, *page))
            tiff.write(pages, shape=data.shape, dtype=data.dtype, **options)
        else:
            tiff.write(np.transpose(data, order), **options)
    if second:
        with tifffile.TiffFile(path, mode="r+") as written:
            descriptions = written.pages.first.tags.getall("ImageDescription") or []
            descriptions[1].overwrite(second)


def _ome_xml(image: StoredImage, order: list[int]) -> bytes:
    """Return the OME-XML of an image whose axes are stored in this `order`.

    It gives the axes in the image's own order, and lists the page of each plane if that differs.
    """
    data = image.data
    metadata = _ome_metadata(image)
    coloured = image.axes.endswith("S")
    stack = data.shape[: data.ndim - 2 - coloured]
    height, width, samples = (*data.shape[len(stack) :], 1)[:3]
    stored = math.prod(stack), 1, 1, height, width, samples
    xml = tifffile.OmeXml()
    xml.addimage(data.dtype.newbyteorder("="), data.shape, stored, **metadata)
    text = xml.tostring(declaration=True)
    if order != sorted(order):
        letters = [metadata["axes"][at] for at in order[: len(stack)]]
        places = enumerate(np.ndindex(*(stack[at] for at in order[: len(stack)])))
        pages = (
            f'<TiffData IFD="{number}" PlaneCount="1" '
            + " ".join(f'First{letter}="{at}"' for letter, at in zip(letters, place, strict=True))
            + "/>"
            for number, place in places
        )
        text = re.sub(r"<TiffData [^>]*/>", "".join(pages), text, count=1)
    return text.encode()


def _write_pyramid(
    tiff: tifffile.TiffWriter,
    image: StoredImage,
    ome: bool,
    options: dict[str, Any],
    folder: Path,
    progress: Progress,
) -> None:
    """Write tiled pyramid levels, as SubIFDs only in OME-TIFF. They are spooled in `folder`."""
    data = image.data
    coloured = image.axes.endswith("S")
    # With tifffile's own metadata, it would take each pyramid level of a plain TIFF for an image.
    first: dict[str, Any] = {"metadata": _ome_metadata(image) if ome else None}
    if image.record and not ome:
        first["description"] = record_text(image.record)
    # libvips refuses a tile that is much larger than the image.
    side = TILE if max(data.shape[-2 - coloured :]) > TILE // 2 else TILE // 2
    with closing(TemporaryStore(folder)) as halves:
        pyramid = Pyramid(data if coloured else data[..., None], halves, progress)
        first["subifds"] = len(pyramid.shapes) - 1 if ome else None
        for level, shape in enumerate(pyramid.shapes):
            with closing(_tiles(pyramid, level, folder)) as tiles:
                tiff.write(
                    tiles,
                    shape=shape if coloured else shape[:-1],
                    dtype=data.dtype.newbyteorder("="),
                    tile=(side, side),
                    **({"subfiletype": 1, "metadata": None} if level else first),
                    **_resolution(image, level),
                    **options,
                )


def _page_options(image: StoredImage, compress: bool) -> dict[str, Any]:
    """Return tifffile's options that are the same for every page and pyramid level."""
    data = image.data
    coloured = image.axes.endswith("S")
    options: dict[str, Any] = {
        "photometric": "rgb" if coloured else "minisblack",
        "planarconfig": "contig" if coloured else None,
        "extrasamples": ["unassalpha"] if coloured and data.shape[-1] == 4 else None,
        "iccprofile": image.icc_profile,
        "maxworkers": thread_count(),
        "buffersize": _BUFFER_BYTES,
        "extratags": [],
    }
    if compress:
        options |= {"compression": "zlib", "compressionargs": {"level": 3}}
        # With a predictor, ImageJ shows noise; but it cannot open a pyramid anyway.
        integers = data.dtype.kind != "f" and data.dtype.itemsize <= 4
        options["predictor"] = integers and image.is_pyramid
    if image.narrow_range and depth_range(data.dtype):
        samples = data.shape[-1] if coloured else 1
        options["extratags"] += [
            (tag, "H", samples, (int(end),) * samples, False)
            for tag, end in zip(_RANGE_TAGS, image.narrow_range, strict=True)
        ]
    return options


def _ome_metadata(image: StoredImage) -> dict[str, Any]:
    """Return what tifffile needs to write the OME-XML."""
    if image.data.dtype.name in _NOT_IN_OME:
        raise BadValueError(
            f"OME-TIFF cannot hold {image.data.dtype}; write a plain TIFF or OME-Zarr"
        )
    channels = [
        ({"Name": each.name} if each.name else {})
        | ({"Color": to_ome(each.colour)} if each.colour else {})
        for each in image.channels
    ]
    stated = {
        "axes": named_axes(image.axes),
        "SignificantBits": image.stated_bits,
        "TimeIncrement": image.interval,
        "Plane": _plane_times(image),
        "Channel": channels if any(channels) else None,
        "Description": image.record and record_text(image.record),
        **{f"PhysicalSize{axis}": value for axis, value in image.pixel_size.items()},
    }
    return {name: value for name, value in stated.items() if value}


def _plane_times(image: StoredImage) -> dict[str, list[float]] | None:
    """Return OME's time for each plane of a video whose frames are not evenly spaced."""
    if image.frame_times is None or image.interval or not image.axes.startswith("T"):
        return None
    planes = math.prod(image.data.shape[1 : image.axes.index("Y")])
    return {"DeltaT": np.repeat(image.frame_times, planes).tolist()}


def _resolution(image: StoredImage, level: int) -> dict[str, Any]:
    """Return the options for a pyramid level's resolution, if the tag's 32 bits can hold it."""
    size = image.pixel_size
    if "X" in size and "Y" in size:
        per_cm = [1e4 / size[axis] / 2**level for axis in "XY"]
        return {"resolution": per_cm, "resolutionunit": "centimeter"} if max(per_cm) < 2**32 else {}
    if image.dpi:
        return {"resolution": [dpi / 2**level for dpi in image.dpi], "resolutionunit": "inch"}
    if aspect := image.pixel_aspect:
        return {"resolution": [aspect.denominator, aspect.numerator], "resolutionunit": "none"}
    return {}


def _tiles(pyramid: Pyramid, level: int, folder: Path) -> Generator[Array]:
    """Yield tiles in reading order. A row of blocks waits on disk, however wide the slide is.

    Each row is given out while the next comes in, so that writing and computing overlap.
    """
    across = pyramid.grid(level)[1]
    waiting: deque[tuple[TemporaryStore, tuple[int, int]]] = deque()

    def give(strips: int) -> Iterator[Array]:
        for _ in range(min(strips, len(waiting))):
            spool, key = waiting.popleft()
            strip = spool.take(key)
            strip = strip.astype(strip.dtype.newbyteorder("="), copy=False)
            for left in range(0, strip.shape[1], TILE):
                yield np.ascontiguousarray(strip[:, left : left + TILE])

    with closing(TemporaryStore(folder)) as band, closing(TemporaryStore(folder)) as other:
        for (_, _, column), block in pyramid.blocks(level):
            tops = range(0, len(block), TILE)
            for top in tops:
                band.put((top, column), block[top : top + TILE])
            yield from give(BLOCK // TILE)
            if column == across - 1:
                waiting.extend((band, key) for key in product(tops, range(across)))
                band, other = other, band
        yield from give(len(waiting))
