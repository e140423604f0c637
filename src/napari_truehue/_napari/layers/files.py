"""Adding the layers of a file to the viewer, and taking them away again."""

from pathlib import Path

from napari.layers import Image, Layer
from napari.viewer import Viewer

from ..._files.formats import chosen_image
from ..._files.image_file import StoredImage
from ..._files.read import read_file
from ..contributions.reader import LayerData, file_layers
from .tags import source_of, tags


def read_layers(path: Path) -> tuple[list[LayerData], StoredImage]:
    """Read a file, and return its layers with it. An OME-Zarr's own JSON stands for its folder."""
    file = read_file(chosen_image(path))
    return file_layers(file), file


def add_layers(viewer: Viewer, layers: list[LayerData]) -> list[Image]:
    """Add layers from `read_layers`, and select them all."""
    added = [Image(data, **options) for data, options, _ in layers]
    for layer in added:
        viewer.add_layer(layer)
    viewer.layers.selection.update(added)
    return added


def remove_with_results(viewer: Viewer, sources: list[Layer]) -> None:
    """Remove those of some layers that are still there, and all that was made from them."""
    for layer in [x for x in viewer.layers if x in sources or _made_from(x, sources)]:
        if layer in viewer.layers:  # a widget takes its highlight away with the source
            viewer.layers.remove(layer)


def _made_from(layer: Layer, sources: list[Layer]) -> bool:
    source = source_of(layer)
    merged_by = tags(source).merged_by if source is not None else None
    merge = merged_by() if merged_by else None
    return source in sources or (merge is not None and merge.layers[0] in sources)
