"""Tiles (rectangles of one plane, in memory), and reading and writing their usable pixels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .arrays import AnyArray, Array
from .scale import Scale

#: Rows and columns that a kernel takes in one call.
TILE_SHAPE = (128, 4096)


@dataclass(frozen=True)
class Tile:
    """A rectangle of one plane: `rows` by `columns`, in the plane's coordinates.

    Its pixels lie in `window`, which may also hold surrounding pixels for `grown` to use.
    """

    window: Array  # (rows, columns, channels), perhaps a masked array
    window_mask: Array | None
    origin: tuple[int, int]  # of the window, in the plane
    plane: tuple[int, ...]  # index along the stack's axes
    rows: range
    columns: range
    window_labels: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self.rows), len(self.columns)

    @property
    def index(self) -> tuple[int | slice, ...]:
        """Where the tile lies in the whole image."""
        return (*self.plane, *self.within((0, 0)))

    def within(self, origin: tuple[int, int]) -> tuple[slice, slice]:
        """Where the tile lies in an array whose corner is at `origin`."""
        y, x = origin
        return (
            slice(self.rows.start - y, self.rows.stop - y),
            slice(self.columns.start - x, self.columns.stop - x),
        )

    @property
    def corner(self) -> tuple[int, int]:
        """The first row and column, in the plane."""
        return self.rows.start, self.columns.start

    @property
    def data(self) -> Array:
        """The tile's own pixels, with the channels last."""
        return self.window[self.within(self.origin)]

    @property
    def mask(self) -> Array | None:
        """Which of the tile's pixels are inside the image's mask; None if there is no mask."""
        return None if self.window_mask is None else self.window_mask[self.within(self.origin)] != 0

    @property
    def labels(self) -> Array:
        """The tile's part of what `Source.with_labels` was given."""
        assert self.window_labels is not None
        return self.window_labels[self.within(self.origin)]

    def grown(self, halo: int) -> "Tile":
        """Add up to `halo` pixels on each side, as far as the window reaches."""
        rows, columns = (
            range(max(span.start - halo, start), min(span.stop + halo, start + size))
            for span, start, size in zip(
                (self.rows, self.columns), self.origin, self.window.shape, strict=False
            )
        )
        return replace(self, rows=rows, columns=columns)

    def split(self) -> Iterator["Tile"]:
        """Cut the tile into pieces of the size that suits the kernels."""
        height, width = TILE_SHAPE
        height *= max(1, width // len(self.columns))
        if len(self.rows) <= height and len(self.columns) <= width:
            yield self
            return
        for y in range(0, len(self.rows), height):
            for x in range(0, len(self.columns), width):
                yield replace(
                    self, rows=self.rows[y : y + height], columns=self.columns[x : x + width]
                )


def colours(data: Array) -> Array:
    """View channels-last pixels without their alpha."""
    return np.asarray(data)[..., :3]


def usable(data: Array) -> Array | None:
    """Flag the channels-last pixels that are unmasked, finite and not fully transparent.

    Return None if all of them are.
    """
    flags = []
    if np.ma.getmask(data) is not np.ma.nomask:
        flags.append(~_any_channel(colours(np.ma.getmaskarray(data))))
    data = np.asarray(data)
    if data.dtype.kind == "f":
        finite = np.isfinite(data)
        if not finite.all():
            flags.append(~_any_channel(~finite))
    if data.shape[-1] == 4:
        flags.append(data[..., 3] != 0)
    valid: Array | None = np.logical_and.reduce(flags) if flags else None
    return None if valid is None or valid.all() else valid


def _any_channel(flags: Array) -> Array:
    """Flag the pixels that have any channel flagged."""
    # Much faster than any(axis=-1), which runs a loop of three for each pixel.
    found = flags[..., 0].copy()
    for channel in range(1, flags.shape[-1]):
        found |= flags[..., channel]
    return found


def rgb_values(data: Array, scale: Scale) -> tuple[Array, Array | None]:
    """Return channels-last pixels as RGB in stored values, and flags for the usable ones.

    Grey is repeated three times and alpha is dropped. Pixels that are not `usable`, or are outliers
    of `scale`, are set to black. The flags are None if there are no such pixels.
    """
    valid, rgb = usable(data), colours(data)
    if scale.has_outliers and (beyond := _any_channel(~scale.within(rgb))).any():
        valid = ~beyond if valid is None else valid & ~beyond
    if valid is not None:
        rgb = np.where(valid[..., None], rgb, rgb.dtype.type(scale.low))
    return (np.repeat(rgb, 3, axis=-1) if rgb.shape[-1] == 1 else rgb), valid


def store_colours(
    working: Array, data: Array, changed: Array | None, scale: Scale, out: Array
) -> None:
    """Write `working` (RGB from 0 to `scale.span`) to `out`, in the image's range and dtype.

    Alpha and the pixels outside `changed` are copied from the input `data`. None changes them all.
    """
    data = np.asarray(data)
    count = min(data.shape[-1], 3)
    out[..., :count] = scale.stored(working[..., :count])
    out[..., count:] = data[..., count:]
    if changed is not None:
        np.copyto(out, data, where=~changed[..., None])


def mask_like(image: Array, data: AnyArray) -> Array:
    """Give `image` the mask of `data`, if that is a masked array."""
    if not isinstance(data, np.ma.MaskedArray):
        return image
    return np.ma.MaskedArray(image, np.ma.getmaskarray(data).copy(), fill_value=data.fill_value)
