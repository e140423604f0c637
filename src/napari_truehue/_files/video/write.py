"""Writing a stack as video: FFV1 in Matroska, which is lossless, or H.264 in MP4."""

import mmap
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter
from av.video.stream import VideoStream

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..._pixels.work import Progress, in_background, thread_count
from ..._recipe.record import with_facts
from ..convert import is_opaque
from ..image_file import USUAL_RATE, StoredImage, VideoFacts
from ..lazy import each_frame
from ..records import KEY, record_text
from .colours import EXACT, UNSTATED, planar_format
from .sound import sound_copier

#: A rate factor of 18 is x264's usual setting for losses that cannot be seen. A keyframe at least
#: every 50 frames keeps scrubbing quick, and a short look-ahead halves the memory.
H264 = {
    "crf": "18",
    "preset": "medium",
    "g": "50",
    "x264-params": "rc-lookahead=5:sync-lookahead=0",
}
#: FFV1's third version, with a checksum on each slice and every frame a keyframe.
FFV1 = {"level": "3", "slicecrc": "1", "g": "1"}
#: The time base. It divides the frame times of all the usual rates, and a millisecond.
_TICK = Fraction(1, 120_000)
#: The codes of ITU-T H.273 for RGB, and for the colours of ordinary and of wide-gamut video.
_RGB, _BT709, _BT2020 = 0, 1, 9
#: Each encoding thread holds frames of its own, so memory would grow with the computer's size.
_MOST_THREADS = 6
#: A watcher may fall this far behind, so that it need not wait while more frames are made.
_UNWATCHED_FRAMES = 4
#: Characters: an audit and its warning take under a thousand.
_ROOM_FOR_FINDINGS = 2048

#: Turns one frame's pixels into what the encoder takes.
_Converter = Callable[[Array], VideoFrame]


def write_mkv(path: Path, image: StoredImage, compress: bool, progress: Progress) -> list[str]:
    """Write lossless video that reads back bit for bit, and return any warnings."""
    return _write(path, "matroska", _add_ffv1, image, progress)


def write_mp4(path: Path, image: StoredImage, compress: bool, progress: Progress) -> list[str]:
    """Write 8-bit H.264 for ordinary players. A side of odd length gets its last pixel twice."""
    sides = list(image.data.shape[1:3])
    unpadded = sides if any(side % 2 for side in sides) else None
    # The range no longer holds once the values have been rounded to 8 bits.
    record = with_facts(image.record, unpadded=unpadded, value_range=None)
    return _write(path, "mp4", _add_h264, replace(image, record=record), progress)


def _write(
    path: Path,
    muxer: str,
    add_stream: Callable[..., tuple[VideoStream, _Converter]],
    image: StoredImage,
    progress: Progress,
) -> list[str]:
    """Write the frames with their times, the sound and the record. Return any warnings."""
    notes: list[str] = []
    stamps = _stamps(image)
    facts = image.video or VideoFacts()
    durations = dict(zip(stamps.tolist(), np.diff(stamps).tolist(), strict=False))
    options = {"movflags": "use_metadata_tags+faststart"} if muxer == "mp4" else {}
    # What a watcher finds is known only at the end, when it is written over this stand-in. So
    # Matroska's headers get no checksums; FFV1's pictures have their own.
    text = record_text(image.record or {}) + " " * _ROOM_FOR_FINDINGS * bool(image.watcher)
    options |= {"write_crc32": "0"} if muxer == "matroska" else {}
    with ExitStack() as stack:
        output = av.open(f"file:{path}", "w", muxer, container_options=options)
        container = stack.enter_context(output)
        if image.record:
            container.metadata[KEY] = text
        rate = 1 / (int(np.median(np.diff(stamps))) * _TICK)
        stream, convert = add_stream(container, rate, image, facts)
        codec = stream.codec_context
        stream.time_base = codec.time_base = _TICK
        codec.thread_type = "AUTO"
        codec.thread_count = min(thread_count() + 1, _MOST_THREADS)
        if image.pixel_aspect:
            codec.sample_aspect_ratio = image.pixel_aspect
        sound = None if image.frame_times is None else facts.sound  # which might be out of step
        write_sound_until = stack.enter_context(sound_copier(sound, container, notes))

        def encode(frame: VideoFrame | None) -> None:
            for packet in stream.encode(frame):
                packet.duration = durations.get(packet.pts, 0)
                container.mux(packet)

        frames = stack.enter_context(closing(each_frame(image.data, progress)))
        meanwhile = stack.enter_context(in_background(_UNWATCHED_FRAMES))
        for number, (stamp, pixels) in enumerate(zip(stamps.tolist(), frames, strict=False)):
            if image.watcher:
                meanwhile(partial(image.watcher.see, number, pixels, image.shown_range))
            frame = convert(pixels)
            frame.pts = stamp
            frame.time_base = _TICK
            encode(frame)
            write_sound_until(stamp * float(_TICK))
        encode(None)
        write_sound_until(np.inf)
    if image.watcher and image.record:
        _overwrite(path, text, record_text(image.watcher.completed(image.record)))
    return notes


