"""The crop that a container states. FFmpeg reads it, but PyAV does not hand it on."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .container import video_bytes
from .matroska import margins_in_matroska

#: The bytes of an "stsd" box before its first entry, and of a video's entry before its own boxes.
_TABLE_HEADER, _ENTRY_HEADER = 8, 78


def stated_crop(path: Path, width: int, height: int) -> tuple[range, range]:
    """Return the rows and columns of the stored frames that are meant to be seen."""
    top = bottom = left = right = 0
    with video_bytes(path) as (file, demuxer):
        if demuxer == "matroska":
            top, bottom, left, right = margins_in_matroska(file)
        elif demuxer == "mov" and (aperture := _clean_aperture(file)):
            shown_width, shown_height, across, down = aperture
            left = int((width - shown_width) / 2 + across)
            top = int((height - shown_height) / 2 + down)
            right = width - left - round(shown_width)
            bottom = height - top - round(shown_height)
    rows, columns = range(top, height - bottom), range(left, width - right)
    if min(top, bottom, left, right) < 0 or not (rows and columns):  # players ignore such a crop
        return range(height), range(width)
    return rows, columns


def _clean_aperture(file: BinaryIO) -> list[float] | None:
    """Return the width, height and offsets from the centre of the first video track's picture."""
    for media in _boxes(file, range(file.seek(0, 2)), b"moov", b"trak", b"mdia", b"minf"):
        if not list(_boxes(file, media, b"vmhd")):  # it is no video
            continue
        for table in _boxes(file, media, b"stbl", b"stsd"):
            for entry in _boxes(file, table[_TABLE_HEADER:], None):
                for aperture in _boxes(file, entry[_ENTRY_HEADER:], b"clap"):
                    file.seek(aperture.start)
                    fractions = list(struct.iter_unpack(">iI", file.read(32)))
                    return [above / (below or 1) for above, below in fractions]
        break
    return None


def _boxes(file: BinaryIO, within: range, name: bytes | None, *inner: bytes) -> Iterator[range]:
    """Yield where the contents lie of each box that a path of names leads to. None is any name."""
    position = within.start
    while position + 8 <= within.stop:
        file.seek(position)
        size, found = struct.unpack(">I4s", file.read(8))
        if size == 1:  # too large for 32 bits
            size = int.from_bytes(file.read(8))
        if size < 8:
            return
        contents = range(file.tell(), min(position + size, within.stop))
        if name in (None, found):
            yield from _boxes(file, contents, *inner) if inner else [contents]
        position += size
