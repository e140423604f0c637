"""Listing a video's frames and keyframes, and noticing that the file is cut off."""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
from av.container import InputContainer
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..image_file import USUAL_RATE
from .container import main_stream, opened
from .matroska import blocks_of_each_track

#: In these codecs, as in those that have only keyframes, a packet of progressive video is a frame.
#: In others it may be a field, a hidden reference or a repeat, which only decoding tells.
_ONE_FRAME_A_PACKET = "h264", "hevc", "vp9", "av1", "ffv1"
#: What an AVI that was written to a pipe has for its number of frames.
_UNKNOWN_LENGTH = 1 << 30
#: After its last packet, a fragmented MP4 has at most an index: so many bytes, and per packet.
_TAIL_BYTES, _TAIL_BYTES_EACH = 4096, 64
#: The sizes of a transport stream's packets: plain, and with a camcorder's time code.
_TRANSPORT_PACKETS = 188, 192
_REVERSED_BITS, _ALL_BITS = bytes(int(f"{n:08b}"[::-1], 2) for n in range(256)), 0xFFFFFFFF


class Keyframe(NamedTuple):
    """A frame from which decoding can start: its number, and its packet's time stamps."""

    number: int
    pts: int
    dts: int


@dataclass(frozen=True)
class FrameIndex:
    """When each frame of a video is shown, and where decoding can start."""

    #: In seconds, on the file's own clock.
    times: Array
    #: Each frame's time stamp. None if those do not rise, so that frames can only be counted.
    stamps: Array | None
    keyframes: list[Keyframe]
    #: Its packets end in checksums, as `passes_checksum` tests them.
    checksummed: bool


class _Packet(NamedTuple):
    pts: int | None
    dts: int | None
    is_keyframe: bool
    checksummed: bool


def passes_checksum(packet: Any) -> bool:
    """Test the CRCs that end the slices of an FFV1 packet.

    FFmpeg only logs a mismatch, and fills the slice in from the frame before. Each CRC leaves a
    remainder of 0, and so do all together. It is zlib's with the bits in reverse order.
    """
    return zlib.crc32(bytes(packet).translate(_REVERSED_BITS), _ALL_BITS) == _ALL_BITS


def how_far(times: Sequence[float] | Array) -> str:
    """Say, for an error, how much of a broken file can be read: the frames at these `times`."""
    if not len(times):
        return "it is cut off or damaged, and no frame of it can be read"
    return (
        f"it is cut off or damaged, and can be read only as far as frame {len(times)} "
        f"({times[-1] - times[0]:.2f} s)"
    )


def index_frames(path: Path) -> tuple[FrameIndex, VideoFrame]:
    """Return a video's index and its first frame. Raise if it is cut off.

    A video is decoded to the end only if its packets do not tell its frames, or it is broken.
    """
    try:
        with opened(path) as container:
            stream = main_stream(container)
            packets, whole = _list_packets(container, stream, path)
            tick, rate = float(stream.time_base or 1), float(stream.guessed_rate or USUAL_RATE)
            codec = stream.codec_context.codec
            timed = container.format.name != "avi"  # which stores no time stamps
            simple = codec.intra_only or (timed and codec.canonical_name in _ONE_FRAME_A_PACKET)
    except (av.InvalidDataError, av.EOFError):
        raise BadValueError(how_far([])) from None

    listed = [each.pts for each in packets if each.pts is not None]
    simple &= whole and len(set(listed)) == len(packets) and _rise([p.dts for p in packets], True)
    first, decoded, intact = _decode(path, first_will_do=simple)
    if first is not None and simple and not first.interlaced_frame and first.pts in listed:
        decoded = [*sorted(pts for pts in listed if pts >= first.pts)]
    stamps = np.array(decoded, np.int64) if _rise(decoded) else None
    times = np.arange(len(decoded)) / rate if stamps is None else stamps * tick
    if first is None or not (whole and intact):
        raise BadValueError(how_far(_before_a_gap(times)))
    # A palette comes with the first frame alone, so there is no other place to start.
    seekable = stamps is not None and not first.format.has_palette
    numbers = {pts: number for number, pts in enumerate(decoded)} if seekable else {}
    keyframes = [
        Keyframe(numbers[pts], pts, pts if dts is None else dts)
        for pts, dts, is_keyframe, _ in packets
        if is_keyframe and pts is not None and pts in numbers
    ]
    checksummed = any(each.checksummed for each in packets)
    return FrameIndex(times, stamps, sorted(keyframes), checksummed), first


def _before_a_gap(times: Array) -> Array:
    """Return the frames' times up to where a demuxer seems to have skipped some."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > 1.5 * np.median(steps)) if steps.size else steps
    return times[: gaps[0] + 1] if gaps.size else times


def _rise(stamps: Sequence[int | None], gaps_allowed: bool = False) -> bool:
    """Tell whether time stamps rise. With `gaps_allowed`, some may be missing."""
    known = [stamp for stamp in stamps if stamp is not None]
    return (gaps_allowed or len(known) == len(stamps)) and all(a < b for a, b in pairwise(known))


def _decode(path: Path, first_will_do: bool) -> tuple[VideoFrame | None, list[int | None], bool]:
    """Return the first frame, the frames' time stamps up to any damage, and whether there is none.

    With `first_will_do`, stop after the first frame unless that is interlaced.
    """
    first, stamps = None, list[int | None]()
    try:
        with opened(path) as container:
            for frame in container.decode(main_stream(container)):
                if frame.is_corrupt:
                    return first, stamps, False
                first = first or frame
                stamps.append(frame.pts)
                if first_will_do and not first.interlaced_frame:
                    break
    except av.FFmpegError:
        return first, stamps, False
    return first, stamps, True


def _list_packets(
    container: InputContainer, stream: VideoStream, path: Path
) -> tuple[list[_Packet], bool]:
    """Return the packets that are shown, and whether the file has all it should."""
    packets, counts, end, whole = list[_Packet](), Counter[int](), 0, True
    for packet in filter(attrgetter("size"), container.demux()):
        counts[packet.stream.index] += 1
        end = max(end, (packet.pos or 0) + packet.size)
        whole &= not packet.is_corrupt
        if packet.stream is stream and not packet.is_discard:
            # The first two tell whether there are checksums, even if one is damaged.
            checked = len(packets) < 2 and stream.name == "ffv1" and passes_checksum(packet)
            packets.append(_Packet(packet.pts, packet.dts, packet.is_keyframe, checked))
    whole &= counts[stream.index] >= sum(entry.size > 0 for entry in stream.index_entries)
    name, size = container.format.name, path.stat().st_size
    if name.startswith("matroska"):
        whole &= counts[stream.index] in blocks_of_each_track(path)
    elif name == "mpegts":  # which states no length
        whole &= any(size % each == 0 for each in _TRANSPORT_PACKETS)
    elif name == "avi" and packets and stream.frames < _UNKNOWN_LENGTH:
        # It states its length in ticks, of which a frame takes several if others were dropped.
        ticks = np.array([each.dts or 0 for each in packets])
        whole &= bool(ticks[-1] + np.diff(ticks).max(initial=1) >= stream.frames)
    elif name.startswith("mov") and stream.frames < len(packets):
        # It is in fragments, and damage looks like their end.
        whole &= size - end <= _TAIL_BYTES + _TAIL_BYTES_EACH * counts.total()
    return packets, whole
