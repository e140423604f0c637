"""The side-by-side view: a row of napari's grid for each image, with its original at the left.

The grid gives each tile the same number of neighbouring layers, its stride, whether they are
visible or not. So layers are put in order, and shorter groups are filled up with hidden spacers.
"""

from collections.abc import Sequence

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from .open_image import OpenImage
from .outputs import geometry_of, put_in_order, selection_kept
from .viewer import grid_of


class SideBySide:
    """Shows originals beside their results, until it is closed. Pan and zoom are linked."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer, self._grid = viewer, grid_of(viewer)
        self._grid_was = self._grid.enabled, self._grid.stride, self._grid.shape
        self._order_was = list(viewer.layers)
        self._visible_was: dict[Layer, bool] = {}  # of the layers that were shown or hidden for it
        self._spacers: list[Layer] = []
        self._groups: list[list[Layer]] = []
        #: The images that have a row.
        self.open_images: list[OpenImage] = []

    @property
    def undone(self) -> bool:
        """Whether the user has turned the grid off."""
        return not self._grid.enabled

    def show(self, open_images: Sequence[OpenImage]) -> None:
        """Give each of these images a row, and hide all other layers."""
        layers, groups = self._viewer.layers, list[list[Layer]]()
        order = [*self._order_was, *layers]  # the user's own, which a figure's panels follow
        self.open_images = sorted(open_images, key=lambda each: order.index(each.layers[0]))
        for open_image in self.open_images:
            choices, made = open_image.model.choices, open_image.outputs.made()
            shown = [x for role, x in made.items() if not role.startswith("· ")]  # not Compare's
            taken = [x for group in groups for x in group]
            drawn = (x for x in layers if x is choices.mask or x is choices.protect)
            groups += [list(open_image.layers), [*shown, *(x for x in drawn if x not in taken)]]
        placed = [layer for group in groups for layer in group]
        others = [x for x in layers if x not in placed and x not in self._spacers]
        # A layer that is added meanwhile, such as a mask to paint on, joins the last result.
        added = [x for x in others if x not in self._order_was and not isinstance(x, Image)]
        groups[-1] += added
        if groups == self._groups and not any(x.visible for x in others if x not in added):
            return
        self._groups, self._grid.enabled = groups, False  # napari keeps every grid that it lays out
        stride = max(map(len, groups))
        spacers = iter(self._enough_spacers(sum(stride - len(each) for each in groups[:-1])))
        filled = [[*x, *(next(spacers) for _ in range(stride - len(x)))] for x in groups[:-1]]
        put_in_order(self._viewer, [x for group in (*filled, groups[-1]) for x in group])
        originals = [layer for open_image in open_images for layer in open_image.layers]
        self._override({x: x in originals for x in (*others, *originals) if x not in added})
        self._grid.stride, self._grid.shape, self._grid.enabled = stride, (-1, 2), True
        self._viewer.reset_view()

    def _enough_spacers(self, count: int) -> list[Layer]:
        layers = self._viewer.layers
        self._spacers = [spacer for spacer in self._spacers if spacer in layers]
        with selection_kept(self._viewer):
            while len(self._spacers) > count:
                layers.remove(self._spacers.pop())
            while len(self._spacers) < count:
                first = self._groups[0][0]  # whose place and units leave the world as it is
                place = geometry_of(first, range(first.ndim)[-2:])
                spacer = Image(np.zeros((1, 1)), name="(spacer)", visible=False, **place)
                self._spacers.append(self._viewer.add_layer(spacer))
        return self._spacers

    def _override(self, visible: dict[Layer, bool]) -> None:
        """Show or hide these layers, and give all others their own visibility back."""
        for layer in [x for x in self._visible_was if x not in visible]:
            layer.visible = self._visible_was.pop(layer)
        for layer, wanted in visible.items():
            self._visible_was.setdefault(layer, layer.visible)
            layer.visible = wanted

    def close(self) -> None:
        """Bring back the user's order of layers, their visibility and the grid."""
        layers, grid = self._viewer.layers, self._grid
        grid.enabled = False
        self._enough_spacers(0)
        self._override({})
        put_in_order(self._viewer, [layer for layer in self._order_was if layer in layers])
        enabled, grid.stride, grid.shape = self._grid_was
        grid.enabled = enabled
        self._viewer.reset_view()
