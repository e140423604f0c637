"""The kinds of control that the widgets are made of, and their layout."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from magicgui.widgets import ComboBox, Label, LineEdit, Slider, Widget
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import (
    QAbstractSlider,
    QApplication,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from ..._checks import bounds_of
from ..._errors import BadValueError
from ..._pixels.arrays import Array
from .gestures import DRAGS

#: Of a slider: more than it has pixels.
_STEPS = 1000
#: More than the layouts that lie between any control and its scrolled area.
_NESTING = 5


class HasNative(Protocol):
    """A magicgui widget, or one of our parts, which keeps its Qt widget as `native`."""

    @property
    def native(self) -> QWidget: ...


Part = QWidget | HasNative


class Number(ValuedContainerWidget[Any]):
    """A slider with a text box. A typed value is kept exactly, not rounded to a slider step.

    The slider spans `low` to `high`; the box takes any number, for the library to check.
    """

    def __init__(
        self,
        name: str,
        label: str,
        value: float,
        low: float,
        high: float,
        tooltip: str,
        *,
        log: bool = False,
    ) -> None:
        self._scale = math.log if log else float
        self._low = low
        self._high = high
        self._log = log
        self._number: float | str = math.nan
        self.slider = Slider(min=0, max=_STEPS, readout=False, tooltip=tooltip)
        self.box = LineEdit(tooltip=tooltip)
        super().__init__(
            widgets=[self.slider, self.box],
            name=name,
            label=label,
            tooltip=tooltip,
            layout="horizontal",
            labels=False,
        )
        self.margins = (0, 0, 0, 0)
        self.box.min_width = self.box.max_width = 60
        self.value = value
        self.slider.changed.connect(self._slid)
        for slider in self.native.findChildren(QAbstractSlider):
            slider.sliderPressed.connect(DRAGS.slider_pressed)
            slider.sliderReleased.connect(DRAGS.slider_released)
        self.box.native.editingFinished.connect(self._typed)

    @classmethod
    def for_setting(
        cls,
        owner: Any,
        name: str,
        label: str,
        tooltip: str,
        *,
        value: float | None = None,
        control: str = "",
    ) -> "Number":
        """Return the control of a dataclass's `setting`, with its name and default unless given."""
        value = getattr(owner, name) if value is None else value
        return cls(control or name, label, value, *bounds_of(owner, name).usual, tooltip)

    def get_value(self) -> Any:
        """Return the number, or the typed text if that is not a number."""
        return self._number

    def set_value(self, value: Any) -> None:
        """Show a value, and emit `changed` if it differs from the current one."""
        if value == self._number:
            return
        self._number = value
        self.box.value = self._text = value if isinstance(value, str) else f"{value:.4g}"
        if not isinstance(value, str) and math.isfinite(value):
            at, low, high = map(
                self._scale, (min(max(value, self._low), self._high), self._low, self._high)
            )
            with self.slider.changed.blocked():
                self.slider.value = round(_STEPS * (at - low) / (high - low))
        self.changed.emit(value)

    def _slid(self, step: int) -> None:
        """Take the value at the slider's step, rounded so that it reads well."""
        if self._log:
            self.value = float(f"{self._low * (self._high / self._low) ** (step / _STEPS):.2g}")
        else:
            self.value = round(self._low + (self._high - self._low) * step / _STEPS, 2)

    def _typed(self) -> None:
        """Take the number in the box. Other text is kept, so that the error can quote it."""
        if self.box.value != self._text:
            try:
                self.value = float(self.box.value.replace(",", "."))
            except ValueError:
                self.value = self.box.value


