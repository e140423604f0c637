"""Thumbnails of the current image under each preset, from which the user picks one."""

from collections.abc import Callable
from functools import partial

import numpy as np
from napari.utils import Colormap
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import QGridLayout, QSizePolicy, QToolButton, QWidget

from ...._models.model import REST_SECONDS, Choices
from ...._models.views import thumbnails
from ...._pixels.arrays import Array
from ...layers import inputs
from ...qt.controls import pixmap_of
from ...qt.panel import Panel
from ..tracker import ImageTracker

_USES = {
    "auto": "Any image: one gentle tone curve.",
    "retina": "Fundus photographs: evens the light and lifts the vessels.",
    "endoscopy": "Opens the shadows and lifts the mucosa's pattern.",
    "clinical": "Skin, wounds, ears and specimens that are well lit: gentle local contrast.",
    "brightfield": "Stained slides: removes vignette and colour cast. It changes hue.",
    "fluorescence": "Shows dim structures on a dark background.",
    "low-light": "Dark photographs. Noise reduction moves a pixel's hue towards its neighbours'.",
    "paper": "The method as Nikolova and Steidl published it. It suits ordinary photographs, "
    "and can draw false edges in flat areas.",
}
_COLUMNS = 4
_ICON = QSize(64, 34)
_STYLE = (
    "QToolButton {font-size: 8pt; padding: 0; border: 2px solid transparent}"
    "QToolButton:checked {border-color: #56B4E9}"
)


class PresetStrip:
    """A thumbnail button for each preset. `picked` gets the name of the preset that is clicked."""

    def __init__(self, panel: Panel, tracker: ImageTracker, picked: Callable[[str], None]) -> None:
        self._tracker = tracker
        self._drawn_from: object = None
        self._runner = panel.runner(patient=True, quiet=True)
        self.native = QWidget()
        self.native.setStyleSheet(_STYLE)
        grid = QGridLayout(self.native)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        self.buttons = {name: QToolButton() for name in _USES}
        for number, (name, button) in enumerate(self.buttons.items()):
            button.setText(name)
            button.setToolTip(_USES[name])
            button.setCheckable(True)
            button.setIconSize(_ICON)
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            button.clicked.connect(panel.guarded(partial(picked, name)))
            grid.addWidget(button, *divmod(number, _COLUMNS))
        tracker.keep_up(self._new_image)
        tracker.on("result_changed", self._redraw)
        tracker.on("chosen", self._redraw)

    def mark(self, chosen: str) -> None:
        """Highlight the button of the preset named `chosen`. Any other name highlights none."""
        for name, button in self.buttons.items():
            button.setChecked(name == chosen)

    def _new_image(self) -> None:
        """Blank the last image's thumbnails, and start on the new one's."""
        self._runner.cancel()
        self._drawn_from = None
        self._draw(None, {})
        self._redraw()

    def _redraw(self) -> None:
        """Draw the frame in view under each preset, in the background, unless nothing changed."""
        if (open_image := self._tracker.open_image) is None or not open_image.present:
            return
        own = open_image.model.choices
        try:
            request = open_image.request(Choices(own.recipe, own.channel_axis, cover=own.cover))
            plane = inputs.current_plane(
                open_image.viewer, open_image.layer, open_image.colour_axis()
            )
        except ValueError:  # pressing Enhance says why
            return
        colormap = open_image.layer.colormap if request.channel_axis is None else None
        arrays = [id(inputs.levels_of(layer)[0]) for layer in open_image.layers]
        shown_as = request.recipe.value_range, request.merge, colormap and colormap.name
        basis = arrays, plane, request.channel_axis, shown_as, request.cover and request.cover.key()
        if basis != self._drawn_from:
            self._drawn_from = basis
            work = partial(thumbnails, request, plane, list(_USES))
            self._runner.start(work, partial(self._draw, colormap), REST_SECONDS)

    def _draw(self, colormap: Colormap | None, pictures: dict[str, Array]) -> None:
        """Put each preset's picture on its button; one without a picture is left blank."""
        for name, button in self.buttons.items():
            pixmap = QPixmap(_ICON)
            pixmap.fill(Qt.GlobalColor.transparent)
            if name in pictures:
                pixmap = _pixmap(pictures[name], colormap)
            button.setIcon(QIcon(pixmap))


def _pixmap(rgb: Array, colormap: Colormap | None) -> QPixmap:
    """Return 8-bit RGB for Qt. A grey picture is shown in its layer's `colormap`."""
    if colormap is not None:
        table = np.rint(255 * colormap.map(np.linspace(0, 1, 256))[:, :3]).astype(np.uint8)
        rgb = table[rgb[..., 0]]
    return pixmap_of(rgb)
