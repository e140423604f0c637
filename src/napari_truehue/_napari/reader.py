"""File > Open for slides, and the layer that a file becomes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files.formats import split_name
from .._files.image_file import ImageFile

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Return the reader for one file whose suffix means a slide, as napari asks."""
    kind = split_name(Path(path).name)[1] if isinstance(path, str) else None
    return _read if kind and kind.slide else None


def _read(path: str) -> list[LayerData]:
    from .._files.read import read_image  # loads the codecs

    return [layer_data(Path(path), read_image(path))]


def layer_data(path: Path, file: ImageFile) -> LayerData:
    """Return a layer with the file's full depth, levels and pixel size."""
    axes, size = file.axes.removesuffix("S"), file.pixel_size
    options: dict[str, Any] = {
        "name": split_name(path.name)[0],
        "rgb": file.axes.endswith("S"),
        "multiscale": len(file.levels) > 1,
        "contrast_limits": file.value_range,
        "metadata": {"path": str(path)},
    }
    if "X" in size and "Y" in size:
        options["scale"] = [size.get(axis, 1) for axis in axes]
        options["units"] = ["µm" if axis in size else "pixel" for axis in axes]
    if file._origin:
        options["translate"] = [file._origin.get(axis, 0) for axis in axes]
    return list(file.levels) if options["multiscale"] else file.data, options, "image"
