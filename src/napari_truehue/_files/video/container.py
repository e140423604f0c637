"""Opening a video file so that it cannot make FFmpeg open anything else."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from ..._errors import BadValueError
from ..._pixels.work import thread_count
from ..formats import sniff

#: FFmpeg's demuxer for each of our formats. Left to choose, it would also take a playlist or a
#: concat script with a video's name, and open the files and addresses in it.
_DEMUXERS = {"mp4": "mov", "mkv": "matroska", "avi": "avi", "mts": "mpegts"}
#: Each decoding thread holds frames of its own, and more than these would only wait for us.
_MOST_THREADS = 4
#: Cameras write tags that are not UTF-8. PyAV 19 takes those unasked, and has no such argument.
_ANY_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


@contextmanager
def opened(path: Path) -> Iterator[InputContainer]:
    """Open a video for reading. FFmpeg gets its bytes, but no name and no protocol."""
    kind = sniff(path)
    if kind is None or kind.name not in _DEMUXERS:
        raise BadValueError("it is no longer a video")
    with (
        path.open("rb") as file,
        av.open(
            file, "r", format=_DEMUXERS[kind.name],
            container_options={"protocol_whitelist": "none"}, **_ANY_TAGS,
        ) as container,
    ):  # fmt: skip
        yield container


def picture_streams(container: InputContainer) -> list[VideoStream]:
    """Return the video streams, without any that is only a cover picture."""
    cover = av.stream.Disposition.attached_pic
    return [stream for stream in container.streams.video if not stream.disposition & cover]


def main_stream(container: InputContainer) -> VideoStream:
    """Return the first video stream, set to report damage where it would otherwise conceal it."""
    streams = picture_streams(container)
    if not streams:
        raise BadValueError("it holds no video")
    stream = streams[0]
    if stream.codec_context is None:
        raise BadValueError("its codec is unsupported; convert it to H.264")
    stream.codec_context.options = {"err_detect": "crccheck+explode"}
    stream.codec_context.thread_type = "AUTO"
    stream.codec_context.thread_count = min(thread_count(), _MOST_THREADS)
    return stream
