"""Detecting damage that decoders do not raise for: logged errors, and a zero-filled end.

An interrupted copy leaves such zeros. Raw pixels then read as black, and JPEG and WebP as a smear.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._errors import BadValueError
from .._pixels.arrays import Array, is_lazy, load
from .formats import Format
from .image_file import StoredImage

#: Fewer zeros than this are a format's padding, or a few black pixels.
_FEWEST_ZEROS = 1024
#: A black surround shows as runs of zeros in the rows before, which take about this many bytes.
_BYTES_BEFORE, _BLACK_RUN = 1 << 16, bytes(32)
#: A copy stops at a multiple of the disk's block.
_DISK_BLOCK = 4096
#: A row counts as whole if one of its last pixels is lit, since noise can blacken a few.
_ROW_END = 8
_ADVICE = "check that the file was copied whole."

#: The markers after which the pixels of JPEG and of JPEG 2000 begin.
_SCANS = b"\xff\xda", b"\xff\x90"


def is_cut_jpeg(coded: bytes) -> bool:
    """Tell whether a JPEG or JPEG 2000 stream ends in zeros, and has no end marker before them.

    Anything may follow that marker, such as the video of a phone's motion photo.
    """
    # The segments before the pixels state their lengths, and may hold a thumbnail's end marker.
    position = 2
    while (
        coded[position : position + 1] == b"\xff" and coded[position : position + 2] not in _SCANS
    ):
        is_fill = coded[position + 1 : position + 2] == b"\xff"
        position += 1 if is_fill else 2 + int.from_bytes(coded[position + 2 : position + 4])
    return coded.endswith(bytes(16)) and coded.find(b"\xff\xd9", position) < 0


def zero_tail_note(path: Path, kind: Format, image: StoredImage) -> str | None:
    """Return a warning if the file seems to end in the zeros of an interrupted copy, else None.

    `image` is what was read from `path`. Raise for a stack whose pixels stop in the middle of a
    row.
    """
    if image.record or not path.is_file():  # TrueHue's own files appear whole or not at all
        return None
    if kind.name == "jpeg":  # whose end marker has been found
        return None
    start, before = _zeros_at_end(path)
    if path.stat().st_size - start < _FEWEST_ZEROS:
        return None
    note = f"It ends in a run of zeros; {_ADVICE}"
    abrupt = _BLACK_RUN not in before
    if kind.name == "webp":
        return note
    if is_lazy(image.data):
        corners = (load(level[(slice(-1, None),) * level.ndim]) for level in image.levels)
        return note if abrupt and any(np.ma.filled(each, 1) == 0 for each in corners) else None

    # In every layout of the colours, the file ends with the last one. A BMP ends with its top row.
    pixels = np.asarray(image.data[..., -1] if image.axes.endswith("S") else image.data)
    pixels = pixels[::-1] if kind.name == "bmp" else pixels
    if pixels.flat[-1] or not pixels.any():
        return None
    within_a_row = abrupt and _stops_within_a_row(pixels)
    if pixels.ndim > 2 and within_a_row:
        raise BadValueError("the file is truncated, and filled up with zeros")
    if pixels.ndim > 2 and not pixels[(-1,) * (pixels.ndim - 2)].any():
        return f"Its last frame is all zeros; {_ADVICE}"
    return note if within_a_row or (abrupt and start % _DISK_BLOCK == 0) else None


def _zeros_at_end(path: Path) -> tuple[int, bytes]:
    """Return where a file's last zeros start, and the bytes before them, short of any header."""
    with path.open("rb") as file:
        start = file.seek(0, 2)
        while start:
            block = min(start, _BYTES_BEFORE)
            file.seek(start - block)
            kept = len(file.read(block).rstrip(b"\0"))
            start -= block - kept
            if kept:
                break
        count = min(start // 2, _BYTES_BEFORE)
        file.seek(start - count)
        return start, file.read(count)


def _stops_within_a_row(pixels: Array) -> bool:
    """Tell whether the last row that has any light is dark at its end."""
    rows = pixels.reshape(-1, pixels.shape[-1])
    return not rows[np.flatnonzero(rows.any(axis=1))[-1], -_ROW_END:].any()


_caught = threading.local()


def _catch(record: logging.LogRecord) -> bool:
    """Keep a message back from the log if this thread is collecting them."""
    messages = getattr(_caught, "messages", None)
    if messages is not None:
        messages.append(record.getMessage())
    return messages is None


@contextmanager
def caught_logs() -> Iterator[list[str]]:
    """Collect in a list what tifffile and imagecodecs log on this thread, and do not print it.

    Their messages name no file, so they would only puzzle the user.
    """
    for name in ("tifffile", "imagecodecs"):
        logging.getLogger(name).addFilter(_catch)  # adding it again does nothing
    outer = getattr(_caught, "messages", None)
    _caught.messages = []
    try:
        yield _caught.messages
    finally:
        _caught.messages = outer
