"""An image with its file's metadata, as readers return it and writers take it."""

import math
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from .._errors import BadValueError
from .._method.merge import USUAL
from .._pixels.arrays import AnyArray, Array, is_lazy, move_axis
from .channels import RGBA, FileChannel, rgb_order
from .units import MICRONS_PER_INCH

if TYPE_CHECKING:  # pydicom is optional
    from pydicom import Dataset

#: The pixels that a header may claim by default: in a file that is loaded, and in a lazy one.
MAX_PIXELS, MAX_LAZY_PIXELS = 500_000_000, 100_000_000_000
#: Frames a second, for a video or a stack that states no rate.
USUAL_RATE = 25
#: Among the `traits` of a file that another reader would load whole.
SLIDE_TRAIT = "a slide that is best read in tiles"


@dataclass(frozen=True, eq=False, kw_only=True)
class ImageFile:
    """An image with what its file says about it.

    Attributes
    ----------
    levels : tuple of arrays
        The image, then any smaller copies that the file holds. Slides and videos are lazy.
        Padding, and areas that were never scanned, are masked.
    axes : str
        A letter for each axis of `data`, such as "YXS" or "TZYX". S holds the colours.
    value_range : (low, high) or None
        Black and white, where the file states a bit depth.
    pixel_size : dict
        Micrometres for each step along "X", "Y" and "Z", as far as the file says.
    icc_profile : bytes or None
    record : dict or None
        The recipe, version and report, in a file that TrueHue wrote.
    frame_times : array or None
        For a video, a DICOM cine, or an OME-TIFF with uneven times, the seconds from its first
        frame to each.
    """

    levels: tuple[AnyArray, ...] = field(repr=False)
    axes: str
    value_range: tuple[float, float] | None = None
    pixel_size: dict[str, float] = field(default_factory=dict)
    icc_profile: bytes | None = field(default=None, repr=False)
    record: dict[str, Any] | None = field(default=None, repr=False)
    frame_times: Array | None = field(default=None, repr=False)

    @property
    def data(self) -> AnyArray:
        """The full-resolution pixels: grey, or RGB or RGBA with the channels last."""
        return self.levels[0]

    @property
    def channel_axis(self) -> int | None:
        """The `channel_axis` to pass to `enhance`: -1 for colour, None for grey."""
        return -1 if self.axes.endswith("S") else None


class Sound(NamedTuple):
    """The sound that goes with some frames."""

    path: Path
    #: When the first frame is shown and when the last one ends, on that file's clock.
    start: float
    end: float = math.inf


@dataclass(frozen=True)
class VideoFacts:
    """What a video hands on to a video that is made from it."""

    sound: Sound | None = None
    #: Its primaries and transfer function, as codes of ITU-T H.273; 2 means "not stated".
    primaries: int = 2
    transfer: int = 2

    @property
    def colour_codes(self) -> tuple[int, int]:
        """Both of those."""
        return self.primaries, self.transfer


