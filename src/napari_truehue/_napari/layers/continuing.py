"""Taking up the work on a saved result again, on the layers of its original."""

from collections.abc import Sequence
from dataclasses import replace

from napari.layers import Image
from napari.viewer import Viewer

from ..._method.tone import digest
from ..._models.model import Choices
from ..._models.sharing import SharedAdjustment
from ..._pixels.arrays import AnyArray
from ..._pixels.opening import open_source
from ..._pixels.regions import Everywhere, Region
from ..._pixels.work import Progress
from ..._recipe.original import pixel_digest
from ..._recipe.provenance import Provenance
from . import inputs
from .open_image import OpenImage
from .region_layers import MASK_COLOUR, PROTECT_COLOUR, add_region

#: A layer, its finest level, and the axis that would hold its colours.
Candidate = tuple[Image, AnyArray, int | None]


def candidates(viewer: Viewer, known: Provenance) -> list[Candidate]:
    """Return the layers, from the top down, that have the size of a result's original."""
    assert known.original is not None
    found = []
    for layer in reversed(viewer.layers):
        if isinstance(layer, Image):
            level = inputs.levels_of(layer)[0]
            axis = None if known.merge else layer.ndim if layer.rgb else known.original.axis
            if sorted(level.shape) == sorted(known.original.shape):
                found.append((layer, level, axis))
    return found


def find_original(
    among: Sequence[Candidate], known: Provenance, progress: Progress
) -> list[Candidate] | None:
    """Return the original's layer, or its channels' in their order; None if any is missing."""
    assert known.original is not None
    wanted = known.original.digests
    found: list[Candidate | None] = [None] * len(wanted)
    for candidate, part in progress.each(among):
        try:
            own = pixel_digest(open_source(*candidate[1:]), part)
        except ValueError:  # its colours are along another axis
            continue
        if places := [n for n, each in enumerate(wanted) if each == own and found[n] is None]:
            found[places[0]] = candidate
        if None not in found:
            return list(filter(None, found))
    return None


def restore(viewer: Viewer, original: Sequence[Candidate], known: Provenance, name: str) -> None:
    """Give the `original` of the saved result `name` its settings and layers, and enhance it."""
    open_image, axis = OpenImage.in_order(viewer, [each[0] for each in original]), original[0][2]
    recipe, stated = known.recipe, inputs.stated_range(open_image.layer)
    if stated and known.scale and not recipe.value_range:  # the file's depth was not used then
        recipe = replace(recipe, value_range=(known.scale.low, known.scale.high))
    shared = Provenance(
        recipe=recipe, merge=known.merge, shared_curves=known.shared_curves,
        borrowed=known.borrowed, scale=known.scale,
    )  # fmt: skip
    if known.merge:
        open_image.show_channels_as(known.merge)
    else:
        open_image.outputs.axis = axis

    def layer(region: Region | None, title: str, colour: str) -> object:
        return region and add_region(open_image, region, f"{open_image.name} {title}", colour)

    everywhere = isinstance(known.protect, Everywhere)
    choices = Choices(
        recipe,
        "auto" if open_image.layer.rgb or open_image.layer.ndim == 2 else axis,
        layer(known.mask, "mask", MASK_COLOUR),
        known.protect if everywhere else layer(known.protect, "protected", PROTECT_COLOUR),
        shared=SharedAdjustment(f"the curve of {name}", shared) if known.shared_curves else None,
    )
    model = open_image.model
    model.choose(choices)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(open_image.layers)

    def check(_: bool) -> None:
        model.result_changed.disconnect(check)
        made = model.preview if model.choices.recipe == recipe else None
        if made and known.curves and digest(known.curves) != digest(made.counted.provenance.curves):
            model.notice = f"This is not quite the result in {name}, which another release made."

    model.result_changed.connect(check, priority=1)  # before any widget shows the notice
    model.start(exact=True)
