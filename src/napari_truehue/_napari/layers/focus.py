"""Which layers must be hidden or shown, so that the canvas shows what the widgets describe.

Each function returns the visibility that it needs of some layers. `Display` applies those.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer

from ..._models.model import ImageModel
from .grid import Tiles
from .maps import MAPS
from .tags import COMPARE_PREFIX, SAVED_ROLES, file_of, owner_of, path_of, role_of, source_of, tags
from .viewer import unit_factors

Visibility = dict[Layer, bool]
#: The tiles of a mosaic overlap by a tenth or so. Images that share more lie in the same place.
_SAME_PLACE = 0.3


class Subject(Protocol):
    """An image that a widget describes: as much of an `OpenImage` as matters to the canvas."""

    #: Its layer, which for a merge is a stand-in, and the layers that the user has.
    layer: Image
    layers: tuple[Image, ...]
    model: ImageModel

    @property
    def is_merge(self) -> bool: ...

    @property
    def present(self) -> bool: ...


def superseded(viewer: Viewer) -> Visibility:
    """Hide what would cover a result: Compare's tiles, and a saved result that is being fixed."""
    enhanced = [source_of(layer) for layer in viewer.layers if role_of(layer) == "enhanced"]
    return {
        layer: False
        for layer in viewer.layers
        if (role_of(layer) or "").startswith(COMPARE_PREFIX)
        or (role_of(layer) in SAVED_ROLES and source_of(layer) in enhanced)
    }


def for_tiles(viewer: Viewer, tiles: Tiles, hidden: Visibility) -> Visibility:
    """Show nothing but some tiles. `hidden` is from `superseded`."""
    placed = [layer for group in tiles.groups for layer in group]
    wanted = hidden | {layer: False for layer in viewer.layers if layer not in placed}
    return wanted | dict.fromkeys(tiles.shown, True)


def for_users_grid(viewer: Viewer) -> tuple[Tiles | None, Visibility]:
    """Give each image one tile with its masks on top, or hide the masks if that cannot be.

    napari gives every tile the same number of layers, so that needs images with equally many.
    """
    groups: dict[Layer | None, list[Layer]] = {}
    for layer in viewer.layers:
        source = source_of(layer)
        groups.setdefault(source if source in viewer.layers else layer, []).append(layer)
    masks = [layer for layer in viewer.layers if _is_mask(layer)]
    if masks and len(groups) > 1 and len({len(group) for group in groups.values()}) == 1:
        return Tiles(list(groups.values()), in_users_grid=True), {}
    return None, dict.fromkeys(masks, False)


def _is_mask(layer: Layer) -> bool:
    role = role_of(layer)
    return role is not None and (isinstance(layer, Labels) or role == MAPS["severity"].role)


def for_one_canvas(viewer: Viewer, images: Sequence[Subject]) -> Visibility:
    """Hide the other images that lie where these do. Of two in one place, the first is shown."""
    shown: list[Subject] = []
    for image in images:
        if not any(_same_place(viewer, image.layers[0], other.layers[0]) for other in shown):
            shown.append(image)
    own = [layer for image in shown for layer in layers_of(viewer, image)]

    hidden = {}
    for image in shown:
        for layer in viewer.layers:
            if layer not in own and _gets_in_the_way(viewer, layer, image):
                hidden[layer] = False
    return hidden


def layers_of(viewer: Viewer, image: Subject) -> list[Layer]:
    """Return an image's sources, all that was made from them or for them, and its regions."""
    roots = {owner_of(layer) for layer in (image.layer, *image.layers)}
    regions = image.model.choices.regions
    return [x for x in viewer.layers if owner_of(x) in roots or any(x is each for each in regions)]


def _gets_in_the_way(viewer: Viewer, layer: Layer, image: Subject) -> bool:
    """Tell whether a layer that is not an image's own would cover it, or show through it."""
    root = owner_of(layer)
    picture = image.layers[0]
    if not isinstance(root, Image) or not _same_place(viewer, root, picture):
        return False
    merge = tags(root).merged_by
    channel = merged.layers[0] if merge and (merged := merge()) else root
    paths = path_of(channel), path_of(picture)
    if all(paths) and paths[0] != paths[1]:
        return True

    # The channels of one composite belong together, and so do a picture and a see-through overlay.
    if not merge and not image.is_merge and (_is_see_through(root) or _is_see_through(picture)):
        return False
    if not merge and not root.rgb and paths[0] is not None and paths[0] == paths[1]:
        return image.is_merge and image.model.preview is not None
    has_result = any(each.model.preview for each in tags(channel).open_images)
    managed = bool(merge) or has_result or file_of(root) is not None
    above = root in viewer.layers and viewer.layers.index(root) > viewer.layers.index(picture)
    return managed or (above and not _is_see_through(root))


def _is_see_through(layer: Layer) -> bool:
    return bool(layer.opacity < 1 or layer.blending in ("additive", "minimum", "multiplicative"))


def _same_place(viewer: Viewer, one: Layer, other: Layer) -> bool:
    """Tell whether much of the smaller of two layers lies within the other, as seen from above."""
    boxes = [(x.extent.world * unit_factors(viewer, x))[:, -2:] for x in (one, other)]
    shared = np.minimum(boxes[0][1], boxes[1][1]) - np.maximum(boxes[0][0], boxes[1][0])
    smaller = min(np.ptp(box, axis=0).prod() for box in boxes)
    return bool((shared >= 0).all() and shared.prod() >= _SAME_PLACE * smaller)


def originals_only(viewer: Viewer, images: Sequence[Subject], hidden: Visibility) -> Visibility:
    """Show the images' sources, unless they are `hidden`, and nothing that was made from them."""
    wanted: Visibility = {}
    for image in images:
        wanted |= {layer: False for layer in viewer.layers if source_of(layer) is image.layer}
        wanted |= {layer: True for layer in image.layers if layer not in hidden}
    return wanted
