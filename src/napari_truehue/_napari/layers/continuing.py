"""Taking up the work on a saved result again, on the layers of its original."""

from collections.abc import Sequence
from dataclasses import replace

from napari.layers import Image, Labels, Shapes
from napari.viewer import Viewer

from ..._method.tone import ToneCurve, digest
from ..._models.model import Choices
from ..._models.sharing import SharedAdjustment
from ..._pixels.arrays import AnyArray
from ..._pixels.clip_part import cut_out, part_of
from ..._pixels.cover import covered
from ..._pixels.opening import open_source
from ..._pixels.regions import Everywhere, Region
from ..._pixels.work import Progress
from ..._recipe.digests import pixel_digest
from ..._recipe.saved_result import SavedResult
from . import inputs
from .clips import show_part, whole_clip
from .comparison import Comparison
from .open_image import OpenImage
from .region_layers import COVER_COLOUR, MASK_COLOUR, PROTECT_COLOUR, add_region
from .tags import tags

#: A layer, its finest level, and the axis that would hold its colours.
Candidate = tuple[Image, AnyArray, int | None]


def candidates(viewer: Viewer, saved: SavedResult) -> list[Candidate]:
    """Return the layers, from the top down, that have the size of a result's original."""
    original = saved.provenance.findings.original
    assert original is not None
    is_merge = saved.provenance.request.merge is not None
    found = []
    for layer in reversed(viewer.layers):
        if isinstance(layer, Image):
            level = inputs.levels_of(layer)[0]
            part = saved.provenance.findings.part
            whole = whole_clip(layer)
            if whole and not part:
                level = whole.data
            elif whole and part and len(whole.data) >= part.frames.stop:
                level = cut_out(whole.data, part)
            axis = None if is_merge else layer.ndim if layer.rgb else original.axis
            if sorted(level.shape) == sorted(original.shape):
                found.append((layer, level, axis))
    return found


def find_original(
    among: Sequence[Candidate], saved: SavedResult, progress: Progress
) -> list[Candidate] | None:
    """Return the original's layer, or its channels' in their order; None if any is missing."""
    original = saved.provenance.findings.original
    assert original is not None
    wanted = original.digests
    found: list[Candidate | None] = [None] * len(wanted)
    for candidate, part in progress.each(among):
        try:
            source = open_source(*candidate[1:])
            rest = covered(source.array, source.axis, saved.provenance.request.cover)
            own = pixel_digest(open_source(rest, source.axis), part)
        except ValueError:  # its colours are along another axis
            continue
        if places := [n for n, each in enumerate(wanted) if each == own and found[n] is None]:
            found[places[0]] = candidate
        if None not in found:
            return list(filter(None, found))
    return None


def restore(
    viewer: Viewer, original: Sequence[Candidate], saved: SavedResult, name: str
) -> OpenImage:
    """Give the `original` of the saved result `name` its settings and layers, and select it."""
    request = saved.to_repeat()
    scale = saved.provenance.findings.scale
    open_image = OpenImage.in_order(viewer, [each[0] for each in original])
    layer, pixels, axis = original[0]
    if (part := part_of(pixels)) != part_of(layer.data):
        show_part(layer, part.seconds if part else None)
    recipe = request.recipe
    if scale and not recipe.value_range and inputs.stated_range(open_image.layer):
        recipe = replace(recipe, value_range=(scale.low, scale.high))  # not the file's depth
    if request.merge:
        open_image.show_channels_as(request.merge)
    else:
        open_image.outputs.axis = axis

    def drawn(region: Region | None, title: str, colour: str) -> Labels | Shapes | None:
        if region is None:
            return None
        return add_region(open_image, region, f"{open_image.name} {title}", colour)

    shared = None
    if request.shared_curves:
        settings = replace(request, recipe=recipe, scale=scale, mask=None, protect=None, cover=None)
        shared = SharedAdjustment(f"the curve of {name}", settings)
    everywhere = isinstance(request.protect, Everywhere)
    choices = Choices(
        recipe,
        "auto" if open_image.layer.rgb or open_image.layer.ndim == 2 else axis,
        drawn(request.mask, "mask", MASK_COLOUR),
        request.protect if everywhere else drawn(request.protect, "protected", PROTECT_COLOUR),
        shared=shared,
        cover=drawn(request.cover, "cover", COVER_COLOUR),
    )
    open_image.leave_comparison()
    open_image.model.choose(choices)
    if request.shared_curves and not request.borrowed:
        _comparison_of(viewer, request.shared_curves).take_in(open_image)
    if (frame := saved.provenance.findings.frame) is not None:
        open_image.go_to(frame)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(open_image.layers)
    return open_image


def _comparison_of(viewer: Viewer, curves: Sequence[ToneCurve]) -> Comparison[OpenImage]:
    """Return the open comparison that has, or was continued with, these curves; else a new one."""
    for image in (each for layer in viewer.layers for each in tags(layer).open_images):
        shared = image.model.choices.shared
        comparison: Comparison[OpenImage] | None = image.comparison
        own = digest(shared.settings.shared_curves) if shared else None
        if comparison and digest(curves) in (own, comparison.saved_as):
            return comparison
    return Comparison(saved_as=digest(curves))
