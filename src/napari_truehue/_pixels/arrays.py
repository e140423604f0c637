"""Helpers for NumPy and lazy arrays: checking them, finding the colour axis, memory layout."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._errors import BadTypeError, BadValueError

if TYPE_CHECKING:
    import dask.array as da

Array: TypeAlias = NDArray[Any]


class Readable(Protocol):
    """Anything that can be sliced like an array: a zarr array, or a file's store, for example."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, index: Any, /) -> Any: ...


class AnyArray(Readable, Protocol):
    """A NumPy array or a lazy one, by what NumPy's and dask's arrays have in common.

    A zarr array passes for one in a `Source`, which only slices it. `as_dask` gives it the rest.
    """

    @property
    def ndim(self) -> int: ...

    @property
    def nbytes(self) -> Any: ...

    def __len__(self) -> int: ...

    def __array__(self) -> Array: ...

    def __and__(self, other: Any, /) -> Any: ...

    def __or__(self, other: Any, /) -> Any: ...

    def __invert__(self) -> Any: ...

    def __gt__(self, other: Any, /) -> Any: ...

    def astype(self, dtype: Any, /) -> Any: ...

    def view(self, dtype: Any, /) -> Any: ...

    def copy(self) -> Any: ...

    def max(self) -> Any: ...


class Store(Readable, Protocol):
    """An array on disk, which is best read in whole chunks."""

    @property
    def chunks(self) -> tuple[int, ...]: ...


def is_lazy(array: object) -> bool:
    """Tell whether an array is read on demand, without importing dask or zarr."""
    return (
        not isinstance(array, np.ndarray)
        and getattr(array, "chunks", None) is not None
        and hasattr(array, "dtype")
    )


def as_array(value: object, name: str) -> AnyArray:
    """Convert an argument to a NumPy array, unless it is lazy. `name` names it in errors."""
    if hasattr(value, "dims") and hasattr(value, "data"):  # xarray wraps either kind
        value = value.data
    if type(value).__name__ == "MultiScaleData":
        raise BadTypeError(f"{name} is a pyramid; choose a level, such as {name}[0].")
    if is_lazy(value) or isinstance(value, np.ma.MaskedArray):
        return cast(AnyArray, value)
    advice = "pass an array of numbers (for a file, read_image(path).data)"
    try:
        array = np.asarray(value)
    except ValueError:
        raise BadTypeError(f"{name} has parts of different sizes; {advice}.") from None
    if array.dtype.kind not in "biufc":
        raise BadTypeError(f"{name} is a {type(value).__name__} of dtype {array.dtype}; {advice}.")
    return array


def load(array: AnyArray) -> Array:
    """Read a lazy array into NumPy, keeping any mask. A NumPy array is returned as it is."""
    if hasattr(array, "dask"):
        from .scheduler import compute  # imports dask

        (array,) = compute(array)
    loaded: Array = np.asanyarray(array)
    return loaded


def own_copy(array: AnyArray) -> AnyArray:
    """Return a copy of a NumPy array, which its owner cannot change. A lazy one is not read."""
    return array.copy(order="K") if isinstance(array, np.ndarray) else array


