"""Opening a video file so that it cannot make FFmpeg open anything else."""

import io
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import InputContainer
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from ..._errors import BadValueError
from ..._pixels.work import thread_count
from ..dicom.video import InnerVideo
from ..formats import sniff, weakly_marked_video

#: FFmpeg's demuxer for each of our formats. Left to choose, it would also take a playlist or a
#: concat script with a video's name, and open the files and addresses in it.
_DEMUXERS = {"mp4": "mov", "mkv": "matroska", "avi": "avi", "mts": "mpegts"}

#: How an MPEG program stream or one of its packets starts. DICOM may hold MPEG-2 so.
_PROGRAM_STREAM = b"\0\0\1\xba", b"\0\0\1\xe0"
#: WebM keeps alpha beside the picture, where FFmpeg's own decoders do not look.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
#: Each decoding thread holds frames of its own, and more than these would only wait for us.
_MOST_THREADS = 4
#: Cameras write tags that are not UTF-8. PyAV 19 takes those unasked, and has no such argument.
_ANY_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


@contextmanager
def video_bytes(path: Path) -> Iterator[tuple[BinaryIO, str]]:
    """Open a video file, or the video in a DICOM file. Yield it with the name of its demuxer."""
    kind = sniff(path)
    if kind is None or kind.name not in (*_DEMUXERS, "dcm"):
        raise BadValueError("it is no longer a video")
    with path.open("rb") as file:
        if kind.name != "dcm":
            yield file, _DEMUXERS[kind.name]
            return
        inner = InnerVideo(file)
        buffered = io.BufferedReader(inner)
        start = buffered.read(200)
        buffered.seek(0)
        if kind := weakly_marked_video(start):
            yield buffered, _DEMUXERS[kind.name]
        else:
            yield buffered, "mpeg" if start.startswith(_PROGRAM_STREAM) else str(inner.codec)


@contextmanager
def opened(path: Path) -> Iterator[InputContainer]:
    """Open a video for reading. FFmpeg gets its bytes, but no name and no protocol."""
    options = {"protocol_whitelist": "none"}
    with (
        video_bytes(path) as (file, demuxer),
        av.open(file, "r", format=demuxer, container_options=options, **_ANY_TAGS) as container,
    ):
        yield container


def has_time_stamps(container: InputContainer) -> bool:
    """Tell whether a container times each frame. AVI and bare streams state only a rate."""
    return container.format.name.startswith(("mov", "matroska", "mpegts"))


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
    # H.264 flags the frames that it has concealed, and would take a trimmed start for damage.
    strictness = "crccheck" if stream.codec_context.name == "h264" else "crccheck+explode"
    stream.codec_context.options = {"err_detect": strictness}
    stream.codec_context.thread_type = "AUTO"
    stream.codec_context.thread_count = min(thread_count(), _MOST_THREADS)
    return stream


def decoded(stream: VideoStream, packets: Iterable[Any]) -> Generator[VideoFrame]:
    """Yield the frames of some packets.

    A recording that starts between two keyframes has nothing to show until the next one.
    """
    decoder: Any = stream
    if "1" in (text for name, text in stream.metadata.items() if name.lower() == "alpha_mode"):
        name = _ALPHA_DECODERS.get(stream.codec_context.name)
        decoder = av.CodecContext.create(name, "r") if name else stream
    waiting = None
    for packet in chain(filter(attrgetter("size"), packets), [None]):  # None empties the decoder
        if waiting is None:
            waiting = packet is not None and not packet.is_keyframe
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            if not waiting:
                raise
            continue
        for frame in frames:
            waiting = waiting and frame.is_corrupt
            if not waiting:
                yield frame
