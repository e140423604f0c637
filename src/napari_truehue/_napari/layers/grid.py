"""Laying groups of layers out in napari's grid, and giving the user's grid and order back.

The grid gives each tile the same number of neighbouring layers, its stride, and gives no tile to
layers that are all hidden. So layers are put in order, and groups are filled up with blank spacers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from .placing import geometry_of, put_in_order, selection_kept
from .tags import tags
from .viewer import fit_view, grid_of


@dataclass(frozen=True)
class Tiles:
    """What the grid is to show."""

    #: The layers of each tile, from the bottom up.
    groups: list[list[Layer]]
    #: The layers to show even if they were hidden.
    shown: Sequence[Layer] = field(default=(), compare=False)
    #: The tiles in a row; with -1, napari chooses. In rows, a tile stays even if it is empty.
    columns: int = -1
    #: The user turned the grid on, and it is only kept tidy.
    in_users_grid: bool = False


class GridLayout:
    """Arranges a viewer's layers as `Tiles`, and remembers how they were."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._tiles: Tiles | None = None
        #: The user's grid (on or off, stride, shape) and order, while tiles are shown.
        self._grid_was: tuple[bool, int, tuple[int, int]] = False, 1, (-1, -1)
        self._order_was: list[Layer] = []
        self._spacers: list[Layer] = []
        #: Each tile's layers with its spacers.
        self._filled: list[list[Layer]] = []

    @property
    def users_is_on(self) -> bool:
        """Whether the user has the grid on, whatever it shows at the moment."""
        if self._tiles and not self._tiles.in_users_grid:
            return self._grid_was[0]
        return bool(grid_of(self._viewer).enabled)

    def arrange(
        self, tiles: Tiles | None, set_visibility: Callable[[], None] = lambda: None
    ) -> None:
        """Show these tiles, or with None the user's own grid, unless that is shown already.

        `set_visibility` is called while the grid is off, since napari keeps every grid it lays out.
        """
        grid = grid_of(self._viewer)
        if tiles == self._tiles and self._is_intact():
            set_visibility()
            self._keep_empty_tiles()
            return

        before = self._tiles
        if before is None:
            self._grid_was = grid.enabled, grid.stride, grid.shape
            self._order_was = list(self._viewer.layers)
        elif before.in_users_grid:
            self._grid_was = grid.enabled, *self._grid_was[1:]
        self._tiles = tiles
        grid.enabled = False
        set_visibility()
        if tiles is None:
            self._restore(reorder=before is not None and not before.in_users_grid)
        else:
            self._lay_out(tiles)
        if any(each and not each.in_users_grid for each in (before, tiles)):
            fit_view(self._viewer)

    def _is_intact(self) -> bool:
        """Tell whether the layers of the tiles are still in their places."""
        if self._tiles is None or max(map(len, self._filled), default=1) == 1:
            return True
        placed = [layer for group in self._filled for layer in group]
        return list(self._viewer.layers)[: len(placed)] == placed

    def _lay_out(self, tiles: Tiles) -> None:
        # In rows, each tile has a spacer to hold its place if the user hides all its layers.
        stride = max(map(len, tiles.groups), default=1) + (1 if tiles.columns > 0 else 0)
        self._set_spacers(sum(stride - len(group) for group in tiles.groups), tiles)
        spacers = iter(self._spacers)
        self._filled = [
            [*(next(spacers) for _ in range(stride - len(group))), *group] for group in tiles.groups
        ]
        if stride > 1:
            put_in_order(self._viewer, [layer for group in self._filled for layer in group])
        self._keep_empty_tiles()
        grid = grid_of(self._viewer)
        grid.stride = stride
        grid.shape = (-1, tiles.columns) if tiles.columns > 0 else self._grid_was[2]
        grid.enabled = True

    def _keep_empty_tiles(self) -> None:
        for first, *others in self._filled:
            empty = not any(layer.visible for layer in others)
            if first in self._spacers and first.visible != empty:
                first.visible = empty

    def _set_spacers(self, count: int, tiles: Tiles | None = None) -> None:
        """Add or remove spacers until there are `count`."""
        layers = self._viewer.layers
        self._spacers = [spacer for spacer in self._spacers if spacer in layers]
        with selection_kept(self._viewer):
            while len(self._spacers) > count:
                layers.remove(self._spacers.pop())
            while tiles and len(self._spacers) < count:
                first = tiles.groups[0][0]  # whose place and units leave the world as it is
                place = geometry_of(first, range(first.ndim)[-2:])
                spacer = Image(np.zeros((1, 1)), name="(spacer)", visible=False, opacity=0, **place)
                tags(spacer).role = "spacer"
                self._spacers.append(self._viewer.add_layer(spacer))

    def _restore(self, *, reorder: bool) -> None:
        self._set_spacers(0)
        self._filled = []
        if reorder:
            put_in_order(self._viewer, [x for x in self._order_was if x in self._viewer.layers])
        self._order_was = []
        grid = grid_of(self._viewer)
        enabled, grid.stride, grid.shape = self._grid_was
        grid.enabled = enabled
