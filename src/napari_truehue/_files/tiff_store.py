"""Reading windows of one level of a TIFF.

tifffile's own zarr store cannot be sent to another process, and costs more for each tile than
decoding it does. This one needs only a path, and uses tifffile's decoder directly.
"""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._pixels.arrays import Array


@dataclass(frozen=True)
class _Page:
    offsets: Array
    lengths: Array
    tables: bytes | None


@dataclass(eq=False)
class TiffStore:
    """The axes are those of the stack, then (planes, rows, columns, samples) of a page."""

    path: Path
    level: int
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    pages: list[_Page]
    raw_dtype: np.dtype[Any] | None  # set if a page is one uncompressed block
    _decode: Any = field(default=None, repr=False)

    @classmethod
    def of(cls, path: Path, level: int, series: tifffile.TiffPageSeries) -> "TiffStore":
        first: Any = series.keyframe
        planes, _, height, width, samples = first.shaped
        stack = tuple(series.shape[: len(series.shape) - len(first.shape)])
        block = (
            (first.tilelength, first.tilewidth) if first.is_tiled else (first.rowsperstrip, width)
        )
        pages = [
            _Page(np.array(page.dataoffsets), np.array(page.databytecounts), page.jpegtables)
            for page in series.pages
            if page is not None
        ]
        segments = planes * math.ceil(height / block[0]) * math.ceil(width / block[1])
        if len(pages) != math.prod(stack) or any(len(page.offsets) != segments for page in pages):
            raise ValueError("it holds fewer pixels than its header claims")
        raw = None
        if first.is_final and not first.is_tiled:
            raw, block = first.dtype.newbyteorder(first.parent.byteorder), (1, 1)
        shape, chunks = (*stack, planes, height, width, samples), (1,) * (len(stack) + 1)
        return cls(
            path.resolve(), level, shape, (*chunks, *block, samples), first.dtype, pages, raw
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_decode": None}

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        spans = [range(*part.indices(size)) for part, size in zip(index, self.shape, strict=True)]
        out = np.zeros([*map(len, spans[:-1]), self.shape[-1]], self.dtype)
        with self.path.open("rb") as file:
            for place in np.ndindex(out.shape[:-3]):
                *stack, plane = (span[at] for span, at in zip(spans, place, strict=False))
                page = self.pages[np.ravel_multi_index(stack, self.shape[:-4]) if stack else 0]
                if self.raw_dtype is None:
                    self._fill(file, page, plane, spans[-3], spans[-2], out[place])
                else:
                    whole = np.memmap(file, self.raw_dtype, "r", page.offsets[0], self.shape[-4:])
                    out[place] = whole[plane][index[-3:-1]]
        return out[..., index[-1]]

    def _fill(
        self, file: Any, page: _Page, plane: int, rows: range, columns: range, out: Array
    ) -> None:
        if self._decode is None:
            with tifffile.TiffFile(self.path) as tiff:
                self._decode = tiff.series[0].levels[self.level].keyframe.decode
        height, width = self.chunks[-3:-1]
        down, across = math.ceil(self.shape[-3] / height), math.ceil(self.shape[-2] / width)
        for row, column in itertools.product(
            range(rows.start // height, math.ceil(rows.stop / height)),
            range(columns.start // width, math.ceil(columns.stop / width)),
        ):
            number = (plane * down + row) * across + column
            if not page.lengths[number]:
                continue  # a tile that was never scanned
            file.seek(page.offsets[number])
            try:
                tile = self._decode(
                    file.read(page.lengths[number]), number, jpegtables=page.tables
                )[0][0]
            except (RuntimeError, ValueError) as error:
                raise ValueError(f"Tile {number} of {self.path} is damaged: {error}") from error
            y, x = row * height - rows.start, column * width - columns.start
            part = out[max(y, 0) : y + height, max(x, 0) : x + width]
            part[...] = tile[max(-y, 0) :, max(-x, 0) :][: part.shape[0], : part.shape[1]]
