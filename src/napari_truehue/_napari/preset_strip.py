"""The user's own image under each preset, to pick one by a click."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QSizePolicy, QToolButton, QWidget

from .._pixels.arrays import Array
from .._viewer.maps import thumbnails
from .._viewer.model import REST_SECONDS, Choices
from . import inputs
from .panel import Panel
from .subject import Subject

_USES = {
    "auto": "Any image: one gentle tone curve.",
    "retina": "Fundus photographs: evens the light and lifts the vessels.",
    "endoscopy": "Opens the shadows and lifts the mucosa's pattern.",
    "brightfield": "Stained slides: removes vignette and colour cast. It changes hue.",
    "fluorescence": "Shows dim structures on a dark ground.",
    "low-light": "Dark photographs.",
    "histology": "One curve with more contrast in pale tissue.",
    "fundus": "One curve with more contrast in a fundus.",
    "compressed": "Dark JPEGs, whose colour noise would grow.",
    "paper": "The published method as it stands, counting every pixel.",
}
_ICON = QSize(64, 44)
_STYLE = (
    "QToolButton {font-size: 8pt; padding: 0; border: 2px solid transparent}"
    "QToolButton:checked {border-color: #56B4E9}"
)


class PresetStrip:
    """`picked` is called with a preset's name."""

    def __init__(self, panel: Panel, picked: Callable[[str], None]) -> None:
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
            grid.addWidget(button, *divmod(number, 5))

    def mark(self, chosen: str) -> None:
        """Frame the chosen preset, if it is one."""
        for name, button in self.buttons.items():
            button.setChecked(name == chosen)

    def show_image(self, subject: Subject | None) -> None:
        """Draw the frame in view under each preset, in the background."""
        self._runner.cancel()
        self._draw({})
        if subject is None:
            return
        own = subject.model.choices
        try:
            request = subject.request(Choices(own.recipe, own.channel_axis))
            plane = inputs.current_plane(subject.viewer, subject.layer, subject.colour_axis())
        except ValueError:  # pressing Enhance says why
            return
        self._runner.start(partial(thumbnails, request, plane), self._draw, REST_SECONDS)

    def _draw(self, pictures: dict[str, Array]) -> None:
        for name, button in self.buttons.items():
            pixmap = QPixmap(_ICON)
            pixmap.fill(Qt.GlobalColor.transparent)
            if name in pictures:
                rgb = np.ascontiguousarray(pictures[name])
                raw, (height, width, _) = rgb.tobytes(), rgb.shape
                pixmap = QPixmap.fromImage(
                    QImage(raw, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
                )
            button.setIcon(QIcon(pixmap))
