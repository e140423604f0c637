"""What the selection in napari's layer list stands for: images to enhance, and results to use."""

from collections.abc import Sequence

from napari.layers import Image, Layer
from napari.viewer import Viewer

from ..._errors import BadValueError
from ..._models.preview import Preview
from ..._models.saving import EnhancedResult, SaveableResult
from ..._recipe.record import Record
from ..contributions.writer import result_in
from .open_image import OpenImage
from .tags import RESULT, SAVED_ROLES, file_of, owner_of, path_of, role_of, source_of, tags


def _sources_of(viewer: Viewer, layer: Layer) -> tuple[Layer, ...]:
    """Return the layers that `layer` was made from, if they are still there, or else `layer`."""
    # A kept copy can be enhanced and saved by itself, but a mask stands for its image.
    source = source_of(layer) if isinstance(layer, Image) else owner_of(layer)
    open_image = (
        merged_by() if source is not None and (merged_by := tags(source).merged_by) else None
    )
    sources = open_image.layers if open_image else (source,)
    present = tuple(each for each in sources if each is not None and each in viewer.layers)
    return present if len(present) == len(sources) else (layer,)


def _merge_showing(viewer: Viewer, layer: Layer) -> tuple[Image, ...]:
    """Return the channels of the topmost merged result that `layer` is a channel of, if any."""
    roles = "enhanced", SAVED_ROLES[0]
    results = (each for each in reversed(viewer.layers) if role_of(each) in roles)
    merges = (_sources_of(viewer, each) for each in results)
    channels = next((each for each in merges if len(each) > 1 and layer in each), ())
    return tuple(each for each in channels if isinstance(each, Image))


def selected_images(viewer: Viewer) -> list[OpenImage]:
    """Return what the selection asks to enhance: each colour image, or merges of grey layers.

    There is none if no image is selected, and a mix of both kinds is an error. Grey layers are one
    merge, unless they are the channels of several merged results or of several files. One channel
    stands for its merged result, since it must be selected alone to be adjusted.
    """
    selected = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    if len(selected) == 1 and (channels := _merge_showing(viewer, selected[0])):
        return [OpenImage.of(viewer, channels)]
    sources = dict.fromkeys(each for layer in selected for each in _sources_of(viewer, layer))
    images = [layer for layer in sources if isinstance(layer, Image)]
    grey = [layer for layer in images if not layer.rgb]
    if len(grey) > 1 and len(grey) == len(images):
        return [OpenImage.of(viewer, channels) for channels in _merges_among(viewer, grey)]
    if grey and len(images) > 1:
        raise BadValueError(
            "Colour and grey layers are selected together. Select grey layers to merge them, or "
            "colour layers to enhance each."
        )
    return [OpenImage.of(viewer, [layer]) for layer in images]


def _merges_among(viewer: Viewer, grey: list[Image]) -> list[list[Image]]:
    """Split grey layers by their merged result or their file, if each part has several."""
    groups: dict[object, list[Image]] = {}
    for layer in grey:
        groups.setdefault(_merge_showing(viewer, layer) or path_of(layer), []).append(layer)
    parts = list(groups.values())
    return parts if all(len(part) == len(parts[0]) > 1 for part in parts) else [grey]


def is_saved_result(layer: Layer) -> bool:
    """Tell whether a layer was read from a file that Enhance or the command wrote."""
    file = None if RESULT in layer.metadata else file_of(layer)
    return file is not None and Record.of(file.record).recipe is not None


def selected_results(
    viewer: Viewer, current: Sequence[OpenImage], *, saved_too: bool = False
) -> list[Image]:
    """Return the image layer of each selected result; raise if a selected image has none.

    A mask stands for its result, and a source for what Enhance made of it. `current` is what a
    widget's tracker describes, which stands in for a selection of no image. With `saved_too`, a
    saved result that has not been enhanced again stands for itself.
    """
    selected = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    pictures = [x for x in (*selected, *viewer.layers) if isinstance(x, Image)]
    found: dict[int, Image] = {}
    for result in filter(None, (layer.metadata.get(RESULT) for layer in selected)):
        if same := [x for x in pictures if x.metadata.get(RESULT) is result]:
            found[id(result)] = same[0]
    others = (x for x in selected if isinstance(x, Image) and RESULT not in x.metadata)
    sources = [source for layer in others for source in _sources_of(viewer, layer)]
    if not found and not sources:
        sources = [open_image.layers[0] for open_image in current]
    for source in sources:
        layer = _result_of(viewer, source, current)
        if layer is None and saved_too and isinstance(source, Image) and is_saved_result(source):
            layer = source
        if layer is None:
            which = f"'{source.name}'" if found or sources[1:] else "this image"
            raise BadValueError(f"There is no result for {which} yet; press Enhance first.")
        found[id(layer.metadata.get(RESULT, layer))] = layer
    if not found:
        raise BadValueError("There is no result for this image yet; press Enhance first.")
    # Results are added as they finish, so their sources give the order that the user knows.
    return sorted(found.values(), key=lambda x: viewer.layers.index(_sources_of(viewer, x)[0]))


def _result_of(viewer: Viewer, source: Layer, current: Sequence[OpenImage]) -> Image | None:
    """Return the layer that Enhance made of `source`, alone or in a merge.

    If it made several, that is the one of a `current` image, or else the topmost.
    """
    described = [each.outputs.find("enhanced") for each in current if source in each.layers]
    enhanced = (each for each in reversed(viewer.layers) if role_of(each) == "enhanced")
    made = (each for each in enhanced if source in _sources_of(viewer, each))
    return next((each for each in (*described, *made) if isinstance(each, Image)), None)


def result_shown(layer: Layer) -> SaveableResult:
    """Return the result that an image layer shows; raise if its pixels are not that result's."""
    data, state, _ = layer.as_layer_data_tuple()
    if (result := result_in(data, state)) is None:
        raise BadValueError(
            f"'{layer.name}' was edited, or derived from a result, so no recipe describes it. "
            "Select the result itself, or press Enhance to make it again."
        )
    return result


def enhanced_result(layer: Layer) -> Preview:
    """Return the result of Enhance that a layer shows; raise if it shows none, or only a draft."""
    if not isinstance(result := result_shown(layer), EnhancedResult):
        raise BadValueError(f"'{layer.name}' is not a result of Enhance.")
    if result.preview.is_draft:
        raise BadValueError(f"'{layer.name}' is an estimate; press Compute exactly first.")
    return result.preview


def result_name(layer: Layer) -> str:
    """Return what the user calls the image of a result's layer."""
    return str(layer.name).replace(" enhanced", "")
