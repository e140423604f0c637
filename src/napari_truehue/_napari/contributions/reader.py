"""napari's reader for slides and videos, and the conversion of any read file to layer data."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._files.channels import display_colours
from ..._files.formats import split_name
from ..._files.image_file import StoredImage, channel_planes
from ..layers.tags import FILE, FIRST_LOOK, FIRST_NAME, described

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Return a reader function if `path` is one file with a slide's or a video's suffix."""
    kind = split_name(Path(path).name)[1] if isinstance(path, str) else None
    return _read if kind and (kind.slide or kind.video) else None


def _read(path: str) -> list[LayerData]:
    from ..._api.files import read_image  # loads the codecs

    file = read_image(path)
    assert isinstance(file, StoredImage)
    return file_layers(file)


def file_layers(file: StoredImage) -> list[LayerData]:
    """Return napari layer data tuples for a file, with its bit depth, pyramid and pixel size.

    A multichannel file gives one additive layer for each channel; any other gives one layer.
    """
    assert file.path is not None
    name = split_name(file.path.name)[0]
    if not (file.channels[1:] or ("C" in file.axes and not file.axes.endswith("S"))):
        return [_layer(file, name=name, contrast_limits=file.value_range)]
    from ..._pipeline.merge import plan_merge  # loads SciPy
    from ..layers.channels import colormap_of

    levels, channels = channel_planes(file)
    merging = plan_merge(levels[-1], display_colours(channels), None)
    layers = []
    for number, (channel, colour) in enumerate(zip(channels, merging.colours, strict=True)):
        one = replace(
            file,
            levels=tuple(planes[number] for planes in levels),
            channels=(channel,),
            axes=file.axes.removesuffix("S").replace("C", ""),
        )
        marker = channel.name or str(number + 1)
        title = marker if marker.startswith(f"{name} ") else f"{name} {marker}"
        style = {"colormap": colormap_of(colour), "contrast_limits": merging.limits[number]}
        layers.append(_layer(one, name=title, blending="additive", **style))
        colormap = style["colormap"]
        look = getattr(colormap, "name", colormap), merging.limits[number]
        layers[-1][1]["metadata"][FIRST_LOOK] = look
    return layers


def _layer(file: StoredImage, **options: Any) -> LayerData:
    """Return an image as napari's layer data, with its scale, position and metadata."""
    axes = file.axes.removesuffix("S")
    size = file.pixel_size
    options |= {"rgb": file.axes.endswith("S"), "multiscale": len(file.levels) > 1}
    options["metadata"] = {
        "path": str(file.path),
        FILE: described(file),
        FIRST_NAME: options["name"],
    }
    if "X" in size and "Y" in size:
        options["scale"] = [size.get(axis, 1) for axis in axes]
        options["units"] = ["µm" if axis in size else "pixel" for axis in axes]
    elif file.pixel_aspect:
        options["scale"] = [float(file.pixel_aspect) if axis == "X" else 1 for axis in axes]
    if file.origin:
        options["translate"] = [0 if axis == "T" else file.origin.get(axis, 0) for axis in axes]
    return list(file.levels) if options["multiscale"] else file.data, options, "image"
