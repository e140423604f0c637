"""Layers from files, and files from layers."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from .._files.formats import open_filter
from .._files.image_file import ImageFile
from .._pixels.source import Source
from .inputs import FILES
from .reader import layer_data

IMAGE_KINDS = open_filter()


def add_file(viewer: Any, path: Path, file: ImageFile) -> Any:
    """Add a layer with the file's full depth, levels and pixel size."""
    data, options, _ = layer_data(path, file)
    layer = Image(data, **options)
    FILES[layer] = file
    return viewer.add_layer(layer)


def path_of(layer: Any) -> Path | None:
    name = layer.metadata.get("path") if layer in FILES else layer.source.path
    return Path(name) if name else None


def file_like(layer: Any, source: Source) -> ImageFile:
    """Return the axes, pixel size and profile that a result of `layer` should be saved with."""
    axes = "Q" * (len(source.shape) - 2) + "YX" + "S" * (source.channels > 1)
    file = FILES.get(layer)
    if file and len(file.axes) == len(axes):
        axes = file.axes
    size = dict(file.pixel_size) if file else {}
    spatial = [at for at in range(layer.ndim) if at != source.axis]
    for axis, at in zip(axes, spatial, strict=False):
        step = float(np.abs(layer.scale[at])) * layer.units[at]
        if axis in "XYZ" and step.is_compatible_with("µm"):
            size[axis] = float(step.to("µm").magnitude)
    return replace(
        file or ImageFile(levels=(), axes=""), axes=axes, pixel_size=size, value_range=None
    )
