"""Checks that a TIFF is complete, since tifffile reads what it can of a truncated one."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, TiffPageSeries

from ..._errors import BadValueError
from ..damage import is_cut_jpeg
from ..formats import UnsupportedError

#: What tifffile logs when it goes on with pixels that are missing or wrong.
_LOSSES = re.compile(
    r"corrupted (file|tag list)|zeroed|is missing|missing data offset"
    r"|invalid (page )?offset( to page| \d)"
    r"|failed to reshape|failed to read (\d+ files|')|series (expected|raised)"
    r"|incompletely written|incorrect Strip|segments, got|suspicious number|circular reference"
    r"|Returning subset|invalid SubIFDs|invalid TiffData|index out of range"
)
#: What it logs for a valid file that it would lay out wrongly.
_LACKS = re.compile(r"series cannot handle|not stitched")
#: The codecs that decode zeros as picture, but end with a marker.
_WITH_END_MARKER = (
    COMPRESSION.JPEG,
    COMPRESSION.JPEG2000,
    COMPRESSION.APERIO_JP2000_YCBC,
    COMPRESSION.APERIO_JP2000_RGB,
)
_TRUNCATED = "the file is truncated"


def check_logs(messages: list[str]) -> None:
    """Raise if any of tifffile's log `messages` means that pixels are missing or wrong.

    tifffile has no exception or flag for these cases. The other checks here do not need its log.
    """
    texts = [re.sub(r"^<.*?> ", "", message) for message in messages]
    for text in texts:
        if _LACKS.search(text):
            raise UnsupportedError(f"its layout ({text})", "export it as OME-TIFF")
        if _LOSSES.search(text):
            raise BadValueError(f"{_TRUNCATED} or damaged ({text})")


def check_directories(tiff: tifffile.TiffFile) -> None:
    """Raise unless the chain of pages starts with a real one, and ends as the format asks."""
    if not len(tiff.pages) or not len(tiff.pages.first.tags):
        raise BadValueError(f"{_TRUNCATED} or holds no image")
    if tiff.is_ndpi:  # whose links are wider than the format's
        return
    handle = tiff.filehandle
    sizes = tiff.tiff
    handle.seek(tiff.pages.next_page_offset or 0)
    ends_chain = handle.read(sizes.offsetsize) == bytes(sizes.offsetsize)
    handle.seek(tiff.pages[-1].offset + sizes.tagnosize)
    if not ends_chain or not any(handle.read(sizes.tagsize)):
        raise BadValueError(_TRUNCATED)


def check_whole(tiff: tifffile.TiffFile, parts: Iterable[Path]) -> None:
    """Raise if one of the `parts` of an OME set is missing, or frames of an ImageJ stack are."""
    for part in parts:
        if not part.exists():
            raise BadValueError(f"its part {part.name} is missing")
    promised = 0 if tiff.is_ome or tiff.is_shaped else (tiff.imagej_metadata or {}).get("images", 0)
    if promised > 1 and not any(series.kind == "imagej" for series in tiff.series):
        raise BadValueError(
            "it has fewer frames than its ImageJ description says: the file is truncated, or "
            "is one frame that kept the description of its stack"
        )


def check_series(series: TiffPageSeries) -> None:
    """Raise unless every pyramid level of a series has all its pixels, in whichever files."""
    start = series.dataoffset  # of a contiguous stack, which may have only its first page listed
    if start is not None and start + series.nbytes > series.keyframe.parent.filehandle.size:
        raise BadValueError(_TRUNCATED)
    check_pages(page for level in series.levels for page in level.pages)


def check_pages(pages: Iterable[Any]) -> None:
    """Raise if a page is missing, or its last strip or tile is cut short or ends in zeros."""
    for page in pages:
        ends = np.add(page.dataoffsets, page.databytecounts) if page else np.empty(0)
        if not len(ends) or ends.max() > page.parent.filehandle.size:
            raise BadValueError(_TRUNCATED)
        handle = page.parent.filehandle
        last = int(ends.argmax())
        if page.keyframe.compression in _WITH_END_MARKER and not handle.closed:
            handle.seek(page.dataoffsets[last])
            if is_cut_jpeg(handle.read(page.databytecounts[last])):
                raise BadValueError(_TRUNCATED)
