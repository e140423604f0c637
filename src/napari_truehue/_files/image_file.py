"""What a reader returns and a writer takes."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import BadValueError
from .._pixels.arrays import AnyArray, is_lazy
from .channels import RGBA, FileChannel, rgb_order
from .units import MICRONS_PER_INCH

#: The pixels that a header may claim by default: in a file that is loaded, and in a lazy one.
MAX_PIXELS, MAX_LAZY_PIXELS = 500_000_000, 100_000_000_000
#: Among the `traits` of a file that another reader would load whole.
SLIDE_TRAIT = "a slide that is best read in tiles"


@dataclass(frozen=True, eq=False, kw_only=True)
class ImageFile:
    """An image with what its file says about it.

    Attributes
    ----------
    levels : tuple of arrays
        The image, then any smaller copies that the file holds. Slides give dask arrays.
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
    """

    levels: tuple[AnyArray, ...] = field(repr=False)
    axes: str
    value_range: tuple[float, float] | None = None
    pixel_size: dict[str, float] = field(default_factory=dict)
    icc_profile: bytes | None = field(default=None, repr=False)
    record: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def data(self) -> AnyArray:
        """The full-resolution pixels: grey, or RGB or RGBA with the channels last."""
        return self.levels[0]

    @property
    def channel_axis(self) -> int | None:
        """What to pass to `enhance`."""
        return -1 if self.axes.endswith("S") else None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StoredImage(ImageFile):
    """All that the readers find and the writers take. What it adds to `ImageFile` is not public."""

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
    #: Where it was read from.
    path: Path | None = None
    #: Its values are measurements, such as Hounsfield units, that mean the same in other files.
    calibrated: bool = False

    @property
    def narrow_range(self) -> tuple[float, float] | None:
        """The range, unless it only repeats the dtype's."""
        return None if self.value_range == depth_range(self.data.dtype) else self.value_range

    @property
    def shown_range(self) -> tuple[float, float]:
        """The values that a viewer should show as black and white."""
        return self.value_range or self.window or depth_range(self.data.dtype) or (0, 1)

    @property
    def is_pyramid(self) -> bool:
        """Whether it is written in tiles, with smaller copies."""
        return is_lazy(self.data) or len(self.levels) > 1

    @property
    def resolution(self) -> tuple[float, float] | None:
        """Dots an inch along X and Y, from the pixel size or else the print resolution."""
        if "X" in self.pixel_size and "Y" in self.pixel_size:
            return MICRONS_PER_INCH / self.pixel_size["X"], MICRONS_PER_INCH / self.pixel_size["Y"]
        return self.dpi


def depth_range(dtype: np.dtype[Any], bits: int | None = None) -> tuple[int, int] | None:
    """Return the range of unsigned data with this many bits, by default all of them."""
    if dtype.kind != "u" or (bits or 8 * dtype.itemsize) > 16:
        return None
    return 0, 2 ** (bits or 8 * dtype.itemsize) - 1


def check_size(shape: tuple[int, ...], max_pixels: int | None, lazy: bool = False) -> None:
    """Refuse an image by the shape in its header, given without the colour axis."""
    limit = max_pixels or (MAX_LAZY_PIXELS if lazy else MAX_PIXELS)
    if math.prod(shape) > limit:
        raise BadValueError(
            f"its header claims {' x '.join(map(str, shape))} pixels, more than the limit of "
            f"{limit:,}; raise max_pixels (--max-pixels) if that is right"
        )


def with_note(image: StoredImage, note: str | None) -> StoredImage:
    """Add something that the user should know, if there is anything."""
    return replace(image, notes=(*image.notes, note)) if note else image


class NamingNote(str):
    """A note that names a file, with a form that does not."""

    nameless: str

    @classmethod
    def of(cls, template: str, name: str, stand_in: str) -> "NamingNote":
        """Put `name` in the place of {} in `template`."""
        note = cls(template.format(name))
        note.nameless = template.format(stand_in)
        return note


def without_names(note: str) -> str:
    """Return a note as a record may hold it, since a file's name often identifies a patient."""
    return note.nameless if isinstance(note, NamingNote) else note


def left_out_remark(names: list[str]) -> tuple[str, ...]:
    """Say which of a slide's small photographs were not read."""
    return (f"Left out: the slide's {', '.join(names)}.",) if names else ()


def without_colours(image: StoredImage) -> StoredImage:
    """Drop what a file says of its channels and colours, none of which is true of their merge."""
    return replace(image, icc_profile=None, channels=(), png_colour={})


def as_channels(image: StoredImage) -> StoredImage:
    """Give named channels that were read as R, G and B their own axis and order again."""
    places = rgb_order(image.channels)
    if not places or "C" in image.axes or not image.axes.endswith("S"):
        return image
    planes = [places.index(number) for number in range(3)]
    levels = tuple(np.moveaxis(level[..., planes], -1, -3) for level in image.levels)
    return replace(image, levels=levels, axes=image.axes.removesuffix("YXS") + "CYX")


def channel_planes(image: StoredImage) -> tuple[list[list[AnyArray]], tuple[FileChannel, ...]]:
    """Return, for each level, an array for each channel; and what the file says of those."""
    image = as_channels(image)
    if "C" in image.axes and image.axes.endswith("S"):
        raise BadValueError(
            "It has several channels that are each in colour, which cannot be merged."
        )
    if not image.axes.endswith("S") and "C" not in image.axes:
        return [[level] for level in image.levels], image.channels[:1] or (FileChannel(),)
    axis = image.axes.index("C" if "C" in image.axes else "S")
    count = image.data.shape[axis] if "C" in image.axes else 3
    levels = [[np.moveaxis(level, axis, 0)[n] for n in range(count)] for level in image.levels]
    return levels, (image.channels or (FileChannel(),) * count) if "C" in image.axes else RGBA[:3]
