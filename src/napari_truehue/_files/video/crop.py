"""The crop that a container states. FFmpeg reads it, but PyAV does not hand it on."""

from pathlib import Path
from typing import BinaryIO

from ..boxes import aperture_margins, boxes, within_margins
from .container import video_bytes
from .matroska import margins_in_matroska

#: The bytes of an "stsd" box before its first entry, and of a video's entry before its own boxes.
_TABLE_HEADER, _ENTRY_HEADER = 8, 78


def stated_crop(path: Path, width: int, height: int) -> tuple[range, range]:
    """Return the rows and columns of the stored frames that are meant to be seen."""
    margins = [0, 0, 0, 0]
    with video_bytes(path) as (file, demuxer):
        if demuxer == "matroska":
            margins = margins_in_matroska(file)
        elif demuxer == "mov" and (aperture := _clean_aperture(file)):
            margins = aperture_margins(file, aperture, width, height)
    return within_margins(margins, width, height)


def _clean_aperture(file: BinaryIO) -> range | None:
    """Return where the "clap" box of the first video track lies, if it has one."""
    for media in boxes(file, range(file.seek(0, 2)), b"moov", b"trak", b"mdia", b"minf"):
        if not list(boxes(file, media, b"vmhd")):  # it is no video
            continue
        for table in boxes(file, media, b"stbl", b"stsd"):
            for entry in boxes(file, table[_TABLE_HEADER:], None):
                for aperture in boxes(file, entry[_ENTRY_HEADER:], b"clap"):
                    return aperture
        break
    return None
