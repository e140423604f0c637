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
from .image_file import ImageFile
from .pyramid import BLOCK, TILE, Pyramid, Spool
from .records import KEY, record_text

_CLASSIC_BYTES = 2**31
_BUFFER_BYTES = 1 << 25


def named_axes(axes: str) -> str:
    """Give stack axes of unknown meaning the letters that OME has free."""
    free = [letter for letter in "ZTC" if letter not in axes]
    if sum(letter not in "TZCYXS" for letter in axes) > len(free):
        raise ValueError(f"its axes {axes} are more than OME formats hold; write a plain TIFF")
    return "".join(letter if letter in "TZCYXS" else free.pop(0) for letter in axes)


def write_tiff(path: Path, image: ImageFile, ome: bool, compress: bool, progress: Progress) -> None:
    data, size = image.data, image.pixel_size
    tiled = is_lazy(data) or len(image.levels) > 1
    ome_dtype = data.dtype.name not in ("float16", "int64", "uint64")
    if (ome or tiled) and not ome_dtype:
        raise ValueError(f"OME-TIFF cannot hold {data.dtype}; write a plain TIFF or OME-Zarr")
    # Only OME tells other programs what a stack's axes mean.
    ome = ome or tiled or (ome_dtype and any(axis in image.axes for axis in "TZC"))
    coloured = image.axes.endswith("S")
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
    bits = _stated_bits(image)
    if bits:
        samples = data.shape[-1] if coloured else 1
        options["extratags"] = [(281, "H", samples, (2**bits - 1,) * samples, False)]
    metadata: dict[str, Any] = {"axes": named_axes(image.axes) if ome else image.axes}
    if ome:
        metadata |= {f"PhysicalSize{axis}": value for axis, value in size.items()}
        metadata |= {"SignificantBits": bits} if bits else {}
        metadata |= {"Description": record_text(image.record)} if image.record else {}
    elif image.record:
        metadata[KEY] = image.record

    def resolution(level: int) -> dict[str, Any]:
        if "X" not in size or "Y" not in size:
            return {}
        per_cm = [1e4 / size[axis] / 2**level for axis in "XY"]
        return {"resolution": per_cm, "resolutionunit": "centimeter"}

    with tifffile.TiffWriter(path, bigtiff=tiled or data.nbytes > _CLASSIC_BYTES, ome=ome) as tiff:
        if not tiled:
            native = data.astype(data.dtype.newbyteorder("="), copy=False)
            tiff.write(native, metadata=metadata, **resolution(0), **options)
            return
        with closing(Spool(path.parent)) as halves:
            pyramid = Pyramid(data if coloured else data[..., None], halves, progress)
            first = {"subifds": len(pyramid.shapes) - 1, "metadata": metadata}
            for level, shape in enumerate(pyramid.shapes):
                with closing(_tiles(pyramid, level, path.parent)) as tiles:
                    tiff.write(
                        tiles,
                        shape=shape if coloured else shape[:-1],
                        dtype=data.dtype.newbyteorder("="),
                        tile=(TILE, TILE),
                        **({"subfiletype": 1, "metadata": None} if level else first),
                        **resolution(level),
                        **options,
                    )


def _stated_bits(image: ImageFile) -> int | None:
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
