"""A video as an array on disk, which decodes in order wherever it can."""

import gc
import math
import os
import threading
from bisect import bisect_right
from collections.abc import Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any
from weakref import WeakSet

import av
import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import VideoReformatter

from ..._errors import BadValueError, TrueHueError
from ..._pixels.arrays import Array
from ..._pixels.frames import FRAMES_AT_ONCE, Frames
from .colours import FrameLayout
from .container import decoded, main_stream, opened
from .index import FrameIndex, Keyframe, how_far, passes_checksum

#: One decoder for a pass over the clip, and one for a viewer that looks elsewhere meanwhile.
_DECODERS = 2
#: A decoder holds some 60 MB at 1080p, so it is closed once the other has been used this often.
_IDLE_TURNS = 30
#: While a result is saved, some frames are being made, as many encoded and as many audited. All of
#: them are kept, so that the audit need not decode any again.
_KEPT_FRAMES = 3 * FRAMES_AT_ONCE
#: Frames that were decoded on the way to another are kept up to this many pixels, about 36 MB.
#: Going backwards, as a user or dask may, then takes one seek for many frames.
_SKIPPED_PIXELS = 24_000_000


class _BrokenError(Exception):
    """Decoding went wrong at the frame whose number is the argument."""


@dataclass(eq=False)
class _Decoder:
    """Frames that are being decoded in order, and the number of the next."""

    frames: Generator[VideoFrame]
    position: int
    idle_turns: int = 0


def file_stamp(path: Path) -> tuple[int, int]:
    """Return a file's size and time of change, which differ once it has been replaced."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


class VideoStore(Frames):
    """The frames of a video file.

    Threads may ask for neighbouring frames in any order, since the latest few are kept. `sides`
    is the rows and columns that belong to the picture, and not to any padding. `stamp` is the
    `file_stamp` from before the index was made.
    """

    def __init__(
        self,
        path: Path,
        index: FrameIndex,
        layout: FrameLayout,
        sides: tuple[int, int],
        stamp: tuple[int, int],
    ) -> None:
        self._stamp = stamp
        self._path = path
        self._index = index
        self._layout = layout
        self._sides = sides
        frame = (*sides, layout.channels) if layout.channels > 1 else sides
        super().__init__((len(index.times), *frame), np.uint8 if layout.bits == 8 else np.uint16)
        self._start_afresh()
        _stores.add(self)

    def _start_afresh(self) -> None:
        self._lock = threading.Lock()
        self._converter = VideoReformatter()
        self._decoders: list[_Decoder] = []  # the one that was used last comes last
        self._latest: dict[int, VideoFrame | Array] = {}  # converted once they are asked for

    def __reduce__(self) -> tuple[Any, ...]:
        return VideoStore, (self._path, self._index, self._layout, self._sides, self._stamp)

    def frame(self, number: int) -> Array:
        """Return a frame, read-only. Raise if it is damaged, or the file is no longer the same."""
        with self._lock:
            try:
                if file_stamp(self._path) != self._stamp:
                    raise BadValueError(
                        "it was replaced, cut off or damaged after it was opened; open it again"
                    )
                frame = self._latest[number] if number in self._latest else self._decode(number)
                if isinstance(frame, VideoFrame):
                    pixels = self._layout.pixels(frame, self._converter)
                    frame = self._latest[number] = pixels[: self._sides[0], : self._sides[1]]
                    frame.flags.writeable = False
            except TrueHueError as error:
                raise BadValueError(f"Cannot read {self._path}: {error}.") from error
            return frame.reshape(self.shape[1:])

    def _decode(self, number: int) -> VideoFrame:
        """Decode up to a frame: onwards if a decoder is near it, and else from a keyframe."""
        keyframes = self._index.keyframes
        before = bisect_right(keyframes, number, key=lambda keyframe: keyframe.number)
        nearest = keyframes[before - 1].number if before else 0
        near = [d for d in self._decoders if nearest - FRAMES_AT_ONCE <= d.position <= number]
        if near:
            decoder = max(near, key=lambda each: each.position)
            self._decoders.remove(decoder)
            with suppress(_BrokenError):  # perhaps only before the nearest keyframe
                return self._advance(decoder, number)
        # Some keyframes need frames before them, and a seek can miss. The start is always right.
        for start in reversed(keyframes[1:before][-2:]):
            with suppress(_BrokenError):
                return self._advance(self._decoder_at(start), number)
        try:
            return self._advance(self._decoder_at(None), number)
        except _BrokenError as broken:
            raise BadValueError(how_far(self._index.times[: broken.args[0]])) from None

    def _decoder_at(self, start: Keyframe | None) -> _Decoder:
        frames = _frames_from(self._path, start, self._index.checksummed)
        return _Decoder(frames, start.number if start else 0)

    def _advance(self, decoder: _Decoder, number: int) -> VideoFrame:
        """Return the frame `number` from a decoder, which is kept if there are more to come."""
        stamps = self._index.stamps
        for other in self._decoders:
            other.idle_turns += 1
        decoder.idle_turns = 0
        self._decoders = [d for d in self._decoders[1 - _DECODERS :] if d.idle_turns < _IDLE_TURNS]
        room = _SKIPPED_PIXELS // math.prod(self._sides)
        kept = max(_KEPT_FRAMES, min(number + 1 - decoder.position, room))
        while True:
            try:
                frame = next(decoder.frames)
            except (StopIteration, av.FFmpegError):
                raise _BrokenError(decoder.position) from None
            if frame.is_corrupt or (stamps and frame.pts != stamps[decoder.position]):
                raise _BrokenError(decoder.position)
            self._latest.pop(decoder.position, None)
            self._latest[decoder.position] = frame
            while len(self._latest) > kept:
                del self._latest[next(iter(self._latest))]
            decoder.position += 1
            if decoder.position > number:
                if decoder.position < self.shape[0]:
                    self._decoders.append(decoder)
                return frame


_stores: WeakSet[VideoStore] = WeakSet()
#: In a forked process: the parent's decoders, whose threads are not there to be used or stopped.
_inherited: list[object] = []


def _leave_decoders_to_parent() -> None:
    """Let a forked process, such as a data loader's worker, decode with threads of its own."""
    gc.freeze()  # decoders that are garbage already must not be freed here either
    for store in _stores:
        _inherited.append(dict(vars(store)))
        store._start_afresh()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_decoders_to_parent)


def _frames_from(path: Path, start: Keyframe | None, checksummed: bool) -> Generator[VideoFrame]:
    """Yield a file's frames from a keyframe on, or from its start. It is open until they end."""
    with opened(path) as container:
        stream = main_stream(container)
        packets: Iterable[Any] = container.demux(stream)
        if start:
            # A transport stream is searched by decoding time, and the others by the time shown.
            by_dts = container.format.name == "mpegts"
            container.seek(start.dts if by_dts else start.pts, stream=stream)
            packets = dropwhile(lambda packet: packet.pts != start.pts, packets)
        packets = takewhile(passes_checksum, packets) if checksummed else packets
        frames = decoded(stream, packets)
        yield from (
            dropwhile(lambda frame: (frame.pts or 0) < start.pts, frames) if start else frames
        )
