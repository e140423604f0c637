"""The side-by-side view: a row of napari's grid for each image, with its original at the left."""

from collections.abc import Sequence

from napari.layers import Image, Layer
from napari.viewer import Viewer

from .display import Display
from .grid import Tiles
from .open_image import OpenImage
from .tags import COMPARE_PREFIX
from .viewer import grid_of, hide_titles, show_titles


class SideBySide:
    """Shows originals beside their results, until it is closed. Pan and zoom are linked."""

    def __init__(self, viewer: Viewer, display: Display) -> None:
        self._viewer = viewer
        self._display = display
        #: The user's own order of the layers, which the rows follow.
        self._order = list(viewer.layers)
        #: The images that have a row.
        self.open_images: list[OpenImage] = []
        self._named: list[Layer] = []

    @property
    def undone(self) -> bool:
        """Whether the user has turned the grid off, or Compare has taken it."""
        return not (grid_of(self._viewer).enabled and self._display.has_grid(self))

    def show(self, open_images: Sequence[OpenImage]) -> None:
        """Give each of these images a row, and hide all other layers."""
        order = [*self._order, *self._viewer.layers]
        self.open_images = sorted(open_images, key=lambda each: order.index(each.layers[0]))
        self._display.claim_grid(self, self._tiles)

    def _name(self, layers: list[Layer]) -> None:
        """Show the names of these layers in their tiles, and no longer those of the last."""
        if layers != self._named:
            hide_titles(self._named)
            self._named = layers
            show_titles(self._viewer, layers, columns=2)

    def _tiles(self) -> Tiles:
        layers = self._viewer.layers
        groups: list[list[Layer]] = []
        originals: list[Layer] = []
        for open_image in (each for each in self.open_images if each.present):
            choices = open_image.model.choices
            outputs = open_image.outputs.by_role()
            results = [x for role, x in outputs.items() if not role.startswith(COMPARE_PREFIX)]
            results += [x for x in layers if any(x is each for each in choices.regions)]
            for group in (open_image.layers, results):
                # A layer can be in one tile only, though two images may use it.
                groups.append([x for x in group if not any(x in placed for placed in groups)])
            originals += open_image.layers
        # A layer that is added meanwhile, such as a mask to paint on, joins the last result.
        for layer in layers:
            added = layer not in self._order and not isinstance(layer, Image)
            if groups and added and not any(layer in placed for placed in groups):
                groups[-1].append(layer)
        pictures = [[x for x in group if isinstance(x, Image)] for group in groups]
        # A merge's result names its row, since each of its channels has a name of its own.
        self._name([x[0] for n, x in enumerate(pictures) if x and (n % 2 or len(x) == 1)])
        return Tiles(groups, originals, columns=2)

    def close(self) -> None:
        """Bring back the user's order of layers, their visibility and the grid."""
        self._display.free_grid(self)
        self._name([])
