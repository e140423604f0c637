"""The nested boxes of which MP4, MOV, HEIC and AVIF files are made (ISO/IEC 14496-12)."""

import struct
from collections.abc import Iterator
from typing import BinaryIO


def boxes(file: BinaryIO, within: range, name: bytes | None, *inner: bytes) -> Iterator[range]:
    """Yield where the contents lie of each box that a path of names leads to. None is any name."""
    position = within.start
    while position + 8 <= within.stop:
        file.seek(position)
        size, found = struct.unpack(">I4s", file.read(8))
        if size == 1:  # too large for 32 bits
            size = int.from_bytes(file.read(8))
        size = size or within.stop - position  # 0 reaches to the end
        if size < 8:
            return
        contents = range(file.tell(), min(position + size, within.stop))
        if name in (None, found):
            yield from boxes(file, contents, *inner) if inner else [contents]
        position += size


def aperture_margins(file: BinaryIO, clap: range, width: int, height: int) -> list[int]:
    """Return the pixels that a "clap" box hides at a picture's top, bottom, left and right."""
    file.seek(clap.start)
    fractions = struct.iter_unpack(">iI", file.read(32))
    shown_width, shown_height, across, down = (above / (below or 1) for above, below in fractions)
    left = int((width - shown_width) / 2 + across)
    top = int((height - shown_height) / 2 + down)
    return [top, height - top - round(shown_height), left, width - left - round(shown_width)]


def within_margins(margins: list[int], width: int, height: int) -> tuple[range, range]:
    """Return the rows and columns that are left; all for an impossible crop, as players do."""
    top, bottom, left, right = margins
    rows, columns = range(top, height - bottom), range(left, width - right)
    if min(margins) < 0 or not (rows and columns):
        return range(height), range(width)
    return rows, columns
