"""A result as a figure shows it: which part, at what resolution, and in which colours."""

import io
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageCms

from .._errors import BadValueError
from .._models.captions import LOWER_COLOUR, UPPER_COLOUR
from .._models.preview import Preview
from .._models.views import displayed, small_plane
from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import Array
from .._pixels.opening import open_source
from .._pixels.source import Plane, Source, nearest_plane
from .._pixels.work import Progress

#: What a panel can show of a result.
BEFORE, AFTER, MASKS = "before", "after", "U and L"
#: A picture is read this many times as finely as it is drawn, and averaged, so that thin
#: structures stay.
_OVERSAMPLING = 3


@dataclass(frozen=True)
class Pictured:
    """A result in a figure."""

    title: str
    preview: Preview
    #: The frame that is shown, as an index into the finest pyramid level.
    plane: Plane
    #: The height and width of a pixel of that level; in micrometres, if it is `calibrated`.
    pixel_size: tuple[float, float] = (1.0, 1.0)
    calibrated: bool = False
    icc_profile: bytes | None = None
    #: The rows and columns of that level that are shown; None for all.
    part: tuple[range, range] | None = None
    #: For a merge, what the figure calls its channels.
    channel_names: tuple[str, ...] = ()
    #: What TrueHue had done to its input already.
    earlier: tuple[str, ...] = ()

    @property
    def spans(self) -> tuple[range, range]:
        """The rows and columns that are shown."""
        height, width = self.preview.levels[0].source.shape[-2:]
        return self.part or (range(height), range(width))

    @property
    def aspect(self) -> float:
        """The true height of what is shown, as a multiple of its width."""
        rows, columns = self.spans
        return len(rows) * self.pixel_size[0] / (len(columns) * self.pixel_size[1])

    @property
    def microns(self) -> float | None:
        """The width of what is shown in micrometres, if that is known."""
        return len(self.spans[1]) * self.pixel_size[1] if self.calibrated else None

    def picture(self, stage: str, width: int, progress: Progress) -> Array:
        """Return `BEFORE`, `AFTER` or `MASKS` as 8-bit sRGB, at most `width` pixels wide."""
        result = self._level_for(width)
        if stage == BEFORE:
            source, scale = result.before()
        else:
            source = open_source(result.arrays.image, result.source.axis)
            scale = result.scale
        rgb = self._in_srgb(displayed(self._read(source, width, progress), scale))
        if stage == MASKS:
            rgb = np.repeat(rgb.mean(axis=-1, keepdims=True).astype(np.uint8), 3, axis=-1)
            masks = (result.arrays.upper, UPPER_COLOUR), (result.arrays.lower, LOWER_COLOUR)
            for mask, colour in masks:
                marked = self._read(open_source(mask.view(np.uint8), None), width, progress)
                rgb[marked[..., 0] > 0] = list(bytes.fromhex(colour[1:]))
        if rgb.shape[1] <= width:
            return rgb
        height = min(max(round(width * self.aspect), 1), len(rgb))
        return np.asarray(Image.fromarray(rgb).resize((width, height), Image.Resampling.BOX))

    def _level_for(self, width: int) -> Enhancement:
        """Return the coarsest pyramid level in which the part is at least `width` pixels wide."""
        finest = self.preview.levels[0]
        share = len(self.spans[1]) / finest.source.shape[-1]
        enough = [each for each in self.preview.levels if share * each.source.shape[-1] >= width]
        return enough[-1] if enough else finest

    def _read(self, source: Source, width: int, progress: Progress) -> Array:
        """Read the part from a pyramid level, with the channels last."""
        finest = self.preview.levels[0].source.shape
        index = [slice(at, at + 1) for at in nearest_plane(self.plane, finest, source.shape)]
        for span, size, full_size in zip(self.spans, source.shape[-2:], finest[-2:], strict=True):
            start = span.start * size // full_size
            index.append(slice(start, max(round(span.stop * size / full_size), start + 1)))
        if source.axis is not None:
            index.insert(source.axis, slice(None))
        part = open_source(source.array[tuple(index)], source.axis)
        side = math.ceil(_OVERSAMPLING * width * max(part.shape[-2] / part.shape[-1], 1))
        return small_plane(part, part.planes[0], side, progress)

    def _in_srgb(self, rgb: Array) -> Array:
        """Convert 8-bit colours from the file's profile to sRGB, which every reader assumes."""
        if not self.icc_profile or self.preview.merging:
            return rgb
        try:
            profile = ImageCms.ImageCmsProfile(io.BytesIO(self.icc_profile))
            picture = Image.fromarray(rgb)
            if profile.profile.xcolor_space.strip() == "GRAY":
                picture = picture.convert("L")
            srgb = ImageCms.createProfile("sRGB")
            intent = ImageCms.Intent.RELATIVE_COLORIMETRIC
            return np.array(ImageCms.profileToProfile(picture, profile, srgb, intent, "RGB"))
        except (OSError, ImageCms.PyCMSError) as error:
            raise BadValueError(
                f"The colour profile of '{self.title}' cannot be used ({error}), so a figure "
                "would show wrong colours."
            ) from None


def scale_bar(microns: float) -> tuple[float, str]:
    """Return a round length for a picture that is so many micrometres wide, and its label."""
    longest = microns / 4
    power = 10 ** math.floor(math.log10(longest))
    length = max(step * power for step in (1, 2, 5) if step * power <= longest * (1 + 1e-9))
    return length, f"{length / 1000:g} mm" if length >= 1000 else f"{length:g} µm"