def frozen(array: Array) -> Array:
    """Return a C-contiguous, read-only view of an array, copying it only if necessary.

    numba compiles a kernel again for each layout and write flag, so inputs all take this one form.
    """
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def aligned_rows(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Allocate a 2-D array of a 4-byte dtype whose rows each start on a 64-byte cache line.

    It is uninitialised, and its width is `shape[1]` rounded up to a multiple of 16.
    """
    height = shape[0]
    width = -(-shape[1] // 16) * 16
    buffer = np.empty(height * width + 16, dtype)
    start = -buffer.ctypes.data % 64 // 4
    return buffer[start : start + height * width].reshape(height, width)


@contextmanager
def flat_output(target: Array) -> Iterator[Array]:
    """Yield a 1-D contiguous array for a kernel to fill, whose contents end up in `target`."""
    if target.flags.c_contiguous:
        yield target.reshape(-1)
    else:
        buffer = np.empty(target.size, target.dtype)
        yield buffer
        target[...] = buffer.reshape(target.shape)


def as_dask(array: AnyArray) -> "da.Array":
    """Return any array as a dask array, without reading it."""
    import dask.array as da

    if isinstance(array, da.Array):
        return array
    wrapped: da.Array = da.from_array(array, getattr(array, "chunks", "auto"), name=False)
    return wrapped


ChannelAxis: TypeAlias = int | Literal["auto"] | None

# A last axis this short is more likely some other set of channels than the width of a picture.
_FEW = 8


class AxisInDoubtError(BadValueError):
    """Raised when the shape alone does not say which axis holds the colours."""


def find_channel_axis(shape: tuple[int, ...], channel_axis: ChannelAxis) -> int | None:
    """Return the non-negative index of the colour axis, or None for grey data.

    An integer `channel_axis` is checked against `shape`. "auto" infers the axis from the shape, and
    raises `AxisInDoubtError` if that is ambiguous.
    """
    if len(shape) < 2 or 0 in shape:
        raise BadValueError(f"image has shape {shape}; it needs at least one row and one column.")
    if channel_axis is None:
        return None
    if isinstance(channel_axis, str) and channel_axis == "auto":
        return _guess(shape)
    if isinstance(channel_axis, bool) or not isinstance(channel_axis, int | np.integer):
        raise BadTypeError(f'channel_axis is {channel_axis!r}; pass "auto", an integer or None.')
    if len(shape) < 3 or not -len(shape) <= channel_axis < len(shape):
        raise BadValueError(
            f"channel_axis is {channel_axis}, which does not fit shape {shape}; "
            "name the colour axis, or pass None for a grey image."
        )
    if shape[channel_axis] not in (1, 3, 4):
        raise BadValueError(
            f"channel_axis {channel_axis} of shape {shape} has {shape[channel_axis]} channels; "
            "it needs 1 (grey), 3 (RGB) or 4 (RGBA). Pass None for a stack of grey images."
        )
    return int(channel_axis) % len(shape)


def laid_out_alike(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Tell whether the colour axis of one shape can be assumed for the other.

    It can if they have equally many axes, and differ only in axes too long to hold channels.
    """
    return [min(size, _FEW) for size in one] == [min(size, _FEW) for size in other]


def _guess(shape: tuple[int, ...]) -> int | None:
    """Return the colour axis that a shape implies, or None for grey."""
    last = len(shape) - 1
    if last == 1:
        return None
    if shape[last] in (1, 3, 4):
        if last > 2 or shape[0] != 3:
            return last
    elif shape[last] > _FEW or 3 in shape[:-2]:
        planar = [axis for axis, size in enumerate(shape[:-2]) if size in (3, 4)]
        if not planar:
            return None
        if len(planar) == 1 and shape[planar[0]] == 3:
            return planar[0]
    raise AxisInDoubtError(
        f"image has shape {shape}, which leaves the colour axis in doubt; set channel_axis to "
        "the axis that holds R, G and B, or to None for a stack of grey images."
    )


#: One kind of array, which a function takes and returns.
Kind = TypeVar("Kind", bound=AnyArray)


def move_axis(array: Kind, source: int, destination: int) -> Kind:
    """Return `np.moveaxis`, which leaves a dask array lazy."""
    return cast(Kind, np.moveaxis(cast(Array, array), source, destination))


def channels_last(array: Kind, axis: int | None) -> Kind:
    """View an image as (..., rows, columns, channels)."""
    if axis == len(array.shape) - 1:  # as it is, so that a video is still known for one
        return array
    return cast(Kind, array[..., None]) if axis is None else move_axis(array, axis, -1)


def channels_back(array: Kind, axis: int | None) -> Kind:
    """Undo `channels_last`."""
    if axis == len(array.shape) - 1:
        return array
    return cast(Kind, array[..., 0]) if axis is None else move_axis(array, -1, axis)
