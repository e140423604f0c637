"""The video inside a DICOM file, as a file of its own that the video reader can open."""

import io
import struct
from bisect import bisect_right
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

from ..._errors import BadValueError

#: FFmpeg's name for a bare stream of each codec, by the last main number of the transfer syntax.
_CODECS = {100: "mpegvideo", 101: "mpegvideo", 107: "hevc", 108: "hevc"} | dict.fromkeys(
    range(102, 107), "h264"
)
_COMPRESSED_SYNTAX = "1.2.840.10008.1.2.4."
#: The bytes of the pixel data's own tag, type and length.
_ELEMENT_HEADER = 12
_ITEM = b"\xfe\xff\x00\xe0"


def video_codec(header: Any) -> str | None:
    """Return the codec of a DICOM dataset's video; None if it holds none."""
    syntax = str(header.file_meta.get("TransferSyntaxUID", ""))
    number = syntax.removeprefix(_COMPRESSED_SYNTAX).partition(".")[0]
    return _CODECS.get(int(number)) if number.isdigit() else None


def holds_video(path: Path) -> bool:
    """Tell whether a DICOM file holds H.264, HEVC or MPEG-2. One that cannot be read does not."""
    with suppress(Exception):  # pydicom may be missing, and raises every kind for a damaged file
        import pydicom

        return video_codec(pydicom.dcmread(path, stop_before_pixels=True, force=True)) is not None
    return False


class InnerVideo(io.RawIOBase):
    """The fragments of an open DICOM `file`'s pixel data, joined. They stay on disk."""

    def __init__(self, file: BinaryIO) -> None:
        import pydicom

        self._file = file
        self._position = 0
        file_size = file.seek(0, io.SEEK_END)
        file.seek(0)
        self.codec = video_codec(pydicom.dcmread(file, stop_before_pixels=True, force=True))
        file.seek(_ELEMENT_HEADER, io.SEEK_CUR)
        items = []
        while (item := file.read(8)).startswith(_ITEM):
            (length,) = struct.unpack("<I", item[4:])
            items.append((file.tell(), length))
            file.seek(length, io.SEEK_CUR)
        if len(item) < 8 or file.tell() > file_size or len(items) < 2:
            raise BadValueError("it is cut off or damaged")
        fragments = items[1:]  # the first item is a table of offsets
        self._offsets = [offset for offset, _ in fragments]
        #: Where each fragment starts in the video, and then where the last one ends.
        self._starts = [0, *accumulate(length for _, length in fragments)]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._starts[-1])[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        number = bisect_right(self._starts, self._position) - 1
        if number >= len(self._offsets):
            return 0
        self._file.seek(self._offsets[number] + self._position - self._starts[number])
        data = self._file.read(min(len(buffer), self._starts[number + 1] - self._position))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
