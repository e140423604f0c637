"""Keeping masks from taking tiles of their own in napari's grid view."""

from typing import Any

from napari.layers import Labels

from .compat import grid_of
from .outputs import selection_kept
from .tags import tags


class GridKeeper:
    """Stacks each image with all that was made from it; where napari cannot, it hides the masks.

    napari's grid takes a fixed number of neighbouring layers for each tile, its stride.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._stride: int | None = None  # as the user had it
        self._hidden: list[Any] = []

    def arrange(self, _: object = None) -> None:
        """Follow the grid being switched on or off, or new results."""
        viewer, grid = self._viewer, grid_of(self._viewer)
        self.undo()
        groups: dict[Any, list[Any]] = {}
        for layer in viewer.layers:
            source = made_from() if (made_from := tags(layer).source) else None
            groups.setdefault(source if source in viewer.layers else layer, []).append(layer)
        masks = [x for x in viewer.layers if isinstance(x, Labels) and tags(x).role and x.visible]
        if not grid.enabled or not masks:
            return
        sizes = {len(group) for group in groups.values()}
        if len(groups) > 1 and len(sizes) == 1 and sizes != {1}:
            with selection_kept(viewer):
                for place, layer in enumerate(x for group in groups.values() for x in group):
                    if viewer.layers[place] is not layer:
                        viewer.layers.move(viewer.layers.index(layer), place)
            self._stride, grid.stride = grid.stride, sizes.pop()
        else:
            self._hidden = masks
            for layer in masks:
                layer.visible = False

    def undo(self) -> None:
        """Give back the stride and the masks."""
        if self._stride is not None:
            grid_of(self._viewer).stride, self._stride = self._stride, None
        while self._hidden:
            self._hidden.pop().visible = True
