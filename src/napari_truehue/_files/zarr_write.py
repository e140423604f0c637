"""Writing OME-Zarr, in version 0.4, which more programs open than 0.5."""

from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import zarr

from .._pixels.arrays import Array
from .._pixels.work import SILENT, Progress, share_each
from .channels import RGBA, WHITE
from .image_file import ImageFile, depth_range
from .pyramid import BLOCK, TILE, Place, Pyramid, Spool
from .records import KEY
from .tiff_write import named_axes

_CHUNK = 2 * TILE
_TYPES = {"T": "time", "C": "channel"}


def write_zarr(path: Path, image: ImageFile, compress: bool, progress: Progress) -> None:
    """Write a pyramid, with the colours as channels."""
    coloured, stored = image.axes.endswith("S"), named_axes(image.axes)
    if coloured and "C" in stored:
        raise ValueError("OME-Zarr cannot hold both channels and colours; write OME-TIFF")
    letters = stored.replace("S", "C") if coloured else stored + "_"
    order = [letters.index(letter) for letter in "TCZYX" if letter in letters]
    axes = "".join(letters[i] for i in order)
    group: Any = zarr.open_group(path, mode="w", zarr_format=2)
    with closing(Spool(path.parent)) as halves:
        pyramid = Pyramid(image.data if coloured else image.data[..., None], halves, progress)
        for level, shape in enumerate(pyramid.shapes):
            chunks = [1] * (len(shape) - 3) + [_CHUNK, _CHUNK, 1]
            array = group.create_array(
                str(level),
                shape=[shape[i] for i in order],
                chunks=tuple(chunks[i] for i in order),
                dtype=image.data.dtype.newbyteorder("="),
                compressors={"id": "blosc", "cname": "zstd", "clevel": 3} if compress else None,
                chunk_key_encoding={"name": "v2", "separator": "/"},
                config={"write_empty_chunks": True},
            )
            for place, block in pyramid.blocks(level):
                _store(array, order, place, block)
    group.attrs.update(_description(image, axes, len(pyramid.shapes)))


def _store(array: Any, order: list[int], place: Place, block: Array) -> None:
    """Write chunk by chunk: given several, zarr goes on writing the others after one has failed."""
    plane, row, column = place

    def write(corner: tuple[int, ...]) -> None:
        y, x, channel = corner
        top, left = row * BLOCK + y, column * BLOCK + x
        index = (*plane, slice(top, top + _CHUNK), slice(left, left + _CHUNK), channel)
        array[tuple(index[i] for i in order)] = block[y : y + _CHUNK, x : x + _CHUNK, channel]

    starts = (range(0, size, _CHUNK) for size in block.shape[:2])
    share_each(write, list(product(*starts, range(block.shape[2]))), SILENT)


def _description(image: ImageFile, axes: str, levels: int) -> dict[str, Any]:
    size = image.pixel_size | ({"T": image._interval} if image._interval else {})

    def transforms(level: int) -> list[dict[str, Any]]:
        factors = [2**level if axis in "YX" else 1 for axis in axes]
        steps = [size.get(axis, 1.0) for axis in axes]
        corner = [
            image._origin.get(axis, 0) + step * (factor - 1) / 2
            for axis, step, factor in zip(axes, steps, factors, strict=True)
        ]
        return [
            {"type": "scale", "scale": [s * f for s, f in zip(steps, factors, strict=True)]},
            {"type": "translation", "translation": corner},
        ]

    described = [
        {"name": axis.lower(), "type": _TYPES.get(axis, "space")}
        | ({"unit": "second" if axis == "T" else "micrometer"} if axis in size else {})
        for axis in axes
    ]
    datasets = [{"path": str(n), "coordinateTransformations": transforms(n)} for n in range(levels)]
    attributes: dict[str, Any] = {
        "multiscales": [
            {"version": "0.4", "name": "image", "axes": described, "datasets": datasets}
        ]
    }
    coloured = image.axes.endswith("S")
    if channels := RGBA[: image.data.shape[-1]] if coloured else image._channels:
        low, high = image.value_range or depth_range(image.data.dtype) or (0, 1)
        listed = [
            {
                "label": each.name or f"Channel {number}",
                "color": bytes(each.colour or WHITE).hex().upper(),
                "active": each is not RGBA[3],
                "window": {"min": low, "max": high, "start": low, "end": high},
            }
            for number, each in enumerate(channels)
        ]
        attributes["omero"] = {"channels": listed, "rdefs": {"model": "color"}}
    return attributes | ({KEY: image.record} if image.record else {})