class FrameWatcher(Protocol):
    """Looks at the frames of a video as they are written, and has more to record afterwards."""

    def see(self, number: int, pixels: Array, shown_range: tuple[float, float]) -> None:
        """Look at one frame, whose black and white are `shown_range`."""

    def completed(self, record: dict[str, Any]) -> dict[str, Any]:
        """Return a record with what all the frames have shown."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StoredImage(ImageFile):
    """An `ImageFile` with the further, private metadata that readers hand on to writers."""

    #: What had to be done to read it properly, such as "CMYK", and what the user should know.
    traits: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    #: What is true of most files of its kind, and so is no reason for a warning.
    remarks: tuple[str, ...] = ()
    #: Print resolution along X and Y, which is handed on but is no pixel size.
    dpi: tuple[float, float] | None = None
    #: One for each plane along the C axis; or the named channels that were read as R, G and B.
    channels: tuple[FileChannel, ...] = ()
    #: Seconds from one frame to the next.
    interval: float | None = None
    #: From the origin to the first pixel, by axis: in micrometres or seconds, or else in steps.
    origin: dict[str, float] = field(default_factory=dict)
    #: An OME-Zarr's scale along axes that have no unit. It is handed on, but is no pixel size.
    unitless: dict[str, float] = field(default_factory=dict)
    #: The chunks by which a PNG describes its colours, by name.
    png_colour: dict[bytes, bytes] = field(default_factory=dict)
    #: The values that a viewer should show as black and white, where `value_range` states none.
    window: tuple[float, float] | None = None
    #: For writing: the depth that its values had before they were stretched over their type.
    significant_bits: int | None = None
    #: The other pictures in its file that were not read, in words; a thumbnail is not one of them.
    unread: str | None = None
    #: Where it was read from.
    path: Path | None = None
    #: Its values are measurements, such as Hounsfield units, that mean the same in other files.
    calibrated: bool = False
    #: A pixel's width over its height, where they differ and have no size.
    pixel_aspect: Fraction | None = None
    video: VideoFacts | None = None
    #: The header of the DICOM file that it came from. Only another DICOM file gets any of it.
    dicom: "Dataset | None" = None
    #: For writing a video.
    watcher: FrameWatcher | None = None

    @property
    def narrow_range(self) -> tuple[float, float] | None:
        """`value_range`, or None if that is just the full range of uint8 or uint16."""
        return None if self.value_range == depth_range(self.data.dtype) else self.value_range

    @property
    def stated_bits(self) -> int | None:
        """The bit depth, if `value_range` is that of fewer bits than the unsigned dtype has."""
        if self.narrow_range and self.data.dtype.kind == "u":
            return next((n for n in range(1, 16) if self.narrow_range == (0, 2**n - 1)), None)
        return None

    @property
    def shown_range(self) -> tuple[float, float]:
        """The values that a viewer should show as black and white."""
        return self.value_range or self.window or depth_range(self.data.dtype) or (0, 1)

    @property
    def is_pyramid(self) -> bool:
        """Whether it is written as a tiled pyramid: it has several levels, or is a lazy picture."""
        return (is_lazy(self.data) and not self.video) or len(self.levels) > 1

    @property
    def resolution(self) -> tuple[float, float] | None:
        """Dots an inch along X and Y, from the pixel size or else the print resolution."""
        if size := self.plane_pixel_size:
            return MICRONS_PER_INCH / size[1], MICRONS_PER_INCH / size[0]
        return self.dpi

    @property
    def plane_pixel_size(self) -> tuple[float, float] | None:
        """The height and width of a pixel in micrometres; None unless both are known."""
        size = self.pixel_size
        return (size["Y"], size["X"]) if "X" in size and "Y" in size else None


def as_stored(file: ImageFile) -> StoredImage:
    """Return a file as the writers take it, also if the caller built it and did not read it."""
    return file if isinstance(file, StoredImage) else StoredImage(**vars(file))


def depth_range(dtype: np.dtype[Any], bits: int | None = None) -> tuple[int, int] | None:
    """Return (0, 2**bits - 1) for unsigned data; `bits` defaults to all those of the dtype.

    Return None for signed or float data and for more than 16 bits, which imply no range.
    """
    if dtype.kind != "u" or (bits or 8 * dtype.itemsize) > 16:
        return None
    return 0, 2 ** (bits or 8 * dtype.itemsize) - 1


def check_size(shape: tuple[int, ...], max_pixels: int | None, lazy: bool = False) -> None:
    """Raise if a header's `shape`, given without the colour axis, has more than `max_pixels`.

    The default limit is `MAX_PIXELS`, or `MAX_LAZY_PIXELS` for an image that is read lazily.
    """
    limit = max_pixels or (MAX_LAZY_PIXELS if lazy else MAX_PIXELS)
    if math.prod(shape) > limit:
        raise BadValueError(
            f"its header claims {' x '.join(map(str, shape))} pixels, more than the limit of "
            f"{limit:,}; raise max_pixels (--max-pixels) if that is right"
        )


def with_note(image: StoredImage, note: str | None) -> StoredImage:
    """Return the image with `note` added to its warnings for the user; None adds nothing."""
    return replace(image, notes=(*image.notes, note)) if note else image


def read_in_part(image: StoredImage, note: str | None) -> StoredImage:
    """Return the image with a note that its file holds other pictures too; None adds nothing."""
    return replace(with_note(image, note), unread=note) if note else image


def is_side_picture(name: str) -> bool:
    """Tell by its name whether an image in a file is only a thumbnail, label or overview."""
    return bool(re.fullmatch(r"(thumbnail|label|macro|overview)( image)?", name, re.IGNORECASE))


class NamingNote(str):
    """A note that mentions a file name. `nameless` is the same note without it, for records."""

    nameless: str

    @classmethod
    def of(cls, template: str, name: str, stand_in: str) -> "NamingNote":
        """Fill the {} in `template` with `name` for the note, and `stand_in` for `nameless`."""
        note = cls(template.format(name))
        note.nameless = template.format(stand_in)
        return note


def without_names(note: str) -> str:
    """Return a note without any file name, for a record: a name often identifies a patient."""
    return note.nameless if isinstance(note, NamingNote) else note


def left_out_remark(names: list[str]) -> tuple[str, ...]:
    """Return a remark that lists a slide's unread pictures (such as its label), or () if none."""
    return (f"Left out: the slide's {', '.join(names)}.",) if names else ()


