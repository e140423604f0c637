"""From a result's layer to what a figure shows of it."""

from napari.layers import Image
from napari.viewer import Viewer

from ..._figures.fonts import printable
from ..._figures.pictures import Pictured
from ..._models.preview import Preview
from ..._recipe.methods_text import passes_in
from ..contributions.writer import like_for
from . import inputs
from .units import pixel_steps


def default_title(viewer: Viewer, layer: Image, preview: Preview, name: str) -> str:
    """Return an image's `name`, with the frame in view if it is a stack."""
    plane = inputs.current_plane(viewer, layer, preview.levels[0].source.axis)
    return f"{name}, frame {', '.join(map(str, plane))}" if plane else name


def default_channel_names(preview: Preview) -> list[str]:
    """Return a name for each channel of a merge; none for any other result."""
    names = preview.merging.described()["channels"] if preview.merging else []
    return [name or f"channel {number}" for number, name in enumerate(names, 1)]


def pictured(
    viewer: Viewer,
    layer: Image,
    preview: Preview,
    title: str,
    channel_names: list[str],
    *,
    in_view: bool = False,
) -> Pictured:
    """Describe the frame of `layer` that the sliders select: all of it, or the part `in_view`."""
    axis = preview.levels[0].source.axis
    state = layer.as_layer_data_tuple()[1]
    steps = pixel_steps(state)
    (height, _), (width, calibrated) = [step for at, step in enumerate(steps) if at != axis][-2:]
    file = like_for(state)
    if not calibrated and file.plane_pixel_size:  # which another reader left out of the layer
        height, width = file.plane_pixel_size
        calibrated = True
    return Pictured(
        printable(title),
        preview,
        inputs.current_plane(viewer, layer, axis),
        (height, width),
        calibrated,
        file.icc_profile,
        inputs.part_in_view(viewer, layer, axis) if in_view else None,
        tuple(map(printable, channel_names)),
        passes_in(file.record),
    )
