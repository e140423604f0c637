"""Opening a video as a lazy stack of frames, with what a user should know about it."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from ..._pixels.arrays import Array
from ..._recipe.record import FileFacts
from ..colour_codes import HDR, profile_for
from ..image_file import Sound, StoredImage, VideoFacts, check_size, depth_range, read_in_part
from ..records import KEY, parse_record
from ..units import steady_step
from .colours import UNSTATED, FrameLayout, has_only_transparent_pixels, is_high_definition
from .container import has_time_stamps, main_stream, opened, picture_streams
from .crop import stated_crop
from .index import index_frames
from .store import VideoStore, file_stamp


def read_video(
    path: Path, max_pixels: int | None, stated_times: Callable[[int], Array | None] = lambda _: None
) -> StoredImage:
    """Open a video. `max_pixels` limits one frame, since no more than a few are held.

    `stated_times` gives the times of so many frames, where a file round the video states them.
    """
    path = path.absolute()
    stamp = file_stamp(path)
    index, first = index_frames(path)
    check_size((first.height, first.width), max_pixels)
    with opened(path) as container:
        timed = has_time_stamps(container)
        opaque = container.format.name == "avi" and _is_padded(main_stream(container), first)
        tags = {name.lower(): text for name, text in container.metadata.items()}
        stated = main_stream(container).sample_aspect_ratio
        aspect = (
            Fraction(stated.numerator, stated.denominator) if stated not in (None, 0, 1) else None
        )
        views = len(picture_streams(container))
        has_sound = bool(container.streams.audio)
    crop = stated_crop(path, first.width, first.height)
    layout = FrameLayout.of(first, crop, opaque=opaque, one_palette=index.has_one_palette)
    record = parse_record(tags.get(KEY))
    store = VideoStore(path, index, layout, _unpadded(layout, record), stamp)
    store.frame(0)  # raises now for colours that cannot be converted
    if (times := stated_times(len(index.times))) is None:
        times = index.times - index.times[0]
    disordered = index.stamps is None and timed
    facts = VideoFacts(
        sound=Sound(path, float(index.times[0])) if has_sound and not disordered else None,
        primaries=first.color_primaries,
        transfer=first.color_trc,
    )
    aspect = 1 / aspect if aspect and layout.transposed else aspect
    interval = steady_step(np.diff(times))
    notes = [*_notes(first, facts)]
    if disordered:
        notes.append(
            "Its time stamps are out of order, as in joined files, so its frames are taken as "
            "evenly spaced, and any sound is left out."
        )
    clip = StoredImage(
        levels=(store.as_dask(),),
        axes="TYXS" if layout.channels > 1 else "TYX",
        value_range=depth_range(store.dtype, layout.bits),
        frame_times=times,
        record=record,
        interval=interval,
        video=facts,
        pixel_aspect=aspect,
        icc_profile=profile_for(*facts.colour_codes) if layout.channels > 1 else None,
        traits=("a video",),
        notes=tuple(notes),
        remarks=tuple(_remarks(first, uneven=len(times) > 1 and not interval)),
    )
    if views > 1:
        return read_in_part(clip, f"It holds {views} videos, of which only the first is read.")
    return clip


def _is_padded(stream: VideoStream, first: VideoFrame) -> bool:
    """Tell whether the fourth byte of an AVI's pixels is padding, as in a Windows bitmap."""
    codec = stream.codec_context
    is_bitmap = codec.name == "rawvideo" and codec.codec_tag.strip("\0 ") in ("", "DIB")
    return is_bitmap or has_only_transparent_pixels(first)


def _unpadded(layout: FrameLayout, record: dict[str, Any] | None) -> tuple[int, int]:
    """Return a frame's rows and columns, without the one of each that we may have added."""
    rows, columns = layout.shape[:2]
    for sides in (rows - 1, columns), (rows, columns - 1), (rows - 1, columns - 1):
        if FileFacts.of(record).unpadded == sides:
            return sides
    return rows, columns


def _notes(first: VideoFrame, facts: VideoFacts) -> Iterator[str]:
    """Yield a warning for each thing about a video that is not dealt with in reading it."""
    if first.interlaced_frame:
        yield (
            "It is interlaced. Each frame holds two fields as they were stored, so moving edges "
            "look combed; deinterlace it first if that matters."
        )
    if facts.transfer in HDR:
        yield (
            f"It is HDR video ({HDR[facts.transfer]}). Its values are enhanced as stored, with no "
            "tone mapping, so it looks pale except in an HDR player, and the audit is only a guide."
        )
    if first.rotation % 90:
        yield f"Its rotation of {first.rotation} degrees is applied to the nearest quarter turn."


def _remarks(first: VideoFrame, uneven: bool) -> Iterator[str]:
    """Yield what is true of many videos, and so is no reason for a warning."""
    if uneven:
        yield "Its frame rate is variable; each frame keeps its own time."
    if first.colorspace == UNSTATED and first.format.name.startswith("yuv"):
        matrix = "BT.709" if is_high_definition(first) else "BT.601"
        yield f"It states no colour matrix, so {matrix} is assumed, as players do at its size."
