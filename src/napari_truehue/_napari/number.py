"""A slider with a text box, which keeps its number exactly."""

import math
from typing import Any

from magicgui.widgets import Container, LineEdit, Slider

_STEPS = 1000


class Number(Container[Any]):
    """The slider spans `low` to `high`; the box takes any number, for the library to check."""

    def __init__(
        self, name: str, value: float, low: float, high: float, tooltip: str,
        *, label: str | None = None, log: bool = False,
    ) -> None:  # fmt: skip
        self._scale = math.log if log else float
        self._low, self._high, self._log = low, high, log
        self.slider = Slider(min=0, max=_STEPS, readout=False, tooltip=tooltip)
        self.box = LineEdit(tooltip=tooltip)
        super().__init__(name=name, label=label, tooltip=tooltip, layout="horizontal", labels=False)
        # Added to the Qt layout alone, so that only `value` emits `changed`.
        self.native.layout().addWidget(self.slider.native, 1)
        self.native.layout().addWidget(self.box.native)
        self.margins = (0, 0, 0, 0)
        self.box.min_width = self.box.max_width = 64
        self._value: float | str = math.nan
        self.value = value
        self.slider.changed.connect(self._slid)
        self.box.native.editingFinished.connect(self._typed)

    @property
    def value(self) -> Any:
        """The number, or the text that was typed if that is none."""
        return self._value

    @value.setter
    def value(self, value: float | str) -> None:
        if value == self._value:
            return
        self._value = value
        self.box.value = value if isinstance(value, str) else f"{value:.4g}"
        self._shown = self.box.value
        if not isinstance(value, str) and math.isfinite(value):
            at, low, high = map(
                self._scale, (min(max(value, self._low), self._high), self._low, self._high)
            )
            with self.slider.changed.blocked():
                self.slider.value = round(_STEPS * (at - low) / (high - low))
        self.changed.emit(self)

    def _slid(self, step: int) -> None:
        if self._log:
            self.value = float(f"{self._low * (self._high / self._low) ** (step / _STEPS):.2g}")
        else:
            self.value = round(self._low + (self._high - self._low) * step / _STEPS, 2)

    def _typed(self) -> None:
        if self.box.value != self._shown:
            try:
                self.value = float(self.box.value.replace(",", "."))
            except ValueError:
                self.value = self.box.value
