"""Masks drawn on another grid than the image's, resampled window by window."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike

from .arrays import AnyArray, Array, load
from .fingerprint import fingerprint

#: Rows that are resampled at a time, which bounds the memory for their indices.
_BAND = 256


class Region(ABC):
    """A set of places in the full-resolution image."""

    @abstractmethod
    def key(self) -> Hashable:
        """Return something that changes whenever the region does."""

    @abstractmethod
    def labels_at(self, plane: tuple[int, ...], rows: Array, columns: Array) -> Array:
        """Return the label of each point of a grid, given by rising coordinates; 0 for none."""

    def mask(
        self, shape: tuple[int, ...], full: tuple[int, ...], dtype: DTypeLike = bool
    ) -> AnyArray:
        """Return a lazy mask, or labels, for the pyramid level of `shape`; level 0 has `full`."""
        return cast(AnyArray, _RegionMask(self, shape, full, np.dtype(dtype)))

    def snapshot(self) -> "Region":
        """Return the region as it is now, safe from later painting on its array."""
        return self


@dataclass(frozen=True, eq=False)
class PixelRegion(Region):
    """The non-zero pixels of `flags`, which is shaped like the image or like one of its planes."""

    flags: AnyArray

    def key(self) -> Hashable:
        return fingerprint(self.flags)

    def labels_at(self, plane: tuple[int, ...], rows: Array, columns: Array) -> Array:
        axes = len(self.flags.shape)
        same_grid = np.eye(axes, len(plane) + 3, len(plane) + 2 - axes)
        return LabelledRegion(self.flags, same_grid).labels_at(plane, rows, columns).astype(bool)

    def mask(
        self, shape: tuple[int, ...], full: tuple[int, ...], dtype: DTypeLike = bool
    ) -> AnyArray:
        return self.flags if shape == full else super().mask(shape, full, dtype)

    def snapshot(self) -> Region:
        return PixelRegion(self.flags != 0) if isinstance(self.flags, np.ndarray) else self


@dataclass(frozen=True)
class Everywhere(Region):
    """The whole image."""

    def key(self) -> Hashable:
        return "everywhere"

    def labels_at(self, plane: tuple[int, ...], rows: Array, columns: Array) -> Array:
        return np.ones((len(rows), len(columns)), np.uint8)

    def mask(
        self, shape: tuple[int, ...], full: tuple[int, ...], dtype: DTypeLike = bool
    ) -> AnyArray:
        return np.broadcast_to(np.ones((), dtype), shape)


@dataclass(frozen=True, eq=False)
class LabelledRegion(Region):
    """The non-zero pixels of `labels`; `matrix` takes (image index, 1) to an index of theirs.

    A matrix for fewer axes than the image has counts in every plane along the leading axes.
    """

    labels: AnyArray
    matrix: Array
    #: Changes when the labels are edited, which the fingerprint of an array on disk cannot show.
    edits: Hashable = None

    def key(self) -> Hashable:
        return fingerprint(self.labels), self.matrix.tobytes(), self.edits

    def snapshot(self) -> Region:
        in_memory = isinstance(self.labels, np.ndarray)
        return LabelledRegion(self.labels.copy(), self.matrix) if in_memory else self

    def labels_at(self, plane: tuple[int, ...], rows: Array, columns: Array) -> Array:
        """Return the label nearest to each pixel, and 0 outside the labels' array."""
        inside = np.ones((len(rows), len(columns)), bool)
        plane = plane[len(plane) + 3 - self.matrix.shape[1] :]
        index = []
        for weights, size in zip(self.matrix, self.labels.shape, strict=True):
            at = np.full((1, 1), weights[:-3] @ plane + weights[-1] + 0.5 + 1e-6)
            if weights[-3]:
                at = at + weights[-3] * rows[:, None]
            if weights[-2]:
                at = at + weights[-2] * columns
            inside &= (at >= 0) & (at < size)
            index.append(at.astype(np.intp).clip(0, size - 1))
        box = load(self.labels[tuple(slice(at.min(), at.max() + 1) for at in index)])
        return np.where(inside, box[tuple(at - at.min() for at in index)], 0)


@dataclass(frozen=True, eq=False)
class OutlinedRegion(Region):
    """The pixels whose centres lie in any outline, labelled from 1; the later of two wins.

    An outline's points are image coordinates. One with fewer axes than the image counts in every
    plane along the leading axes.
    """

    outlines: Sequence[Array]

    def key(self) -> Hashable:
        return tuple(outline.tobytes() for outline in self.outlines)

    def labels_at(self, plane: tuple[int, ...], rows: Array, columns: Array) -> Array:
        """Return the number of the last outline around each pixel, by the even-odd rule."""
        labels = np.zeros((len(rows), len(columns)), np.int32)
        for number, outline in enumerate(self.outlines, 1):
            if not outline.size:
                continue
            own_plane = np.floor(outline[0, :-2] + 0.5)
            if np.any(own_plane != plane[len(plane) - len(own_plane) :]):
                continue
            (y0, x0) = outline[:, -2:].T
            (y1, x1) = np.roll(outline[:, -2:], -1, axis=0).T
            row, edge = np.nonzero((y0 <= rows[:, None]) != (y1 <= rows[:, None]))
            if not row.size:
                continue
            x = x0[edge] + (rows[row] - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
            crossings = np.zeros((len(rows), len(columns) + 1), bool)
            np.logical_xor.at(crossings, (row, np.searchsorted(columns, x)), True)
            labels[np.logical_xor.accumulate(crossings, axis=1)[:, :-1]] = number
        return labels


@dataclass(frozen=True, eq=False)
class _RegionMask:
    """As much of an array as `open_source` asks of a mask."""

    region: Region
    shape: tuple[int, ...]
    full: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.shape

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        *stack, rows, columns = (
            (np.arange(*part.indices(size)) + 0.5) * full / size - 0.5
            for part, size, full in zip(index, self.shape, self.full, strict=True)
        )
        out = np.empty([len(axis) for axis in (*stack, rows, columns)], self.dtype)
        for place in np.ndindex(out.shape[:-2]):
            plane = tuple(round(axis[at]) for axis, at in zip(stack, place, strict=True))
            for top in range(0, len(rows), _BAND):
                band = slice(top, top + _BAND)
                out[place][band] = self.region.labels_at(plane, rows[band], columns)
        return out

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return self[(slice(None),) * len(self.shape)]
