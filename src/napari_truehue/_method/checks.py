"""Checks of parameters, with messages that name them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real

import numpy as np

from .._pixels.arrays import Array


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float within the bounds."""
    if high < math.inf:
        wanted = f"a number from {low:g} to {high:g}"
    else:
        wanted = f"a number of at least {low:g}" if low > -math.inf else "a finite number"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}; give {wanted}.")
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError(f"{name} is {value}; give {wanted}.")
    return float(value)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return `value` if it is one of the options."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} is {value!r}; {advice(value, options)}")


def advice(value: object, options: Iterable[str]) -> str:
    """List the options, after the one that `value` may be a misspelling of."""
    options = list(options)
    close = difflib.get_close_matches(str(value), options, n=1)
    listed = ", ".join(map(repr, options)) or "nothing"
    return (
        f"did you mean {close[0]!r}? Choose from {listed}." if close else f"choose from {listed}."
    )


def weights(name: str, values: object) -> Array:
    """Return a row of finite weights, none negative and not all zero."""
    wanted = "give a list of numbers, none negative and not all zero"
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {values!r}; {wanted}.") from None
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; {wanted}.")
    if not (np.isfinite(array).all() and array.any() and array.min() >= 0):
        raise ValueError(f"{name} is {np.array2string(array, threshold=8)}; {wanted}.")
    return array


def value_range(value: object) -> tuple[float, float] | None:
    """Return None, or two rising numbers; whole ones come back as integers."""
    if value is None:
        return None
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise TypeError(f"value_range is {value!r}; give (low, high), or None to go by the dtype.")
    ends = [number("an end of value_range", end) for end in value]
    low, high = (
        int(end) if whole.is_integer() else whole for end, whole in zip(value, ends, strict=True)
    )
    if low >= high:
        raise ValueError(
            f"value_range is ({low:g}, {high:g}); give (low, high) with low below high."
        )
    return low, high
