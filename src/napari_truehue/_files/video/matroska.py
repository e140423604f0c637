"""Reading the structure of an MKV or WebM file: whether it is whole, and its crop.

FFmpeg skips damage in these and ends quietly at a cut, with only a line in its log. Listening to
that log can deadlock PyAV, when another thread closes a decoder.
"""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

#: The IDs of the elements that hold blocks, without the leading bits that tell their length.
_SEGMENT, _CLUSTER, _BLOCK_GROUP = _PARENTS = 0x08538067, 0x0F43B675, 0x20
#: Block and SimpleBlock, which start with the number of their track. For video, each is a packet.
_BLOCKS = 0x21, 0x23
#: A block no longer than its header holds nothing.
_BLOCK_HEADER = 4
#: The first byte of every Matroska file.
_FILE_START = b"\x1a"

#: Tracks, TrackEntry and Video, which holds the crop: top, bottom, left and right.
_TRACKS, _TRACK, _VIDEO = 0x0654AE6B, 0x2E, 0x60
_MARGINS = 0x14BB, 0x14AA, 0x14CC, 0x14DD


def blocks_of_each_track(path: Path) -> list[int]:
    """Return how many blocks each track has, or an empty list if the file is cut off or damaged."""
    blocks = Counter[int | None]()
    segment_end = -1
    ends = [path.stat().st_size]  # of the file, and of the elements that we are inside
    with path.open("rb") as file:
        try:
            while ends:
                if file.tell() == ends[-1]:
                    ends.pop()
                    continue
                # Another file may have been joined on. Anything else after the end is padding.
                if file.tell() == segment_end and not file.peek(1).startswith(_FILE_START):
                    break
                name, length = _number(file), _number(file)
                if length is None and name in _PARENTS:  # a streamed file states no lengths
                    continue
                if length is None or (end := file.tell() + length) > ends[-1]:
                    return []
                if name in _PARENTS:
                    ends.append(end)
                    segment_end = end if name == _SEGMENT else segment_end
                    continue
                if name in _BLOCKS and length > _BLOCK_HEADER:
                    blocks[_number(file)] += 1
                file.seek(end)
        except ValueError:
            return []
    return list(blocks.values())


def margins_in_matroska(file: BinaryIO) -> list[int]:
    """Return the pixels that the first video track hides at its top, bottom, left and right."""
    margins = dict.fromkeys(_MARGINS, 0)
    video_end = None
    with suppress(ValueError):
        while video_end is None or file.tell() < video_end:
            name, length = _number(file), _number(file)
            if name == _CLUSTER:  # the tracks come before the first of these
                break
            if name == _VIDEO:
                video_end = file.tell() + (length or 0)
            elif name in margins:
                margins[name] = int.from_bytes(file.read(length or 0))
            elif name not in (_SEGMENT, _TRACKS, _TRACK):
                file.seek(length or 0, 1)
    return list(margins.values())


def _number(file: BinaryIO) -> int | None:
    """Read an integer whose leading zero bits tell its length. All ones mean unknown: None."""
    first = file.read(1)
    length = 9 - int.from_bytes(first).bit_length()
    data = first + file.read(length - 1)
    if not len(data) == length <= 8:
        raise ValueError("not a number")
    all_ones = (1 << 7 * length) - 1
    value = int.from_bytes(data) & all_ones
    return None if value == all_ones else value
