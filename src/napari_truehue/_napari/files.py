"""Layers from files, and files from layers."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from .._files.convert import dpi_from_size
from .._files.formats import split_name
from .._files.image_file import ImageFile
from .._pixels.source import Source
from .inputs import FILES

IMAGE_KINDS = (
    "Images (*.png *.jpg *.jpeg *.bmp *.webp *.tif *.tiff *.svs *.dcm zarr.json .zattrs);;"
    "All files (*)"
)
# These describe a screen or a printer, not a specimen.
_PRINT_DPI = 72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 600


def add_file(viewer: Any, path: Path, file: ImageFile) -> Any:
    """Add a layer with the file's full depth, levels and pixel size."""
    axes, size = file.axes.removesuffix("S"), file.pixel_size
    dpi = dpi_from_size(size)
    options: dict[str, Any] = {"contrast_limits": file.value_range}
    if dpi and round(dpi[0]) not in _PRINT_DPI:
        options["scale"] = [size.get(axis, 1) for axis in axes]
        options["units"] = ["µm" if axis in size else "pixel" for axis in axes]
    multiscale = len(file.levels) > 1
    layer = Image(
        list(file.levels) if multiscale else file.data,
        name=split_name(path.name)[0],
        rgb=file.axes.endswith("S"),
        multiscale=multiscale,
        metadata={"path": str(path)},
        **options,
    )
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
    profile = file.icc_profile if file else None
    return ImageFile(levels=(), axes=axes, pixel_size=size, icc_profile=profile)
