"""How stored pixel values relate to the grey levels 0 to T on which the method works."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._errors import BadTypeError, BadValueError
from .arrays import Array, frozen

FINEST = 65535
# Resampling leaves floats this far beyond their range, relative to its width.
ROUND_OFF = 1e-6


@dataclass(frozen=True)
class Scale:
    """An image's dtype, with the stored values that mean black (`low`) and white (`high`)."""

    dtype: np.dtype[Any]
    low: float
    high: float
    #: The range was taken from the values of one image.
    from_values: bool = False
    #: Clip values beyond the range, where it is only an estimate, instead of refusing them.
    lenient: bool = False
    #: Values beyond the range are hot or no-data pixels: not counted, and left as they are.
    has_outliers: bool = False
    #: What the user should know of how the range was chosen.
    note: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        # The colour stage multiplies three such values together.
        if self.dtype.kind == "f" and not 1e-90 < self.span < 1e90:
            raise BadValueError(
                f"The range ({self.low:g}, {self.high:g}) is too wide or too narrow to compute "
                "with; rescale the image, or set value_range."
            )

    @cached_property
    def span(self) -> float:
        """The distance from black to white."""
        return self.high - self.low

    @cached_property
    def stepped(self) -> bool:
        """Whether the data are integers with one grey level for each stored value.

        Floats and wider integer ranges are ordered on 65,536 grey levels instead.
        """
        return self.dtype.kind != "f" and self.span <= FINEST

    @cached_property
    def top(self) -> int:
        """T, the highest grey level: `span` if the scale is `stepped`, and else 65,535."""
        return int(self.span) if self.stepped else FINEST

    @cached_property
    def level_dtype(self) -> np.dtype[Any]:
        """The smallest dtype that holds the grey levels: uint8 or uint16."""
        return np.dtype(np.uint8 if self.top <= 255 else np.uint16)

    @cached_property
    def working_dtype(self) -> np.dtype[Any]:
        """The dtype in which the colour kernels take this image's values."""
        return self.level_dtype if self.stepped else np.dtype(np.float64)

    def suits(self, dtype: np.dtype[Any]) -> bool:
        """Tell whether `dtype` has the same units: it is this one, or both are floats."""
        return dtype.name == self.dtype.name or dtype.kind == self.dtype.kind == "f"

    def working(self, values: Array) -> Array:
        """Convert stored values to the kernels' form: 0 (black) to `span`, in `working_dtype`.

        The result is contiguous and read-only. Values outside the range raise, unless the scale is
        `lenient`, which clips them.
        """
        return frozen(self.compact(values).astype(self.working_dtype, copy=False))

    def compact(self, values: Array) -> Array:
        """As `working`, but float32 that needs no shift stays float32, which saves a copy."""
        if not (self._holds(values) and self.low == 0):
            values = np.clip(values.astype(np.float64) - self.low, 0, self.span)
        dtype = values.dtype if values.dtype == np.float32 else self.working_dtype
        return frozen(values.astype(dtype, copy=False))

    def stored(self, working: Array) -> Array:
        """Convert values from 0 to `span` back to the image's range and dtype, with clipping."""
        if self.stepped and self.low == 0 and working.dtype.kind != "f":
            return working.astype(self.dtype, copy=False)
        values = working.astype(np.float64, copy=False) + self.low
        high = float(self.high)
        if self.dtype.kind != "f":
            values = np.rint(values)
            if high > self.high:  # float64 cannot hold the largest 64-bit integers
                high = float(np.nextafter(high, 0))
        return np.asarray(np.clip(values, self.low, high), self.dtype)

    def within(self, values: Array) -> Array:
        """Flag the values that are in range, but for round-off."""
        flags: Array = (values >= self.low - self._slack) & (values <= self.high + self._slack)
        return flags

    @cached_property
    def _slack(self) -> float:
        """How far round-off may take a value beyond the range."""
        if self.dtype.kind != "f":
            return 0.0
        spacing = float(np.finfo(self.dtype).eps) * max(abs(self.low), abs(self.high))
        return max(ROUND_OFF * self.span, spacing)

    def _holds(self, values: Array) -> bool:
        """Tell whether the values need no clipping, and raise if they may not be clipped."""
        if not values.size or (self.low, self.high) == dtype_limits(self.dtype):
            return True
        least, most = values.min().item(), values.max().item()
        for found in (least, most):
            if not self.lenient and not self.low - self._slack <= found <= self.high + self._slack:
                raise BadValueError(
                    f"image holds the value {found:g}, outside value_range "
                    f"({self.low:g}, {self.high:g}); widen value_range, or clip the image first."
                )
        return bool(self.low <= least and most <= self.high)


@cache
def dtype_limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Return the smallest and largest finite value of a dtype."""
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    return np.iinfo(dtype).min, np.iinfo(dtype).max


def check_dtype(dtype: np.dtype[Any]) -> None:
    """Refuse a dtype that is no real number of up to 64 bits."""
    if dtype.kind not in "iuf" or dtype.itemsize > 8:
        raise BadTypeError(
            f"image has dtype {dtype}; convert it to integers or floats of 8 to 64 bits."
        )
