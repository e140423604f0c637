"""Keeping masks from taking tiles of their own in napari's grid view."""

from napari.layers import Layer
from qtpy.QtCore import QTimer

from ...layers.outputs import put_in_order
from ...layers.result_layers import is_overlay
from ...layers.tags import source_of
from ...layers.viewer import grid_of
from ...qt.panel import Panel


class GridKeeper:
    """In grid view, puts each image and the layers made from it in one tile, or else hides masks.

    napari gives every tile the same number of layers, the grid's stride, so this works only for two
    or more images that have equally many layers.
    """

    def __init__(self, panel: Panel) -> None:
        self._panel, self._viewer = panel, panel.viewer
        self._stride: int | None = None  # as the user had it
        self._hidden: list[Layer] = []
        self._paused = False
        #: Whether the layers have changed since they were last arranged.
        self.busy = False
        panel.listen(grid_of(self._viewer).events.enabled, self._arrange)
        panel.on_layer_list(self._arrange_soon)
        panel.on_close(lambda: self._change(None, []))
        panel.watch(self)

    def stop(self) -> None:
        """There is nothing to cancel: arranging is quick."""

    def pause(self, paused: bool) -> None:
        """Leave the grid to someone else, or take it back."""
        if paused != self._paused:
            self._paused = paused
            self._change(None, [])
            self._arrange()

    def _arrange_soon(self) -> None:
        """A result's layers come one by one, and are arranged once."""
        if grid_of(self._viewer).enabled and not self.busy:
            self.busy = True
            QTimer.singleShot(0, self._panel.guarded(self._arrange))

    def _arrange(self, _: object = None) -> None:
        """Give each image one tile with its masks on top, or hide the masks if that cannot be."""
        self.busy = False
        if self._paused:
            return
        viewer, stride, hidden = self._viewer, None, []
        groups: dict[Layer | None, list[Layer]] = {}
        for layer in viewer.layers:
            source = source_of(layer)
            groups.setdefault(source if source in viewer.layers else layer, []).append(layer)
        masks = [x for x in viewer.layers if is_overlay(x)]
        masks = [x for x in masks if x.visible or x in self._hidden]
        sizes = {len(group) for group in groups.values()}
        if grid_of(viewer).enabled and masks:
            if len(groups) > 1 and len(sizes) == 1 and sizes != {1}:
                put_in_order(viewer, [layer for group in groups.values() for layer in group])
                stride = sizes.pop()
            else:
                hidden = masks
        self._change(stride, hidden)

    def _change(self, stride: int | None, hidden: list[Layer]) -> None:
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
