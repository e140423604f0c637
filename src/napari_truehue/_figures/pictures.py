"""What napari shows of a layer: which plane, in which colours, and which way round."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageCms

from .._errors import BadValueError
from .._method.merge import MergeSettings
from .._pixels.arrays import AnyArray, Array, load

#: A picture is read this many times as finely as it is drawn, and averaged, so that thin
#: structures stay.
_OVERSAMPLING = 3
#: How napari joins the planes of a thick slice.
_PROJECTIONS: dict[str, Callable[..., Any]] = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "sum": np.sum,
}


class Box(NamedTuple):
    """An upright rectangle of the screen's plane, in the viewer's units."""

    top: float
    left: float
    bottom: float
    right: float

    @classmethod
    def round(cls, points: Array) -> "Box":
        """Return the smallest that holds some (down, across) points."""
        return cls(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    @property
    def width(self) -> float:
        """Its extent from left to right."""
        return self.right - self.left

    @property
    def aspect(self) -> float:
        """Its height as a multiple of its width."""
        return (self.bottom - self.top) / self.width

    @property
    def corners(self) -> Array:
        """Its four corners, as (down, across)."""
        return np.array(list(product((self.top, self.bottom), (self.left, self.right))))

    def within(self, other: "Box") -> "Box | None":
        """Return the part that lies in another, or None if no part does."""
        part = Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))
        return part if part.top < part.bottom and part.left < part.right else None


@dataclass(frozen=True)
class Look:
    """A layer's contrast limits, gamma and colormap."""

    limits: tuple[float, float]
    gamma: float = 1.0
    #: The colormap of a grey layer, as 256 rows of 8-bit RGB; None for plain grey, or for colour.
    ramp: bytes | None = field(default=None, repr=False)

    def displayed(self, values: Array) -> Array:
        """Return RGB from 0 to 1 for (rows, columns) of grey, or (rows, columns, colours)."""
        low, high = self.limits
        shares = np.nan_to_num((np.ma.filled(values.astype(np.float32), low) - low) / (high - low))
        shares = np.asarray(shares.clip(0, 1) ** self.gamma)
        if shares.ndim == 3:
            return shares[..., :3]
        if self.ramp is None:
            return np.dstack([shares] * 3)
        ramp = np.frombuffer(self.ramp, np.uint8).reshape(-1, 3)
        return np.asarray(ramp[np.rint(255 * shares).astype(np.uint8)] / 255)


@dataclass(frozen=True)
class Slicing:
    """Which part of a stack is on the screen, and where. All is in pixels of the finest level."""

    #: Without any colour axis.
    shape: tuple[int, ...]
    #: The planes along each axis; all of the two axes that are shown.
    spans: tuple[range, ...]
    #: Those two axes, in the array's order.
    axes: tuple[int, int]
    #: The rows of the matrix that takes (index along each of those, 1) to (down, across).
    placement: tuple[tuple[float, ...], tuple[float, ...]]
    #: A key of `_PROJECTIONS`, for spans of several planes.
    projection: str = "max"

    @property
    def matrix(self) -> Array:
        """`placement` as a square, homogeneous matrix."""
        return np.array([*self.placement, (0, 0, 1)], float)

    @property
    def extent(self) -> Box:
        """The part of the screen's plane that the picture covers."""
        height, width = (self.shape[axis] for axis in self.axes)
        return Box.round(_moved(self.matrix, Box(0, 0, height, width).corners - 0.5))

    @property
    def planes(self) -> int:
        """How many planes are projected into the picture."""
        return math.prod(len(span) for at, span in enumerate(self.spans) if at not in self.axes)


class Pyramid:
    """The levels of an image, finest first, with any colours last. Equal if of the same arrays."""

    def __init__(self, levels: list[AnyArray], identity: object) -> None:
        self.levels = levels
        self._identity = identity

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pyramid) and other._identity is self._identity

    def __hash__(self) -> int:
        return id(self._identity)


@dataclass(frozen=True)
class Picture:
    """One image, or the channels of a merge, as the screen shows them."""

    pyramids: tuple[Pyramid, ...]
    look: Look | MergeSettings
    slicing: Slicing
    icc_profile: bytes | None = field(default=None, repr=False)

    def read(self, box: Box, width: int) -> tuple[Array, Array]:
        """Return 8-bit sRGB that covers `box` about as finely as `width` pixels, or as it has.

        Also return the matrix that takes (row, column, 1) of those pixels to (down, across, 1).
        """
        slicing = self.slicing
        sides = np.array([slicing.shape[axis] for axis in slicing.axes])
        needed = Box.round(_moved(np.linalg.inv(slicing.matrix), box.corners) + 0.5)
        # The pixels of the finest level that one drawn pixel spans, along each of its axes.
        per_dot = box.width / width / np.linalg.norm(slicing.matrix[:2, :2], axis=0)
        levels = self.pyramids[0].levels
        factors = [sides / [level.shape[axis] for axis in slicing.axes] for level in levels]
        number = max([0, *(n for n, each in enumerate(factors) if (each <= per_dot).all())])
        factor = factors[number]
        start = np.floor(np.maximum(needed[:2], 0) / factor + 1e-6).astype(int)
        stop = np.ceil(np.minimum(needed[2:], sides) / factor - 1e-6).astype(int).clip(start + 1)
        steps = (per_dot / factor / _OVERSAMPLING).astype(int).clip(1)
        window = list(map(slice, start, stop, steps))

        shown = self.look.displayed(*(self._plane(x.levels[number], window) for x in self.pyramids))
        picture = self._in_srgb(Image.fromarray(np.rint(255 * shown).astype(np.uint8)))
        covered = (stop - start) * factor
        size = np.minimum(shown.shape[:2], np.rint(covered / per_dot).clip(1)).astype(int)
        picture = picture.resize((size[1], size[0]), Image.Resampling.BOX)
        to_finest = np.diag([*covered / size, 1])
        to_finest[:2, 2] = start * factor + (covered / size - 1) / 2
        return np.asarray(picture), slicing.matrix @ to_finest

    def _plane(self, level: AnyArray, window: list[slice]) -> Array:
        """Read a window of the shown axes from one level, projected along the others."""
        slicing = self.slicing
        index = []
        for span, size, full in zip(slicing.spans, level.shape, slicing.shape, strict=False):
            first = span.start * size // full
            index.append(slice(first, max(span.stop * size // full, first + 1)))
        for axis, part in zip(slicing.axes, window, strict=True):
            index[axis] = part
        others = tuple(at for at in range(len(index)) if at not in slicing.axes)
        part = level[tuple(index)]
        return load(_PROJECTIONS[slicing.projection](part, axis=others) if others else part)

    def _in_srgb(self, picture: Image.Image) -> Image.Image:
        """Convert 8-bit colours from the file's profile to sRGB, which every reader assumes."""
        if not self.icc_profile:
            return picture
        try:
            profile = ImageCms.ImageCmsProfile(io.BytesIO(self.icc_profile))
            if profile.profile.xcolor_space.strip() == "GRAY":
                picture = picture.convert("L")
            srgb = ImageCms.createProfile("sRGB")
            intent = ImageCms.Intent.RELATIVE_COLORIMETRIC
            converted = ImageCms.profileToProfile(picture, profile, srgb, intent, "RGB")
        except (OSError, ImageCms.PyCMSError) as error:
            raise BadValueError(
                f"An image's colour profile cannot be used ({error}), so a figure would show wrong "
                "colours."
            ) from None
        assert converted is not None
        return converted


def _moved(matrix: Array, points: Array) -> Array:
    return np.asarray(points @ matrix[:2, :2].T + matrix[:2, 2])
