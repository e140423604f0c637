"""Carrying a video's sound over to its result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer

from .container import opened

#: Sound that is copied as it is, by muxer. Any other is encoded again, with the first of these.
_COPIED = {
    "mp4": ("aac", "ac3", "eac3"),
    "matroska": (
        "flac", "aac", "mp3", "mp2", "ac3", "eac3", "opus", "vorbis", "alac", "pcm_s24le",
        "pcm_s24be", "pcm_s32le", "pcm_s32be", "pcm_f32le",
    ),
}  # fmt: skip
#: A decoder needs about this many seconds before the first frame to get going. What is earlier
#: still was trimmed away, or has no picture.
_LEAD_IN = 0.05
#: The sample rate for AAC, which does not take every rate that a recorder may use.
_AAC_RATE = 48_000


@contextmanager
def sound_copier(
    source: tuple[Path, float] | None, output: OutputContainer
) -> Iterator[Callable[[float], None]]:
    """Add a file's sound tracks to `output`, and yield a function that writes them up to a time.

    `source` is the file and the time of its first frame, which becomes 0; or None for no sound.
    """
    if source is None:
        yield lambda seconds: None
        return
    with opened(source[0]) as container:
        tracks = {
            track.index: _add_track(track, output)
            for track in container.streams.audio
            if track.codec_context is not None
        }
        packets, reached = _packets(container, tracks, source[1], output), 0.0

        def write_until(seconds: float) -> None:
            nonlocal reached
            while reached <= seconds and (packet := next(packets, None)) is not None:
                reached = float((packet.pts or 0) * packet.time_base)
                output.mux(packet)

        yield write_until


def _is_copied(track: AudioStream, output: OutputContainer) -> bool:
    return track.codec_context.codec.canonical_name in _COPIED[output.format.name]


def _add_track(track: AudioStream, output: OutputContainer) -> AudioStream:
    """Add a track for the sound of `track`: one of the same codec, or else one with an encoder."""
    if _is_copied(track, output):
        return output.add_stream_from_template(track)
    codec = _COPIED[output.format.name][0]
    added = output.add_stream(codec, _AAC_RATE if codec == "aac" else track.rate)
    assert isinstance(added, AudioStream)
    added.layout = f"{track.channels}c"  # the usual layout for so many channels
    return added


def _packets(
    container: InputContainer, tracks: dict[int, AudioStream], start: float, output: OutputContainer
) -> Iterator[Any]:
    """Yield the packets for the new `tracks`, which are keyed by the index of the old ones."""
    old = [track for track in container.streams.audio if track.index in tracks]
    latest = dict.fromkeys(tracks, -_LEAD_IN)  # no muxer takes a time that goes back
    for packet in container.demux(old) if old else ():
        track, new = packet.stream, tracks[packet.stream.index]
        assert isinstance(track, AudioStream)
        if packet.pts is not None:
            packet.pts = packet.dts = packet.pts - round(start / packet.time_base)
            seconds = float(packet.pts * packet.time_base)
            if seconds < latest[track.index] or (packet.is_discard and seconds > 0):
                continue
            latest[track.index] = seconds
        if not _is_copied(track, output):
            for samples in track.decode(packet):
                yield from new.encode(samples)
            yield from () if packet.size else new.encode(None)
        elif packet.size:
            packet.stream = new
            yield packet
