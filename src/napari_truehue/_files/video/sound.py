"""Carrying a video's sound over to its result. No fault in the sound stops the saving."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer

from ..image_file import Sound
from .container import opened

#: Sound that is copied as it is, by muxer. Any other is encoded again, with the first of these.
_COPIED = {
    "mp4": ["aac", "ac3", "eac3"],
    "matroska": [
        *("flac", "aac", "mp3", "mp2", "ac3", "eac3", "opus", "vorbis", "alac"),
        *("pcm_s24le", "pcm_s24be", "pcm_s32le", "pcm_s32be", "pcm_f32le"),
    ],
}
#: A decoder needs about this many seconds before the first frame to get going. What is earlier
#: still was trimmed away, or has no picture.
_LEAD_IN = 0.05
#: The sample rate for AAC, which does not take every rate that a recorder may use.
_AAC_RATE = 48_000
#: Sound lies in its file within this many seconds of the frames that it goes with.
_INTERLEAVING = 5
#: How PyAV and FFmpeg refuse a codec, a layout of channels or a packet.
_REFUSALS = av.FFmpegError, ValueError


@contextmanager
def sound_copier(
    sound: Sound | None, output: OutputContainer, notes: list[str]
) -> Iterator[Callable[[float], None]]:
    """Add a file's sound tracks to `output`, and yield a function that writes them up to a time.

    The sound's start becomes 0. Any sound that has to be left out adds a warning to `notes`.
    """
    if sound is None:
        yield lambda seconds: None
        return
    with opened(sound.path) as container:
        tracks = [_Track.added(each, output) for each in container.streams.audio]
        usable = list(filter(None, tracks))
        packets = _packets(container, usable, sound)
        reached = 0.0

        def write_until(seconds: float) -> None:
            nonlocal reached
            while reached <= seconds and (packet := next(packets, None)) is not None:
                reached = float((packet.pts or 0) * packet.time_base)
                with suppress(av.ArgumentError):  # two packets that fall on one tick
                    output.mux(packet)

        yield write_until
    if len(usable) < len(tracks):
        which = "One of its sound tracks" if usable else "Its sound"
        notes.append(f"{which} can be neither copied nor converted, and is left out.")
    if any(track.damaged for track in usable):
        notes.append("Some of its sound is damaged, and is left out.")


class _Track:
    """A sound track on its way from the stream `old` into `output`: `copied`, or encoded again."""

    def __init__(self, old: AudioStream, output: OutputContainer, copied: bool) -> None:
        self.old = old
        self.damaged = False
        self._copied = copied
        #: The time of the latest packet. No muxer takes one that goes back.
        self._latest = -_LEAD_IN
        if copied:
            self._new: Any = output.add_stream_from_template(old)
        else:
            codec = _COPIED[output.format.name][0]
            decoder = old.codec_context
            rate = _AAC_RATE if codec == "aac" else decoder.sample_rate
            self._new = output.add_stream(codec, rate)
            # "2c" names the usual layout for two channels.
            self._new.codec_context.layout = f"{decoder.channels}c"

    @classmethod
    def added(cls, old: AudioStream, output: OutputContainer) -> "_Track | None":
        """Add a track in the first way that works in a trial file; None if there is none."""
        if old.codec_context is None:
            return None
        muxer = output.format.name
        may_be_copied = old.codec_context.codec.canonical_name in _COPIED[muxer]
        for copied in (True, False) if may_be_copied else (False,):
            try:
                with av.open(io.BytesIO(), "w", muxer) as trial:
                    cls(old, trial, copied)
                    trial.start_encoding()
            except _REFUSALS:
                continue
            return cls(old, output, copied)
        return None

    def convert(self, packet: Any, sound: Sound) -> list[Any]:
        """Return the new packets for an old one."""
        if packet.pts is not None:
            if packet.pts * packet.time_base >= sound.end:
                return []
            packet.pts = packet.dts = packet.pts - round(sound.start / packet.time_base)
            seconds = float(packet.pts * packet.time_base)
            if seconds < self._latest or (packet.is_discard and seconds > 0):
                return []
            self._latest = seconds
        if self._copied:
            packet.stream = self._new
            return [packet]
        return self._encoded(packet)

    def finish(self) -> list[Any]:
        """Return the packets that the decoder and the encoder still hold."""
        return [] if self._copied else [*self._encoded(None), *self._new.encode(None)]

    def _encoded(self, packet: Any) -> list[Any]:
        packets = []
        try:
            for samples in self.old.decode(packet):
                # The file may count time in whole packets, too coarsely for another codec's.
                if samples.pts is not None and self.old.time_base:
                    samples.pts = round(samples.pts * self.old.time_base * samples.sample_rate)
                samples.time_base = Fraction(1, samples.sample_rate)
                packets += self._new.encode(samples)
        except _REFUSALS:
            self.damaged = True
        return packets


def _packets(container: InputContainer, tracks: list[_Track], sound: Sound) -> Iterator[Any]:
    """Yield the new packets of all tracks, in the order of the old file."""
    by_index = {track.old.index: track for track in tracks}
    if sound.start > _INTERLEAVING:
        with suppress(av.FFmpegError):  # then it is read from its start
            container.seek(round((sound.start - _INTERLEAVING) * av.time_base))
    for packet in container.demux([track.old for track in tracks]) if tracks else ():
        if packet.pts is not None and packet.pts * packet.time_base > sound.end + _INTERLEAVING:
            break
        if packet.size:
            yield from by_index[packet.stream.index].convert(packet, sound)
    for track in tracks:
        yield from track.finish()
