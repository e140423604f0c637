"""A part of a clip, as an array that remembers which part it is. dask is loaded only for one."""

from dataclasses import dataclass

from .arrays import AnyArray, is_lazy


@dataclass(frozen=True)
class ClipPart:
    """Which frames of a clip were taken, and the seconds by which the user chose them."""

    frames: range
    seconds: tuple[float, float]


def cut_out(whole: AnyArray, part: ClipPart) -> AnyArray:
    """Return a part of a stack as a video, which reads no other frames and knows its `part_of`."""
    from .frames import SomeFrames

    return SomeFrames(whole, part.frames, label=part).as_dask()


def part_of(array: AnyArray) -> ClipPart | None:
    """Return the part of a clip that an array is, if it comes straight from `cut_out`."""
    if not is_lazy(array):
        return None
    from .frames import frames_behind

    frames = frames_behind(array)
    label = frames.label if frames else None
    return label if isinstance(label, ClipPart) else None
