"""The user's own image under each preset, to pick one by a click."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QSizePolicy, QToolButton, QWidget

from ..._pixels.arrays import Array
from ..._viewer.maps import thumbnails
from ..._viewer.model import REST_SECONDS, Choices
from .. import inputs
from ..following import Follower
from ..panel import Panel

_USES = {
    "auto": "Any image: one gentle tone curve.",
    "retina": "Fundus photographs: evens the light and lifts the vessels.",
    "endoscopy": "Opens the shadows and lifts the mucosa's pattern.",
    "clinical": "Skin, wounds, ears and specimens that are well lit: gentle local contrast.",
    "brightfield": "Stained slides: removes vignette and colour cast. It changes hue.",
    "fluorescence": "Shows dim structures on a dark ground.",
    "low-light": "Dark photographs.",
    "histology": "One curve with more contrast in pale tissue.",
    "fundus": "One curve with more contrast in a fundus.",
    "compressed": "Dark JPEGs, whose colour noise would grow.",
    "paper": "The published method as it stands, counting every pixel.",
}
_COLUMNS = 6
_ICON = QSize(58, 44)
_STYLE = (
    "QToolButton {font-size: 7pt; padding: 0; border: 2px solid transparent}"
    "QToolButton:checked {border-color: #56B4E9}"
)


class PresetStrip:
    """A part of a panel. `picked` is called with a preset's name."""

    def __init__(self, panel: Panel, follower: Follower, picked: Callable[[str], None]) -> None:
        self._follower = follower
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
        follower.keep_up(self._new_image)
        follower.on("result_changed", self._redraw)
        follower.on("chosen", self._redraw)

    def mark(self, chosen: str) -> None:
        """Frame the chosen preset, if it is one."""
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
        if (subject := self._follower.subject) is None or not subject.present:
            return
        own = subject.model.choices
        try:
            request = subject.request(Choices(own.recipe, own.channel_axis))
            plane = inputs.current_plane(subject.viewer, subject.layer, subject.colour_axis())
        except ValueError:  # pressing Enhance says why
            return
        colormap = subject.layer.colormap if request.channel_axis is None else None
        arrays = [id(inputs.levels_of(layer)[0]) for layer in subject.layers]
        shown_as = request.recipe.value_range, request.merge, colormap and colormap.name
        basis = arrays, plane, request.channel_axis, shown_as
        if basis != self._drawn_from:
            self._drawn_from = basis
            work = partial(thumbnails, request, plane)
            self._runner.start(work, partial(self._draw, colormap), REST_SECONDS)

    def _draw(self, colormap: Any, pictures: dict[str, Array]) -> None:
        """Put each preset's picture on its button; one without a picture is left blank."""
        for name, button in self.buttons.items():
            pixmap = QPixmap(_ICON)
            pixmap.fill(Qt.GlobalColor.transparent)
            if name in pictures:
                pixmap = _pixmap(pictures[name], colormap)
            button.setIcon(QIcon(pixmap))


def _pixmap(rgb: Array, colormap: Any) -> Any:
    """Return 8-bit RGB for Qt. A grey picture is shown in its layer's `colormap`."""
    if colormap is not None:
        table = np.rint(255 * colormap.map(np.linspace(0, 1, 256))[:, :3]).astype(np.uint8)
        rgb = table[rgb[..., 0]]
    raw, (height, width, _) = rgb.tobytes(), rgb.shape
    return QPixmap.fromImage(
        QImage(raw, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    )
