"""Taking a part of a clip by its times."""

import math
from dataclasses import replace

import numpy as np

from .. import _checks as checks
from .._errors import BadTypeError, BadValueError
from .._pixels.clip_part import ClipPart, cut_out
from .image_file import StoredImage
from .units import steady_step

#: A frame at 0.12 s may be stored as 0.11999999. No two frames are as close as this.
_ROUNDING = 1e-7


def check_seconds(seconds: object) -> tuple[float, float]:
    """Return a start and a later end. The end may be infinite."""
    seconds = seconds.tolist() if isinstance(seconds, np.ndarray) else seconds
    if not isinstance(seconds, list | tuple) or len(seconds) != 2:
        raise BadTypeError(f"seconds is {checks.brief(seconds)}; give (start, end).")
    start = checks.number("The start of seconds", seconds[0], 0)
    end = math.inf if seconds[1] == math.inf else checks.number("The end of seconds", seconds[1], 0)
    if end <= start:
        raise BadValueError(
            f"seconds is ({start:g}, {end:g}); give an end that is after the start."
        )
    return start, end


def is_clip(file: StoredImage) -> bool:
    """Tell whether a file is one row of frames that each have a time."""
    return file.frame_times is not None and file.axes.removesuffix("S") == "TYX"


def duration(file: StoredImage) -> float:
    """Return the time at which a clip's last frame ends."""
    times = file.frame_times
    assert times is not None
    return float(times[-1] + (np.median(np.diff(times)) if len(times) > 1 else file.interval or 1))


def within_seconds(file: StoredImage, seconds: tuple[float, float]) -> StoredImage:
    """Return the frames whose times are at least the start and under the end, with their sound."""
    start, end = check_seconds(seconds)
    times = file.frame_times
    if times is None or not is_clip(file):
        raise BadValueError(f"{file.path} is not a video, so it has no seconds to choose from.")
    first, stop = np.searchsorted(times, [start - _ROUNDING, end - _ROUNDING]).tolist()
    if first == stop:
        raise BadValueError(
            f"{file.path} has no frame from {start:g} to {end:g} s; its last is at {times[-1]:g} s."
        )

    video = file.video
    if video and (sound := video.sound):
        until = sound.start + float(times[stop]) if stop < len(times) else sound.end
        sound = sound._replace(start=sound.start + float(times[first]), end=until)
        video = replace(video, sound=sound)
    part = ClipPart(range(first, stop), (start, min(end, duration(file))))
    return replace(
        file,
        levels=(cut_out(file.data, part),),
        frame_times=times[first:stop] - times[first],
        interval=file.interval or steady_step(np.diff(times[first:stop])),
        video=video,
    )
