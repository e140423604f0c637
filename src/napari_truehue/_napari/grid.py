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
        viewer, stride, hidden = self._viewer, None, []
        groups: dict[Any, list[Any]] = {}
        for layer in viewer.layers:
            source = made_from() if (made_from := tags(layer).source) else None
            groups.setdefault(source if source in viewer.layers else layer, []).append(layer)
        masks = [x for x in viewer.layers if isinstance(x, Labels) and tags(x).role]
        masks = [x for x in masks if x.visible or x in self._hidden]
        sizes = {len(group) for group in groups.values()}
        if grid_of(viewer).enabled and masks:
            if len(groups) > 1 and len(sizes) == 1 and sizes != {1}:
                self._put_in_order([layer for group in groups.values() for layer in group])
                stride = sizes.pop()
            else:
                hidden = masks
        self._change(stride, hidden)

    def undo(self) -> None:
        """Give back the stride and the masks."""
        self._change(None, [])

    def _put_in_order(self, wanted: list[Any]) -> None:
        layers = self._viewer.layers
        with selection_kept(self._viewer):
            for place, layer in enumerate(wanted):
                if layers[place] is not layer:
                    layers.move(layers.index(layer), place)

    def _change(self, stride: int | None, hidden: list[Any]) -> None:
        """Touch only what differs, since napari rebuilds the whole grid at each change."""
        grid = grid_of(self._viewer)
        if stride is not None:
            self._stride, grid.stride = self._stride or grid.stride, stride
        elif self._stride is not None:
            grid.stride, self._stride = self._stride, None
        before, self._hidden = self._hidden, hidden
        for layer in (*before, *hidden):
            if layer.visible == (layer in hidden):
                layer.visible = layer not in hidden
