"""A clip's layer: showing only a part of it, and the frame that is in view."""

from dataclasses import replace

from napari.layers import Image
from napari.viewer import Viewer

from ..._files.image_file import StoredImage
from ..._files.seconds import is_clip, within_seconds
from ..._models.saving import EnhancedResult, SaveableResult
from ..._pixels.clip_part import part_of
from . import inputs
from .tags import FILE, RESULT, described, file_of, tags


def whole_clip(layer: Image) -> StoredImage | None:
    """Return the clip that a layer shows all or a part of; None if it shows no clip from a file."""
    if part_of(layer.data):
        return tags(layer).whole_clip
    file = None if RESULT in layer.metadata else file_of(layer)
    if file is None or file.frame_times is None or not is_clip(file) or layer.multiscale:
        return None
    return replace(file, levels=(layer.data,)) if len(layer.data) == len(file.frame_times) else None


def first_frame(layer: Image) -> int:
    """Return the number that a layer's first frame has in its whole clip."""
    part = part_of(layer.data)
    return part.frames.start if part else 0


def show_part(layer: Image, seconds: tuple[float, float] | None) -> None:
    """Make a clip's layer hold only these seconds; with None, all of it again.

    Its frames keep their places on the slider, and so under any mask that was drawn.
    """
    whole = whole_clip(layer)
    assert whole is not None
    shown = within_seconds(whole, seconds) if seconds else whole
    translate = layer.translate.copy()
    translate[0] -= first_frame(layer) * layer.scale[0]
    tags(layer).whole_clip = whole
    layer.metadata[FILE] = described(shown)
    layer.data = shown.data
    translate[0] += first_frame(layer) * layer.scale[0]
    layer.translate = translate


def at_frame_in_view(viewer: Viewer, layer: Image, result: SaveableResult) -> SaveableResult:
    """Return the `result` of a layer, ready to be saved as a picture even if it is a stack."""
    if not isinstance(result, EnhancedResult):
        return result
    axis = result.preview.levels[0].source.axis
    return replace(result, plane=inputs.current_plane(viewer, layer, axis))
