"""The box in which the user types the pixel size of the selected images."""

from typing import Any

from magicgui.widgets import LineEdit
from magicgui.widgets.bases import ValuedContainerWidget

from .... import _checks as checks
from ...._errors import BadValueError
from ...layers.open_image import OpenImage
from ...layers.tags import file_of
from ...layers.units import pixel_size_of
from ...qt.panel import Panel
from ..tracker import ImageTracker

_LABEL = "pixel size (µm)"


class SizeBox(ValuedContainerWidget[Any]):
    """A box for micrometres a pixel. Its value is 0 while it is empty, and text if not a number."""

    def __init__(self, name: str, placeholder: str, tooltip: str) -> None:
        self._size: float | str = 0.0
        self._text = ""
        self.box = LineEdit(tooltip=tooltip)
        super().__init__(widgets=[self.box], name=name, label=_LABEL, tooltip=tooltip, labels=False)
        self.margins = (0, 0, 0, 0)
        self.box.native.setPlaceholderText(placeholder)
        self.box.native.editingFinished.connect(self._typed)

    def get_value(self) -> Any:
        """Return the number, or the typed text if that is not a number."""
        return self._size

    def set_value(self, value: Any) -> None:
        """Show a number or text, and emit `changed`; also for the same one, which may now apply to
        more images."""
        try:
            self.display(float(str(value or 0).replace(",", ".").strip() or 0))
        except ValueError:
            self.display(str(value))
        self.changed.emit(self._size)

    def display(self, size: float | str, text: str | None = None) -> None:
        """Show a value, perhaps in other words, without that counting as the user's change."""
        self._size = size
        if text is None:
            text = size if isinstance(size, str) else f"{size:.6g}" if size else ""
        self.box.value = self._text = text

    def _typed(self) -> None:
        if self.box.value != self._text:
            self.value = self.box.value

    def microns(self) -> float | None:
        """Return the size, or None if the box is empty; raise if it holds no positive number."""
        if isinstance(self._size, str):
            raise BadValueError(
                f"The pixel size must be a number, such as 0.25, not {self._size!r}."
            )
        return checks.pixel_size(self._size) if self._size else None


class PixelSize:
    """Adds the box to a panel. It shows the selected images' size, and sets that of them all."""

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._tracker = tracker
        self._shown: object = None
        self.box = SizeBox(
            "pixel_size",
            "not set",
            "Micrometres a pixel, for all selected images: their scale bars and saved files. "
            "While this is empty, they get the size that their file states, if any.",
        )
        panel.add(self.box, self._apply)
        tracker.keep_up(self._show, "result_changed")
        panel.on_tick(self._show)  # the layers may be scaled elsewhere

    def _apply(self) -> None:
        microns = self.box.microns()
        if not self._tracker.open_images:
            raise BadValueError("Select the images that have this pixel size.")
        for open_image in self._tracker.open_images:
            open_image.calibrate((microns, microns) if microns else _size_in_file(open_image))
        self._shown = None
        self._show()

    def _show(self) -> None:
        images = self._tracker.open_images
        sizes = [pixel_size_of(each.layers[0]) for each in images]
        if (state := (list(map(id, images)), sizes)) == self._shown:
            return
        self._shown = state
        if len(set(sizes)) > 1:
            self.box.display(0.0, "they differ")
        elif not sizes or sizes[0] is None:
            self.box.display(0.0)
        else:
            height, width = sizes[0]
            self.box.display(width, None if height == width else f"{width:.4g} by {height:.4g}")


def _size_in_file(open_image: OpenImage) -> tuple[float, float] | None:
    file = file_of(open_image.layers[0])
    return file.plane_pixel_size if file else None
