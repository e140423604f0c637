"""OME-Zarr: versions 0.4 and 0.5 are read, and 0.4, which more programs open, is written."""

from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .._pixels.arrays import Array
from .._pixels.axes import find_channel_axis
from .._pixels.work import SILENT, Progress, share_each
from .convert import in_microns
from .image_file import ImageFile, check_size, depth_range
from .pyramid import BLOCK, TILE, Place, Pyramid, Spool
from .records import KEY
from .stores import arrangement, as_dask
from .tiff_write import named_axes

_CHUNK = 2 * TILE
_CHANNELS = {"R": "FF0000", "G": "00FF00", "B": "0000FF", "A": "FFFFFF"}
_TYPES = {"T": "time", "C": "channel"}


def read_zarr(path: Path, max_pixels: int | None) -> ImageFile:
    root: Any = zarr.open(path.resolve(), mode="r")
    size: dict[str, float] = {}
    attributes = _attributes(root)
    if "bioformats2raw.layout" in attributes:
        root = root["0"]
        attributes = _attributes(root)
    if isinstance(root, zarr.Array):
        stores, at = [root], find_channel_axis(root.shape, "auto")
        letters = list("Q" * (root.ndim - 2 - (at is not None)) + "YX")
        axes = "".join(letters if at is None else [*letters[:at], "S", *letters[at:]])
        colour = None if at is None or root.shape[at] == 1 else "S"
    elif "multiscales" in attributes:
        scales = attributes["multiscales"][0]
        stores = [root[level["path"]] for level in scales["datasets"]]
        named = [a if isinstance(a, dict) else {"name": a} for a in scales.get("axes", "tczyx")]
        axes = "".join(axis["name"][0].upper() for axis in named)
        for axis, letter, step in zip(named, axes, _steps(scales, len(axes)), strict=True):
            size |= in_microns(letter, step, axis.get("unit"))
        labels = [each.get("label") for each in attributes.get("omero", {}).get("channels", [])]
        count = stores[0].shape[axes.index("C")] if "C" in axes else 1
        colour = "C" if count == 3 or labels == list(_CHANNELS) else None
    else:
        raise ValueError("it holds no OME-Zarr image; name the folder of one image within it")
    order, new_axes = arrangement(axes, stores[0].shape, colour)
    check_size(tuple(stores[0].shape[i] for i in order if axes[i] != colour), max_pixels, lazy=True)
    return ImageFile(
        levels=tuple(as_dask(store, order, new_axes) for store in stores),
        axes=new_axes,
        value_range=depth_range(np.dtype(stores[0].dtype)),
        pixel_size=size,
        record=attributes.get(KEY),
    )


def _attributes(node: Any) -> dict[str, Any]:
    return {**node.attrs, **node.attrs.get("ome", {})}


def _steps(scales: dict[str, Any], count: int) -> list[float]:
    steps = np.ones(count)
    for owner in (scales, scales["datasets"][0]):
        for transform in owner.get("coordinateTransformations", []):
            steps *= transform.get("scale", 1)
    return [float(step) for step in steps]


def write_zarr(path: Path, image: ImageFile, compress: bool, progress: Progress) -> None:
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
    size = image.pixel_size

    def transforms(level: int) -> list[dict[str, Any]]:
        factors = [2**level if axis in "YX" else 1 for axis in axes]
        steps = [size.get(axis, 1.0) for axis in axes]
        return [
            {"type": "scale", "scale": [s * f for s, f in zip(steps, factors, strict=True)]},
            {
                "type": "translation",
                "translation": [s * (f - 1) / 2 for s, f in zip(steps, factors, strict=True)],
            },
        ]

    described = [
        {"name": axis.lower(), "type": _TYPES.get(axis, "space")}
        | ({"unit": "micrometer"} if axis in size else {})
        for axis in axes
    ]
    datasets = [{"path": str(n), "coordinateTransformations": transforms(n)} for n in range(levels)]
    attributes: dict[str, Any] = {
        "multiscales": [
            {"version": "0.4", "name": "image", "axes": described, "datasets": datasets}
        ]
    }
    if image.axes.endswith("S"):
        low, high = image.value_range or depth_range(image.data.dtype) or (0, 1)
        window = {"min": low, "max": high, "start": low, "end": high}
        channels = [
            {"label": label, "color": colour, "active": label != "A", "window": window}
            for label, colour in list(_CHANNELS.items())[: image.data.shape[-1]]
        ]
        attributes["omero"] = {"channels": channels, "rdefs": {"model": "color"}}
    return attributes | ({KEY: image.record} if image.record else {})
