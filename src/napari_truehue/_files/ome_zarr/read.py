"""Reading OME-Zarr 0.4 and 0.5, and plain zarr arrays."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._errors import BadValueError
from ..._pixels.arrays import find_channel_axis
from ..channels import RGBA, WHITE, FileChannel, from_hex, rgb_order, worth_keeping
from ..formats import UnsupportedError
from ..image_file import (
    NamingNote,
    StoredImage,
    check_size,
    depth_range,
    is_side_picture,
    read_in_part,
)
from ..lazy import arrangement, as_dask
from ..records import KEY
from ..units import in_microns, in_seconds


def read_zarr(path: Path, max_pixels: int | None) -> StoredImage:
    """Read a store's main image lazily."""
    root = zarr.open(path.resolve(), mode="r")
    try:
        return _read(root, path, max_pixels)
    except (LookupError, TypeError, AttributeError) as error:  # its attributes can be any JSON
        raise BadValueError(
            f"its OME-Zarr metadata is incomplete or damaged ({error!r})"
        ) from error


def _read(root: Any, path: Path, max_pixels: int | None) -> StoredImage:
    node, unread = _main_image(root, path)
    if isinstance(node, zarr.Array):
        at = find_channel_axis(node.shape, "auto")
        letters = list("Q" * (node.ndim - 2 - (at is not None)) + "YX")
        axes = "".join(letters if at is None else [*letters[:at], "S", *letters[at:]])
        colour = None if at is None or node.shape[at] == 1 else "S"
        image = _image([node], axes, colour, None, max_pixels)
    else:
        image = _multiscale(node, max_pixels)
    has_labels = not isinstance(node, zarr.Array) and "labels" in node
    notes = ("Its labels were not read.",) if has_labels else ()
    return read_in_part(replace(image, record=_attributes(node).get(KEY), notes=notes), unread)


def _attributes(node: Any) -> dict[str, Any]:
    return {**node.attrs, **node.attrs.get("ome", {})}


def _main_image(root: Any, path: Path) -> tuple[Any, str | None]:
    """Return the array or group to read, and a note if other images are not read."""
    attributes = _attributes(root)
    if isinstance(root, zarr.Array) or "multiscales" in attributes:
        return root, None
    if "plate" in attributes or "well" in attributes:
        wells = attributes.get("plate", {}).get("wells") or [{"path": ""}]
        example = path / wells[0]["path"] / "0"
        raise UnsupportedError("a whole plate or well", f"name one image, such as {example}")
    series = {
        name: group[_attributes(group)["multiscales"][0]["datasets"][0]["path"]].size
        for name, group in sorted(root.groups(), key=lambda pair: (len(pair[0]), pair[0]))
        if "multiscales" in _attributes(group)
        and not is_side_picture(str(_attributes(group)["multiscales"][0].get("name")))
    }
    if not series or "bioformats2raw.layout" not in attributes:
        raise BadValueError("it holds no OME-Zarr image; name the folder of one image within it")
    main = max(series, key=series.__getitem__)
    template = f"Only the largest of its {len(series)} images was read: {{}}."
    note = NamingNote.of(template, f"{path.name}/{main}", main)
    return root[main], note if len(series) > 1 else None


def _multiscale(group: Any, max_pixels: int | None) -> StoredImage:
    """Read a group that holds the pyramid levels of one image."""
    attributes = _attributes(group)
    scales = attributes["multiscales"][0]
    stores = [group[level["path"]] for level in scales["datasets"]]
    if KEY in attributes:
        _check_whole(stores)
    named = [a if isinstance(a, dict) else {"name": a} for a in scales.get("axes", "tczyx")]
    axes = _letters(named)
    count = stores[0].shape[axes.index("C")] if "C" in axes else 1
    channels = tuple(
        FileChannel(each.get("label"), from_hex(each.get("color")))
        for each in attributes.get("omero", {}).get("channels", [])
    )
    channels = channels if len(channels) == count else (FileChannel(),) * count
    shown_grey = {each.colour for each in channels} == {WHITE}
    colours = None if shown_grey else rgb_order(channels)
    coloured = bool(colours) or channels == RGBA
    image = _image(stores, axes, "C" if coloured else None, colours, max_pixels)
    image = replace(image, channels=worth_keeping(channels, image.axes))
    return _placed(image, axes, [axis.get("unit") for axis in named], scales)


def _check_whole(levels: list[Any]) -> None:
    """Raise if a store that TrueHue wrote lacks a chunk, which would read as black.

    Other programs leave out chunks that are all black, as the format allows. TrueHue never does.
    """
    if missing := sum(level.nchunks - level.nchunks_initialized for level in levels):
        raise BadValueError(
            f"{missing} of the chunks that TrueHue wrote are missing, as after an interrupted "
            "copy; copy the whole folder again"
        )


def _placed(image: StoredImage, axes: str, units: list[Any], scales: dict[str, Any]) -> StoredImage:
    """Add the scale and translation along each stored axis, even one that has a single plane."""
    size: dict[str, float] = {}
    origin = {}
    unitless = {}
    interval = None
    for axis, unit, step, start in zip(axes, units, *_placement(scales, len(axes)), strict=True):
        if axis not in "TZYX" or not step > 0:
            continue
        if axis == "T":
            stated = interval = in_seconds(step, unit)
        else:
            size |= in_microns(axis, step, unit)
            stated = size.get(axis)
        if not stated and step != 1:
            unitless[axis] = step
        if start:
            origin[axis] = start * ((stated or 1) / step)
    return replace(image, pixel_size=size, origin=origin, unitless=unitless, interval=interval)


def _image(
    stores: list[Any],
    axes: str,
    colour: str | None,
    colours: list[int] | None,
    max_pixels: int | None,
) -> StoredImage:
    """Wrap the pyramid levels. `colour` names the axis of colours, and `colours` their order."""
    order, letters = arrangement(axes, stores[0].shape, colour)
    check_size(tuple(stores[0].shape[i] for i in order if axes[i] != colour), max_pixels, lazy=True)
    return StoredImage(
        levels=tuple(as_dask(store, order, letters, colours) for store in stores),
        axes=letters,
        value_range=depth_range(np.dtype(stores[0].dtype)),
    )


def _letters(named: list[dict[str, Any]]) -> str:
    """Name axes by their types, since their own names are free."""
    by_name = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
    names = [axis["name"].lower() for axis in named]
    types = [axis.get("type") or by_name.get(name) for axis, name in zip(named, names, strict=True)]
    spatial = [name for name, kind in zip(names, types, strict=True) if kind == "space"]
    if len(spatial) not in (2, 3):
        raise UnsupportedError(f"an image with {len(spatial)} axes of space", "it needs 2 or 3")
    usual = "ZYX"[-len(spatial) :]
    letters = iter("".join(spatial).upper() if set(spatial) == set(usual.lower()) else usual)
    return "".join(
        next(letters) if kind == "space" else {"time": "T", "channel": "C"}.get(kind or "", "Q")
        for kind in types
    )


def _placement(scales: dict[str, Any], count: int) -> tuple[list[float], list[float]]:
    """Return the scale and translation of the full-resolution image along each axis."""
    steps, starts = np.ones(count), np.zeros(count)
    for owner in (scales["datasets"][0], scales):
        for transform in owner.get("coordinateTransformations", []):
            steps *= transform.get("scale", 1)
            starts = starts * transform.get("scale", 1) + transform.get("translation", 0)
    return steps.tolist(), starts.tolist()
