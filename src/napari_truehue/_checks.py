"""Checks of parameters, with messages that name them."""

import difflib
import math
import reprlib
from collections.abc import Iterable
from dataclasses import MISSING, field, fields
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._errors import BadTypeError, BadValueError
from ._pixels.arrays import Array


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float within the bounds."""
    if high < math.inf:
        wanted = f"a number from {low:g} to {high:g}"
    else:
        wanted = f"a number of at least {low:g}" if low > -math.inf else "a finite number"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise BadTypeError(f"{name} is {brief(value)}; give {wanted}.")
    try:
        real = float(value)
    except OverflowError:
        raise BadValueError(f"{name} is too large; give {wanted}.") from None
    if not (math.isfinite(real) and low <= real <= high):
        raise BadValueError(f"{name} is {value}; give {wanted}.")
    return real


class Bounds(NamedTuple):
    """The values that a setting may have, and those among them that a slider offers."""

    low: float
    high: float
    usual: tuple[float, float]


def setting(
    low: float, high: float, default: Any = MISSING, usual: tuple[float, float] | None = None
) -> Any:
    """Declare a dataclass's field as a number within bounds, which `check_settings` enforces."""
    return field(default=default, metadata={"bounds": Bounds(low, high, usual or (low, high))})


def bounds_of(owner: Any, name: str) -> Bounds:
    """Return the bounds of a `setting` of a dataclass."""
    bounds: Bounds = next(x.metadata["bounds"] for x in fields(owner) if x.name == name)
    return bounds


def check_settings(owner: Any, prefix: str | None = None) -> None:
    """Turn each `setting` of a frozen dataclass into a float, or raise if it is out of bounds.

    One whose default is None may stay so. Messages start with `prefix`, or the class's name.
    """
    prefix = f"{type(owner).__name__}'s " if prefix is None else prefix
    for item in fields(owner):
        value = getattr(owner, item.name)
        if "bounds" in item.metadata and not (value is None and item.default is None):
            low, high, _ = item.metadata["bounds"]
            object.__setattr__(owner, item.name, number(prefix + item.name, value, low, high))


def flag(name: str, value: object) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise BadTypeError(f"{name} is {brief(value)}; give True or False.")
    return bool(value)


def brief(value: object) -> str:
    """Quote a value in a message, however long or deeply nested it is."""
    quoter = reprlib.Repr()
    quoter.maxstring = quoter.maxother = 80
    return quoter.repr(value)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return the option that `value` names, in any letter case."""
    options = list(options)
    for option in options:
        if isinstance(value, str) and value.lower() == option.lower():
            return option
    error = BadValueError if isinstance(value, str) else BadTypeError
    raise error(f"{name} is {brief(value)}; {advice(value, options)}")


def advice(value: object, options: Iterable[str]) -> str:
    """List the options, after the one that `value` may be a misspelling of."""
    options = list(options)
    close = difflib.get_close_matches(value[:80] if isinstance(value, str) else "", options, n=1)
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
        raise BadTypeError(f"{name} is {brief(values)}; {wanted}.") from None
    except OverflowError:
        raise BadValueError(f"{name} holds a number that is too large; {wanted}.") from None
    if array.ndim != 1:
        raise BadValueError(f"{name} has shape {array.shape}; {wanted}.")
    if not (np.isfinite(array).all() and array.any() and array.min() >= 0):
        raise BadValueError(f"{name} is {np.array2string(array, threshold=8)}; {wanted}.")
    return array


def tamed(weights: Array) -> Array:
    """Scale weights to below 1 without rounding any, so that their sum cannot overflow."""
    return np.asarray(np.ldexp(weights, -np.frexp(weights.max())[1]))


def value_range(value: object, name: str = "value_range") -> tuple[float, float] | None:
    """Return None, or two rising numbers; whole ones come back as integers."""
    if value is None:
        return None
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise BadTypeError(
            f"{name} is {brief(value)}; give (low, high), or None to go by the dtype."
        )
    ends = [number(f"an end of {name}", end) for end in value]
    low, high = (
        int(end) if whole.is_integer() else whole for end, whole in zip(value, ends, strict=True)
    )
    if low >= high:
        raise BadValueError(f"{name} is ({low:g}, {high:g}); give (low, high) with low below high.")
    return low, high


def pixel_size(value: object) -> float:
    """Return micrometres a pixel; raise unless it lies between an atom's size and a metre."""
    return number("The pixel size", value, 1e-4, 1e6)
