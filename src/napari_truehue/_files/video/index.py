"""Listing a video's frames and keyframes, and noticing that the file is cut off."""

import zlib
from bisect import bisect_left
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
from .container import decoded, has_time_stamps, main_stream, opened
from .matroska import blocks_of_each_track

#: In these codecs, as in those that have only keyframes, a packet of progressive video is a frame.
#: In others it may be a field, a hidden reference or a repeat, which only decoding tells.
_ONE_FRAME_A_PACKET = "h264", "hevc", "vp9", "av1", "ffv1"

#: Webcams and browsers now and then repeat a time stamp, or give one out of turn.
_MOST_ODD_STAMPS = 3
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
    stamps: list[int | None] | None
    keyframes: list[Keyframe]
    #: Its packets end in checksums, as `passes_checksum` tests them.
    checksummed: bool
    #: One palette holds for all its frames. It comes with the first, and so is missed after a seek.
    has_one_palette: bool


class _Packet(NamedTuple):
    pts: int | None
    dts: int | None
    is_keyframe: bool
    checksummed: bool
    brings_palette: bool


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
            tick = float(stream.time_base or 1)
            rate = float(stream.guessed_rate or USUAL_RATE)
            codec = stream.codec_context.codec
            is_avi = container.format.name == "avi"
            timed = has_time_stamps(container)
            simple = codec.intra_only or (timed and codec.canonical_name in _ONE_FRAME_A_PACKET)
    except (av.InvalidDataError, av.EOFError):
        raise BadValueError(how_far([])) from None

    listed = [each.pts for each in packets if each.pts is not None]
    simple &= whole and len(set(listed)) == len(packets) and _rise([p.dts for p in packets], True)
    first, stamps, intact = _decode(path, first_will_do=simple)
    if first is not None and simple and not first.interlaced_frame and first.pts in listed:
        stamps = [*sorted(pts for pts in listed if pts >= first.pts)]
    ticks = _rising_ticks(stamps, _MOST_ODD_STAMPS if timed else 0)
    times = np.arange(len(stamps)) / rate if ticks is None else ticks * tick
    slots = [each.dts for each in packets]
    if is_avi and len(slots) == len(stamps) and _rise(slots):
        times = np.array(slots) * tick  # a frame's place in an AVI is its time, even after a gap
    if first is None or not (whole and intact):
        raise BadValueError(how_far(_before_a_gap(times)))

    # A palette that changes is known only to a decoder that has seen all the frames before.
    one_palette = first.format.has_palette and sum(each.brings_palette for each in packets) == 1
    keyframes = []
    if ticks is not None and (one_palette or not first.format.has_palette):
        keyframes = _keyframes(packets, stamps)
    checksummed = any(each.checksummed for each in packets)
    usable_stamps = None if ticks is None else stamps
    return FrameIndex(times, usable_stamps, keyframes, checksummed, one_palette), first


def _keyframes(packets: list[_Packet], stamps: list[int | None]) -> list[Keyframe]:
    """Return, in order, the keyframes that can be found by their time stamps."""
    counts = Counter(stamps)
    numbers = {pts: number for number, pts in enumerate(stamps) if counts[pts] == 1}
    return sorted(
        Keyframe(numbers[each.pts], each.pts, each.pts if each.dts is None else each.dts)
        for each in packets
        if each.is_keyframe and each.pts is not None and each.pts in numbers
    )


def _rising_ticks(stamps: list[int | None], most_odd: int) -> Array | None:
    """Return the frames' time stamps, with any odd one spaced evenly between its neighbours.

    The odd ones are the fewest without which the rest rise. Return None if more than `most_odd`
    come in a row, as where a second file was joined on.
    """
    if _rise(stamps):
        return np.array(stamps, np.int64)
    # The longest rising subsequence: the last stamp and frame of the best one of each length.
    last_stamps: list[int] = []
    last_frames: list[int] = []
    earlier: dict[int, int] = {}
    for number, stamp in enumerate(stamps):
        if stamp is None:
            continue
        length = bisect_left(last_stamps, stamp)
        if last_stamps[length : length + 1] != [stamp]:
            earlier[number] = last_frames[length - 1] if length else -1
            last_stamps[length : length + 1] = [stamp]
            last_frames[length : length + 1] = [number]
    good = last_frames[-1:]
    while good and earlier[good[-1]] >= 0:
        good.append(earlier[good[-1]])
    good.reverse()
    if len(good) < 2 or np.diff([-1, *good, len(stamps)]).max() > most_odd + 1:
        return None
    ticks = np.array([stamps[number] for number in good], float)
    usual_step = np.median(np.diff(ticks) / np.diff(good))
    frames = np.arange(len(stamps))
    beyond = frames - frames.clip(good[0], good[-1])
    return np.asarray(np.interp(frames, good, ticks) + beyond * usual_step)


