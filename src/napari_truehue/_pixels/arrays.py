"""Array types, and the two forms in which arrays reach a kernel."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A NumPy array, or one that is read on demand (dask, zarr).
AnyArray: TypeAlias = Any


def is_lazy(array: object) -> bool:
    """Tell whether an array is read on demand, without importing dask or zarr."""
    return (
        not isinstance(array, np.ndarray)
        and getattr(array, "chunks", None) is not None
        and hasattr(array, "dtype")
    )


def as_array(value: object, name: str) -> AnyArray:
    """Return a NumPy or lazy array for the argument called `name`."""
    if hasattr(value, "dims") and hasattr(value, "data"):  # xarray wraps either kind
        value = value.data
    if type(value).__name__ == "MultiScaleData":
        raise TypeError(f"{name} is a pyramid; choose a level, such as {name}[0].")
    if is_lazy(value) or isinstance(value, np.ma.MaskedArray):
        return value
    advice = "pass an array of numbers (for a file, read_image(path).data)"
    try:
        array = np.asarray(value)
    except ValueError:
        raise TypeError(f"{name} has parts of different sizes; {advice}.") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} is a {type(value).__name__} of dtype {array.dtype}; {advice}.")
    return array


def load(array: AnyArray) -> Array:
    """Read all of an array, keeping any mask."""
    if hasattr(array, "dask"):
        from .scheduler import compute  # imports dask

        (array,) = compute(array)
    loaded: Array = np.asanyarray(array)
    return loaded


def frozen(array: Array) -> Array:
    """Return the array contiguous and read-only, so that each kernel compiles just once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def aligned_rows(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return empty rows of 4-byte items, lengthened so that each starts on a cache line."""
    height, width = shape[0], -(-shape[1] // 16) * 16
    buffer = np.empty(height * width + 16, dtype)
    start = -buffer.ctypes.data % 64 // 4
    return buffer[start : start + height * width].reshape(height, width)


@contextmanager
def flat_output(target: Array) -> Iterator[Array]:
    """Lend a flat buffer whose contents end up in `target`."""
    if target.flags.c_contiguous:
        yield target.reshape(-1)
    else:
        buffer = np.empty(target.size, target.dtype)
        yield buffer
        target[...] = buffer.reshape(target.shape)
