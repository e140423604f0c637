"""Reading windows of one pyramid level of a TIFF.

tifffile's own zarr store cannot be sent to another process, and costs more for each tile than
decoding it does. This one needs only a path, and uses tifffile's decoder directly.
"""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..damage import caught_logs
from ..lazy import fill_like, masked
from .ome_sets import open_tiff


@dataclass(frozen=True)
class _Page:
    """Where a page's tiles or strips lie. In an OME set, the pages are in several files."""

    path: Path
    offsets: Array
    lengths: Array
    tables: bytes | None


@dataclass(eq=False)
class TiffStore:
    """One pyramid level of a TIFF, decoded on demand when it is indexed with a tuple of slices.

    The axes are those of the stack, then a page's (sample planes, rows, columns, samples).
    """

    path: Path
    place: tuple[int, int]  # the numbers of the series and of the pyramid level
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    pages: list[_Page]
    raw_dtype: np.dtype[Any] | None  # set if a page is one uncompressed block
    #: The value of the tiles that were never scanned, which are masked too.
    fill: int = 0
    _decode: Any = field(default=None, repr=False)

    @classmethod
    def of(cls, path: Path, place: tuple[int, int], series: tifffile.TiffPageSeries) -> "TiffStore":
        """Make the store of `series`. `place` is its series index and pyramid level."""
        first = series.keyframe
        assert first.dtype is not None  # or the file was refused
        planes, _, height, width, samples = first.shaped
        stack = tuple(series.shape[: len(series.shape) - len(first.shape)])
        block = (
            (first.tilelength, first.tilewidth) if first.is_tiled else (first.rowsperstrip, width)
        )
        pages = [
            _Page(
                Path(page.parent.filehandle.path),
                np.array(page.dataoffsets),
                np.array(page.databytecounts),
                page.jpegtables,
            )
            for page in series.pages
            if page is not None
        ]
        segments = planes * math.ceil(height / block[0]) * math.ceil(width / block[1])
        if len(pages) != math.prod(stack) or any(len(page.offsets) != segments for page in pages):
            raise BadValueError("it holds fewer pixels than its header claims")
        raw = None
        if first.is_final and not first.is_tiled:
            raw = first.dtype.newbyteorder(first.parent.byteorder)
            block = (1, 1)
        shape = (*stack, planes, height, width, samples)
        chunks = (1,) * (len(stack) + 1)
        store = cls(
            path.resolve(), place, shape, (*chunks, *block, samples), first.dtype, pages, raw
        )
        if not pages[0].lengths.all() and store.dtype.kind == "u" and planes * samples >= 3:
            store.fill = fill_like(store._some_tiles(), 2**first.bitspersample - 1)
        return store

    def _some_tiles(self) -> list[Array]:
        """Return up to eight scanned tiles, spread over the first page."""
        page = self.pages[0]
        scanned = np.flatnonzero(page.lengths)
        with page.path.open("rb") as file:
            return [self._tile(file, page, int(n)) for n in scanned[:: len(scanned) // 8 + 1]]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_decode": None}

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        spans = [range(*part.indices(size)) for part, size in zip(index, self.shape, strict=True)]
        out = np.empty([*map(len, spans[:-1]), self.shape[-1]], self.dtype)
        gaps: list[tuple[int | slice, ...]] = []
        for place in np.ndindex(out.shape[:-3]):
            *stack, plane = (span[at] for span, at in zip(spans, place, strict=False))
            page = self.pages[np.ravel_multi_index(stack, self.shape[:-4]) if stack else 0]
            with page.path.open("rb") as file:
                if self.raw_dtype is None:
                    missing = self._decode_window(
                        file, page, plane, spans[-3], spans[-2], out[place]
                    )
                    gaps += [(*place, *box) for box in missing]
                else:
                    whole = np.memmap(file, self.raw_dtype, "r", page.offsets[0], self.shape[-4:])
                    out[place] = whole[plane][index[-3:-1]]
        if gaps:
            unscanned = np.zeros(out.shape, bool)
            for gap in gaps:
                unscanned[gap] = True
            out = masked(out, unscanned, self.fill)
        return out[..., index[-1]]

    def _decode_window(
        self, file: BinaryIO, page: _Page, plane: int, rows: range, columns: range, out: Array
    ) -> list[tuple[slice, slice]]:
        """Decode the tiles of a window into `out`, and return the parts of it that have none."""
        height, width = self.chunks[-3:-1]
        down, across = math.ceil(self.shape[-3] / height), math.ceil(self.shape[-2] / width)
        missing = []
        for row, column in itertools.product(
            range(rows.start // height, math.ceil(rows.stop / height)),
            range(columns.start // width, math.ceil(columns.stop / width)),
        ):
            number = (plane * down + row) * across + column
            y, x = row * height - rows.start, column * width - columns.start
            box = slice(max(y, 0), y + height), slice(max(x, 0), x + width)
            if page.lengths[number]:
                tile = self._tile(file, page, number)
                part = out[box]
                part[...] = tile[max(-y, 0) :, max(-x, 0) :][: part.shape[0], : part.shape[1]]
            else:
                missing.append(box)
        return missing

    def _tile(self, file: BinaryIO, page: _Page, number: int) -> Array:
        """Decode one tile or strip, as rows, columns and samples."""
        if self._decode is None:
            with caught_logs(), open_tiff(self.path) as tiff:  # judged when first opened
                self._decode = tiff.series[self.place[0]].levels[self.place[1]].keyframe.decode
        file.seek(page.offsets[number])
        try:
            coded = file.read(page.lengths[number])
            return np.asarray(self._decode(coded, number, jpegtables=page.tables)[0][0])
        except (RuntimeError, ValueError) as error:
            raise BadValueError(f"Tile {number} of {page.path} is damaged: {error}") from error