def _overwrite(path: Path, old: str, new: str) -> None:
    """Replace some ASCII text in a file by text that is no longer, padded with spaces."""
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as contents:
        start = contents.find(old.encode())
        assert start >= 0
        contents[start : start + len(old)] = new.ljust(len(old)).encode()


def _stamps(image: StoredImage) -> Array:
    """Return the time of each frame in ticks, and then the time at which the last one ends."""
    count = len(image.data)
    step = image.interval or 1 / USUAL_RATE
    times = np.arange(count) * step if image.frame_times is None else image.frame_times
    last = float(np.median(np.diff(times))) if count > 1 else step
    return np.rint(np.append(times, times[-1] + last) / float(_TICK)).astype(np.int64)


def _add_ffv1(
    container: OutputContainer, rate: Fraction, image: StoredImage, facts: VideoFacts
) -> tuple[VideoStream, _Converter]:
    """Add a stream that holds the image's own values, at their own depth."""
    data = image.data
    channels = data.shape[3] if data.ndim == 4 else 1
    bits = image.stated_bits or 8 * data.dtype.itemsize
    name = planar_format(channels, bits)[0]
    # FFmpeg cuts a frame into at least 2 x 2 slices unless it is told otherwise.
    options = FFV1 | {"slices": "1"} if min(data.shape[1:3]) == 1 else FFV1
    stream = container.add_stream("ffv1", rate, options=options)
    assert isinstance(stream, VideoStream)
    codec = stream.codec_context
    codec.height, codec.width = data.shape[1:3]
    # FFV1 takes 8-bit colour only in packed form.
    codec.pix_fmt = {"gbrp": "bgr0", "gbrap": "bgra"}.get(name, name)
    _tag(stream, _RGB if channels > 1 else UNSTATED, ColorRange.JPEG, facts)
    converter = VideoReformatter()

    def convert(pixels: Array) -> VideoFrame:
        frame = _frame_of(pixels, {"gbrp": "rgb24", "gbrap": "rgba"}.get(name, name))
        return converter.reformat(frame, format=codec.pix_fmt, threads=1)

    return stream, convert


def _add_h264(
    container: OutputContainer, rate: Fraction, image: StoredImage, facts: VideoFacts
) -> tuple[VideoStream, _Converter]:
    """Add a stream of 8-bit 4:2:0 in the limited range, which is what every player takes."""
    # An MP4's length is reckoned in the order of decoding, and so would miss a pause among frames
    # that are stored out of order.
    is_uneven = image.frame_times is not None and not image.interval
    stream = container.add_stream(
        "libx264", rate, options=H264 | ({"bf": "0"} if is_uneven else {})
    )
    assert isinstance(stream, VideoStream)
    codec = stream.codec_context
    codec.height, codec.width = (side + side % 2 for side in image.data.shape[1:3])
    codec.pix_fmt = "yuv420p"
    wide = facts.primaries == _BT2020
    codes = [_BT709 if code == UNSTATED else code for code in (facts.primaries, facts.transfer)]
    facts = replace(facts, primaries=codes[0], transfer=codes[1])
    _tag(stream, _BT2020 if wide else _BT709, ColorRange.MPEG, facts)
    matrix = Colorspace.BT2020 if wide else Colorspace.ITU709
    return stream, partial(_as_ycbcr, VideoReformatter(), matrix, image.shown_range)


def _tag(stream: VideoStream, matrix: int, span: ColorRange, facts: VideoFacts) -> None:
    codec = stream.codec_context
    codec.colorspace = matrix
    codec.color_range = span
    codec.color_primaries = facts.primaries
    codec.color_trc = facts.transfer


def _as_ycbcr(
    converter: VideoReformatter, matrix: Colorspace, shown: tuple[float, float], pixels: Array
) -> VideoFrame:
    """Convert grey or RGB pixels, whose black and white are `shown`, to 4:2:0 of even size."""
    if pixels.shape[2:] == (4,):
        if not is_opaque(pixels, shown[1]):
            raise BadValueError("MP4 cannot hold the alpha of its later frames; use MKV.")
        pixels = pixels[..., :3]
    if pixels.dtype != np.uint8 or shown != (0, 255):
        shares = (pixels.astype(np.float32) - shown[0]) / (shown[1] - shown[0])
        pixels = np.rint(255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)
    if pixels.ndim == 2:
        pixels = np.dstack([pixels] * 3)
    if len(pixels) % 2 or pixels.shape[1] % 2:
        pixels = np.pad(pixels, [(0, len(pixels) % 2), (0, pixels.shape[1] % 2), (0, 0)], "edge")
    return converter.reformat(
        _frame_of(pixels, "rgb24"),
        format="yuv420p",
        interpolation=EXACT,
        threads=1,
        src_colorspace=matrix,
        dst_colorspace=matrix,
        src_color_range=ColorRange.JPEG,
        dst_color_range=ColorRange.MPEG,
    )


def _frame_of(pixels: Array, name: str) -> VideoFrame:
    """Wrap pixels as a frame in FFmpeg's format `name`."""
    native = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
    return VideoFrame.from_ndarray(native, name)
