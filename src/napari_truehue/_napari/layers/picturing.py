"""From a result's layer, new or saved, to what a figure shows of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from napari.layers import Image, Shapes
from napari.viewer import Viewer

from ..._errors import BadValueError
from ..._figures.fonts import printable
from ..._figures.panels import Subject
from ..._figures.pictures import Box, Look, Picture, Pyramid, Slicing
from ..._files.image_file import StoredImage
from ..._method.merge import MergeSettings
from ..._models.preview import Preview
from ..._pixels.arrays import AnyArray, move_axis
from ..._recipe.methods_text import passes_in
from ..._recipe.provenance import Provenance
from ..._recipe.saved_result import SavedResult
from ..contributions.writer import like_for
from . import inputs
from .on_screen import depth_axis, drawn_on, look_of, slicing_of
from .tags import RESULT, file_of, owner_of
from .units import pixel_steps

#: U and L as the red and the green of one picture.
_MASKS = MergeSettings(((1, 0, 0), (0, 1, 0)), ((0, 1), (0, 1)), (1, 1))


def preview_in(layer: Image) -> Preview | None:
    """Return the result of Enhance that a layer shows; None for a saved result."""
    return getattr(layer.metadata.get(RESULT), "preview", None)


def _provenance(layer: Image) -> Provenance:
    if preview := preview_in(layer):
        earlier = passes_in(like_for(layer.as_layer_data_tuple()[1]).record)
        return preview.counted.provenance.with_findings(earlier=earlier)
    return _saved(file_of(layer))


@lru_cache(maxsize=64)  # a figure's preview asks again and again
def _saved(file: StoredImage) -> Provenance:
    return SavedResult.of(file.record, file.path and file.path.name).provenance


def _colour_axis(layer: Image) -> int | None:
    preview = preview_in(layer)
    return preview.levels[0].source.axis if preview else inputs.colour_axis(layer)


def default_title(viewer: Viewer, layer: Image, name: str, *, projected: bool = False) -> str:
    """Return an image's `name`, with the frame in view if that is one of several."""
    slicing = slicing_of(viewer, layer, _colour_axis(layer), projected=projected)
    spans = (span for at, span in enumerate(slicing.spans) if at not in slicing.axes)
    frame = ", ".join(str(span.start) for span in spans if len(span) == 1)
    return f"{name}, frame {frame}" if frame else name


def default_channel_names(layer: Image) -> list[str]:
    """Return a name for each channel of a merge; none for any other result."""
    merge = _provenance(layer).request.merge
    names = merge.described()["channels"] if merge else []
    return [name or f"channel {number}" for number, name in enumerate(names, 1)]


def subject_of(
    viewer: Viewer,
    layer: Image,
    names: Sequence[str],
    *,
    crop: Box | None = None,
    shapes: Sequence[Shapes] = (),
    projected: bool = False,
) -> Subject:
    """Describe a result as napari shows it. `names` are its title, and then its channels'."""
    title, *channel_names = map(printable, names)
    axis = _colour_axis(layer)
    preview = preview_in(layer)
    file = like_for(layer.as_layer_data_tuple()[1])
    slicing = slicing_of(viewer, layer, axis, projected=projected)
    if (box := slicing.extent.within(crop or slicing.extent)) is None:
        raise BadValueError(f"No part of '{title}' is in view.")
    provenance = _provenance(layer).with_channel_names(tuple(channel_names))
    profile = None if provenance.request.merge else file.icc_profile
    levels = [x.arrays.image for x in preview.levels] if preview else inputs.levels_of(layer)
    pyramid = _pyramid(levels, axis, preview or layer.data)
    after = Picture((pyramid,), look_of(layer, axis is not None), slicing, profile)

    insets, marks = drawn_on(viewer, shapes, any_plane=slicing.planes > 1)
    microns, depth = _sizes(viewer, layer, slicing, file)
    subject = Subject(
        title,
        after,
        provenance,
        box,
        microns,
        channel_names=tuple(channel_names),
        insets=tuple(filter(None, (each.within(box) for each in insets))),
        marks=tuple(marks),
        depth=depth,
    )
    return _with_original(subject, layer, preview) if preview else subject


def _pyramid(levels: Sequence[AnyArray], axis: int | None, identity: object) -> Pyramid:
    return Pyramid([x if axis is None else move_axis(x, axis, -1) for x in levels], identity)


def _with_original(subject: Subject, layer: Image, preview: Preview) -> Subject:
    """Add a new result's original, in the look of its own layer, and its masks."""
    after = subject.after
    axis = preview.levels[0].source.axis
    pyramids = tuple(
        _pyramid(levels, None if preview.merging else axis, preview)
        for levels in zip(*preview.request.arrays, strict=True)
    )
    source = owner_of(layer)
    scale = preview.counted.scale
    look: Look | MergeSettings = preview.merging or Look((scale.low, scale.high))
    if not preview.merging and source is not layer and isinstance(source, Image):
        look = look_of(source, axis is not None)
    flags = zip(*((x.arrays.upper, x.arrays.lower) for x in preview.levels), strict=True)
    masks = tuple(Pyramid([x.view(np.uint8) for x in each], preview) for each in flags)
    return replace(
        subject,
        preview=preview,
        before=replace(after, pyramids=pyramids, look=look),
        masks=Picture(masks, _MASKS, replace(after.slicing, projection="max")),
    )


def _sizes(
    viewer: Viewer, layer: Image, slicing: Slicing, file: StoredImage
) -> tuple[float | None, float | None]:
    """Return the micrometres in a unit across the screen, and through a projection, if known."""
    axis = _colour_axis(layer)
    steps = pixel_steps(layer.as_layer_data_tuple()[1])
    sizes = [size if is_length else None for size, is_length in steps]
    own = [at for at in range(layer.ndim) if at != axis]
    if not sizes[own[-1]] and file.plane_pixel_size:  # which another reader left out of the layer
        sizes[own[-2]], sizes[own[-1]] = file.plane_pixel_size
    across = int(np.abs(slicing.matrix[1, :2]).argmax())  # the axis that runs most nearly so
    pixel = sizes[own[slicing.axes[across]]]
    microns = pixel and pixel / float(np.linalg.norm(slicing.matrix[:2, across]))
    deep = depth_axis(viewer, layer, axis)
    if deep is None or slicing.planes == 1 or (step := sizes[deep]) is None:
        return microns, None
    return microns, step * len(slicing.spans[own.index(deep)])