class Menu(ComboBox):
    """A combo box that long names do not widen, and that keeps its value across `reset_choices`."""

    def __init__(
        self,
        name: str,
        label: str,
        choices: Sequence[Any] | Callable[[], Sequence[Any]],
        tooltip: str,
    ) -> None:
        listed = (lambda _: _distinct(choices())) if callable(choices) else choices
        super().__init__(name=name, label=label, choices=listed, tooltip=tooltip)
        self.native.setSizeAdjustPolicy(
            self.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(8)
        self.native.currentIndexChanged.connect(self._say_none)

    def _say_none(self, index: int) -> None:
        """magicgui emits nothing when the new choice stands for None."""
        if index >= 0 and self.value is None:
            self.changed.emit(None)

    def reset_choices(self, *_: Any) -> None:
        """Reload the choices. If the selected one has gone, select the first and emit `changed`."""
        before = self.value
        had_any = bool(self.choices)
        with self.changed.blocked():
            super().reset_choices()
            kept = had_any and any(each is before or each == before for each in self.choices)
            if self.choices:
                self.value = before if kept else self.choices[0]
        if had_any and not kept and self.value is not before:
            self.changed.emit(self.value)


def _distinct(choices: Sequence[Any]) -> list[tuple[str, Any]]:
    """magicgui tells choices by their text, so a layer named "none" must not read as no layer."""
    listed: dict[str, Any] = {}
    for text, value in (each if isinstance(each, tuple) else (each, each) for each in choices):
        while text in listed:
            text += " (layer)"
        listed[text] = value
    return list(listed.items())


def note(name: str, tooltip: str, *, rich: bool = False) -> Label:
    """Return a label for text that wraps, and never widens its dock."""
    label = Label(name=name, tooltip=tooltip)
    label.native.setWordWrap(True)
    label.native.setTextFormat(Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


def swatch(colour: str) -> str:
    """Return a square of colour, as rich text."""
    return f'<span style="color:{colour}">■</span>'


def pixmap_of(rgb: Array) -> QPixmap:
    """Return (rows, columns, 3) of 8-bit RGB as a picture for Qt."""
    height, width, _ = rgb.shape
    raw = rgb.tobytes()
    return QPixmap.fromImage(
        QImage(raw, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    )


def _native(widget: Part) -> QWidget:
    return widget if isinstance(widget, QWidget) else widget.native


def row(*widgets: Part, stretch_first: bool = False) -> QWidget:
    """Return a Qt widget that holds these side by side."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(_native(widget))
    layout.setStretch(0, int(stretch_first))
    return holder


def column(*widgets: Part | int) -> QWidget:
    """Return a Qt widget that holds these from the top down. A number is a stretch."""
    holder = QWidget()
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(3)
    for widget in widgets:
        layout.addStretch(widget) if isinstance(widget, int) else layout.addWidget(_native(widget))
    return holder


def scrolled(contents: QWidget) -> QScrollArea:
    """Return `contents` in an area that scrolls where the dock is too low for it."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(contents)
    return area


def scroll_to(area: QScrollArea, widget: QWidget) -> None:
    """Bring a widget towards the top of a `scrolled` area whose contents have just changed."""
    for _ in range(_NESTING):  # Qt would lay them out later, one nested layout at a time
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    if (bar := area.verticalScrollBar()) is not None:
        bar.setValue(widget.y())


class Section(QCollapsible):
    """Controls that show when their heading is clicked. It starts folded."""

    def __init__(self, title: str, *contents: Part) -> None:
        super().__init__(title)
        self._title = title
        self._state = ""
        inside = column(*contents)
        self.setDuration(0)
        self.addWidget(inside)
        button = self.toggleButton()
        button.setIconSize(QSize(0, 0))  # superqt's arrow stays black in a dark theme
        button.setStyleSheet("text-align: left; padding: 1px; border: none; background: none")
        button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for layout in (self.layout(), self.content().layout()):
            assert layout is not None
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(0)
        self.toggled.connect(inside.setVisible)  # so that Tab skips what is folded away
        self.toggled.connect(lambda _: self.say(self._state))
        inside.hide()

    def say(self, state: str) -> None:
        """Put what is on in the heading. Its arrow is text, so that it follows the theme."""
        arrow = "▾" if self.isExpanded() else "▸"
        self._state = state
        self.setText(f"{arrow} {self._title}: {state}".replace("&", "&&"))  # & marks a shortcut


class Rows:
    """A form layout of labelled controls. A control's label is shown and hidden with it.

    A control may have a row in two of these. It moves to the one that shows it.
    """

    def __init__(self, *controls: Widget) -> None:
        self.native = QWidget()
        layout = QFormLayout(self.native)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(0)  # hidden rows would each leave a gap
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._rows = [(control, QLabel(control.label), row(control)) for control in controls]
        for control, label, place in self._rows:
            label.setToolTip(control.tooltip)
            label.setMinimumSize(125, 23)
            layout.addRow(label, place)

    def show_only(self, shown: Sequence[Widget]) -> None:
        """Show those of its controls that are among `shown`, and hide the others."""
        for control, label, place in self._rows:
            wanted = any(control is other for other in shown)
            layout = place.layout()
            if wanted and control.native.parent() is not place and layout is not None:
                layout.addWidget(control.native)
            parts = [label, place]
            if control.native.parent() is place:
                parts.append(control.native)
            for part in parts:
                if part.isHidden() == wanted:
                    part.setVisible(wanted)


def set_quietly(control: Any, value: Any) -> None:
    """Set a control's value without emitting `changed`, so that it does not count as an edit."""
    with control.changed.blocked():
        control.value = value


def typed_numbers(box: LineEdit, example: str) -> tuple[float, ...]:
    """Parse the numbers in a text box. Other text raises `BadValueError`, which shows `example`."""
    try:
        return tuple(float(word) for word in box.value.replace(",", " ").replace(";", " ").split())
    except ValueError:
        raise BadValueError(
            f"{box.name} is {box.value!r}; type numbers, such as {example}."
        ) from None
