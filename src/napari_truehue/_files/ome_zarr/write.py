"""Writing OME-Zarr, in version 0.4, which more programs open than 0.5."""

from contextlib import closing
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..._pixels.work import SILENT, Progress, share_each
from ..channels import RGBA, WHITE, FileChannel
from ..image_file import StoredImage
from ..pyramid import BLOCK, TILE, Place, Pyramid, TemporaryStore
from ..records import KEY
from ..tiff.write import named_axes

#: Large chunks keep a slide's count of files low.
_CHUNK = 2 * TILE
_TYPES = {"T": "time", "C": "channel"}


def write_zarr(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write an image as an OME-Zarr pyramid. R, G and B become channels along the C axis."""
    image = _with_placed_axes(image)
    coloured = image.axes.endswith("S")
    stored = named_axes(image.axes)
    if coloured and "C" in stored:
        raise BadValueError("OME-Zarr cannot hold both channels and colours; write OME-TIFF")
    letters = stored.replace("S", "C") if coloured else stored + "_"
    order = [letters.index(letter) for letter in "TCZYX" if letter in letters]
    axes = "".join(letters[i] for i in order)
    group: Any = zarr.open_group(path, mode="w", zarr_format=2)
    with closing(TemporaryStore(path.parent)) as halves:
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
    group.attrs.update(_attributes(image, axes, len(pyramid.shapes)))


def _with_placed_axes(image: StoredImage) -> StoredImage:
    """Give a single plane a T or Z axis of length 1, if that has a position or a size to hold."""
    stated = {*image.origin, *image.pixel_size, *image.unitless}
    lacking = "".join(
        axis for axis in "TZ" if axis in stated and axis not in named_axes(image.axes)
    )
    return replace(image, levels=(image.data[(None,) * len(lacking)],), axes=lacking + image.axes)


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


def _attributes(image: StoredImage, axes: str, levels: int) -> dict[str, Any]:
    """Return the group's attributes; `axes` are those of the stored arrays."""
    attributes: dict[str, Any] = {"multiscales": [_multiscale(image, axes, levels)]}
    coloured = image.axes.endswith("S")
    channels = RGBA[: image.data.shape[-1]] if coloured else image.channels
    if not channels and ("C" in axes or image.narrow_range):  # only a channel can state a range
        channels = (FileChannel(),) * (
            image.data.shape[image.axes.index("C")] if "C" in image.axes else 1
        )
    if channels:
        low, high = image.shown_range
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


def _multiscale(image: StoredImage, axes: str, levels: int) -> dict[str, Any]:
    """Return the "multiscales" entry: the axes, and each pyramid level's scale and offset."""
    measured = image.pixel_size | ({"T": image.interval} if image.interval else {})
    steps = np.array([(image.unitless | measured).get(axis, 1.0) for axis in axes], float)
    starts = [
        image.origin.get(axis, 0) * (1 if axis in measured else step)
        for axis, step in zip(axes, steps, strict=True)
    ]
    datasets = []
    for level in range(levels):
        scale = steps * [2**level if axis in "YX" else 1 for axis in axes]
        centre = starts + (scale - steps) / 2  # of the pyramid level's first pixel
        transforms = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": centre.tolist()},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": transforms})
    described = [
        {"name": axis.lower(), "type": _TYPES.get(axis, "space")}
        | ({"unit": "second" if axis == "T" else "micrometer"} if axis in measured else {})
        for axis in axes
    ]
    return {"version": "0.4", "name": "image", "axes": described, "datasets": datasets}
