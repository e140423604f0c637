"""Which image of a TIFF is the main one, and whether all of it is there."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .slides import left_out_remark
from .sniff import is_cut_jpeg

#: What tifffile logs when it goes on with pixels that are missing or wrong.
_LOSSES = re.compile(
    r"corrupted (file|tag list)|zeroed|is missing|missing data offset"
    r"|invalid (page )?offset( to page| \d)"
    r"|failed to reshape|failed to read (\d+ files|')|series (expected|raised|cannot handle)"
    r"|incompletely written|incorrect Strip|segments, got|suspicious number|circular reference"
    r"|not stitched|Returning subset|invalid SubIFDs|invalid TiffData|index out of range"
)


@dataclass(frozen=True)
class MainImage:
    """The series to read."""

    number: int  # among the file's series
    levels: list[tuple[int, Any]]  # each with its number in the series
    alike: list[Any]  # series of the same shape, which make one stack with it
    others: int  # real images that are left
    thumbnails: list[str]

    def notes(self, *, stacked: bool, slide: bool) -> dict[str, Any]:
        """Return the `ImageFile` fields that say what was left."""
        count = self.others + len(self.alike)
        which = "first" if self.number == self.levels[0][0] == 0 else "largest"
        notes = [f"Only the {which} of its {count} images was read."] * (
            count > (len(self.alike) if stacked else 1)
        )
        if slide:
            return {"_notes": tuple(notes), "_remarks": left_out_remark(self.thumbnails)}
        return {"_notes": (*notes, *["Its thumbnail was left out."] * bool(self.thumbnails))}


def main_image(tiff: tifffile.TiffFile, path: Path) -> MainImage:
    """Choose the largest image; of equal ones the first, or in a set of files this file's own."""
    if not tiff.series:
        raise ValueError("the file is truncated or holds no image")
    images: list[tuple[int, list[tuple[int, Any]]]] = []
    for number, series in enumerate(tiff.series):
        first, *smaller = enumerate(series.levels)
        images.append((number, [first, *(each for each in smaller if _is_level(each[1]))]))
        images += [(number, [each]) for each in smaller if not _is_level(each[1])]

    def rank(image: tuple[int, list[tuple[int, Any]]]) -> tuple[bool, bool, int]:
        series = image[1][0][1]
        here = not series.is_multifile and series.keyframe.parent is tiff
        own = here or any(page and page.parent.filehandle.name == path.name for page in series)
        return own, not _is_thumbnail(tiff, series), series.keyframe.size

    main = max(images, key=rank)
    chosen, rest = main[1][0][1], [image[1][0][1] for image in images if image is not main]
    small = [series for series in rest if _is_thumbnail(tiff, series)]
    real = [series for series in rest if not _is_thumbnail(tiff, series)]
    # Pages that were appended one by one are a stack. OME's images are positions, and are not.
    alike = not tiff.is_ome and all(
        (s.shape, s.dtype) == (chosen.shape, chosen.dtype) for s in real
    )
    return MainImage(
        *main, [chosen, *real] if alike else [chosen], 0 if alike else len(real),
        [series.name.lower() or "thumbnail" for series in small],
    )  # fmt: skip


def _is_level(series: Any) -> bool:
    """tifffile takes any page of half the size for a level, even another picture."""
    page = series.keyframe
    return bool(page.is_tiled or page.is_reduced or page.is_subifd or series.kind != "generic")


def _is_thumbnail(tiff: tifffile.TiffFile, series: Any) -> bool:
    named = series.name.lower() in ("thumbnail", "label", "macro", "overview")
    return bool(
        named or series.keyframe.is_reduced or (tiff.is_svs and series is not tiff.series[0])
    )


def check_logs(messages: list[str]) -> None:
    """Raise for the first thing that tifffile logged which means missing or wrong pixels."""
    for message in messages:
        if missing := re.search(r"OME series failed to read '([^']+)'", message):
            raise ValueError(f"its part {missing[1]} is missing")
        if "ImageJ series metadata invalid" in message:
            raise ValueError(
                "it has fewer frames than its ImageJ description says: the file is truncated, or "
                "is one frame that kept the description of its stack"
            )
    for message in filter(_LOSSES.search, messages):
        raise ValueError(f"the file is truncated or damaged ({re.sub(r'^<.*?> ', '', message)})")


def check_whole(tiff: tifffile.TiffFile, alike: list[Any]) -> None:
    """tifffile reads what it can of a file that was cut short or filled up with zeros."""
    handle = tiff.filehandle
    broken = False
    if not tiff.is_ndpi:  # whose offsets are wider than the format's
        handle.seek(tiff.pages.next_page_offset or 0)
        broken = handle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize)
        handle.seek(tiff.pages[-1].offset)
        broken |= not any(
            handle.read(tiff.tiff.tagnosize + tiff.tiff.tagsize)[tiff.tiff.tagnosize :]
        )
    for series in alike:
        if series.dataoffset is not None and series.keyframe.parent is tiff:
            broken |= series.dataoffset + series.nbytes > handle.size
        for page in (page for level in series.levels for page in level.pages):
            if page is None or page.parent is tiff:
                ends = np.add(page.dataoffsets, page.databytecounts) if page else [math.inf]
                broken |= not len(ends) or max(ends) > handle.size
                if not broken and page.keyframe.compression == tifffile.COMPRESSION.JPEG:
                    last = int(np.argmax(ends))
                    handle.seek(page.dataoffsets[last])
                    broken = is_cut_jpeg(handle.read(page.databytecounts[last]))
    if broken:
        raise ValueError("the file is truncated")