def without_colours(image: StoredImage) -> StoredImage:
    """Drop the ICC profile, channel and PNG colour metadata, which do not apply to a merge."""
    return replace(image, icc_profile=None, channels=(), png_colour={})


def as_channels(image: StoredImage) -> StoredImage:
    """Turn named channels that were read as RGB (axes YXS) back into channels (axes CYX).

    They regain their order in the file. Any other image is returned unchanged.
    """
    places = rgb_order(image.channels)
    if not places or "C" in image.axes or not image.axes.endswith("S"):
        return image
    planes = [places.index(number) for number in range(3)]
    levels = tuple(np.moveaxis(level[..., planes], -1, -3) for level in image.levels)
    return replace(image, levels=levels, axes=image.axes.removesuffix("YXS") + "CYX")


def with_pages_as_channels(image: StoredImage, count: int | None) -> StoredImage:
    """Take the grey pages of a stack that does not say what they are for channels, with a note.

    That is done if there are `count` of them or, where no count is known, one for each `USUAL`
    colour at most. Any other image is returned as it is.
    """
    if image.axes not in ("IYX", "QYX"):
        return image
    pages = len(image.data)
    if pages != count and (count is not None or pages > len(USUAL)):
        return image
    return with_note(replace(image, axes="CYX"), f"Its {pages} pages were taken as channels.")


def channel_planes(image: StoredImage) -> tuple[list[list[AnyArray]], tuple[FileChannel, ...]]:
    """Split an image into grey channels, for merging. RGB gives three; alpha is dropped.

    Return the arrays, indexed [pyramid level][channel], and each channel's name and colour.
    """
    image = as_channels(image)
    if "C" in image.axes and image.axes.endswith("S"):
        raise BadValueError(
            "It has several channels that are each in colour, which cannot be merged."
        )
    if not image.axes.endswith("S") and "C" not in image.axes:
        return [[level] for level in image.levels], image.channels[:1] or (FileChannel(),)
    axis = image.axes.index("C" if "C" in image.axes else "S")
    count = image.data.shape[axis] if "C" in image.axes else 3
    levels = [[move_axis(level, axis, 0)[n] for n in range(count)] for level in image.levels]
    return levels, (image.channels or (FileChannel(),) * count) if "C" in image.axes else RGBA[:3]