def _before_a_gap(times: Array) -> Array:
    """Return the frames' times up to where a demuxer seems to have skipped some."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > 1.5 * np.median(steps)) if steps.size else steps
    return times[: gaps[0] + 1] if gaps.size else times


def _rise(stamps: Sequence[int | None], gaps_allowed: bool = False) -> bool:
    """Tell whether time stamps rise. With `gaps_allowed`, some may be missing."""
    present = [stamp for stamp in stamps if stamp is not None]
    return (gaps_allowed or len(present) == len(stamps)) and all(
        a < b for a, b in pairwise(present)
    )


def _decode(path: Path, first_will_do: bool) -> tuple[VideoFrame | None, list[int | None], bool]:
    """Return the first frame, the frames' time stamps up to any damage, and whether there is none.

    With `first_will_do`, stop after the first frame unless that is interlaced.
    """
    first = None
    stamps = list[int | None]()
    try:
        with opened(path) as container:
            stream = main_stream(container)
            for frame in decoded(stream, container.demux(stream)):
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
    packets: list[_Packet] = []
    counts: Counter[int] = Counter()
    out_of_sequence = []
    end = 0
    whole = True
    for packet in filter(attrgetter("size"), container.demux()):
        counts[packet.stream.index] += 1
        end = max(end, (packet.pos or 0) + packet.size)
        if packet.is_corrupt and container.format.name != "mpegts":
            whole = False
        elif packet.is_corrupt and packet.stream is stream:
            out_of_sequence.append(len(packets))
        if packet.stream is stream and not packet.is_discard:
            # The first two tell whether there are checksums, even if one is damaged.
            checked = len(packets) < 2 and stream.name == "ffv1" and passes_checksum(packet)
            palette = packet.has_sidedata("palette")
            packets.append(_Packet(packet.pts, packet.dts, packet.is_keyframe, checked, palette))
    whole &= counts[stream.index] >= sum(entry.size > 0 for entry in stream.index_entries)
    name = container.format.name
    size = container.size or 0
    if name.startswith("matroska"):
        whole &= counts[stream.index] in blocks_of_each_track(path)
    elif name == "mpegts":  # which states no length
        whole &= any(size % each == 0 for each in _TRANSPORT_PACKETS)
        # Its packets are numbered. The numbers also jump where a second recording was joined on,
        # which FFmpeg reports up to two frames before that one's first keyframe.
        for number in out_of_sequence:
            whole &= any(each.is_keyframe for each in packets[number : number + 3])
    elif name == "avi" and packets and stream.frames < _UNKNOWN_LENGTH:
        # It states its length in ticks, of which a frame takes several if others were dropped.
        ticks = np.array([each.dts or 0 for each in packets])
        reaches_end = bool(ticks[-1] + np.diff(ticks).max(initial=1) >= stream.frames)
        whole &= reaches_end or _has_all_its_bytes(path)
    elif name.startswith("mov") and stream.frames < len(packets):
        # It is in fragments, and damage looks like their end.
        whole &= size - end <= _TAIL_BYTES + _TAIL_BYTES_EACH * counts.total()
    return packets, whole


def _has_all_its_bytes(avi: Path) -> bool:
    """Tell whether an AVI is as long as its parts state, and was not filled up with zeros."""
    size = avi.stat().st_size
    with avi.open("rb") as file:
        while (header := file.read(8)).startswith(b"RIFF"):
            file.seek(int.from_bytes(header[4:], "little"), 1)
        if header or file.tell() != size:
            return False
        file.seek(-64, 2)  # more than an empty chunk or an entry of the index
        return any(file.read())
