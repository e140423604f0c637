"""Checking, by its pixels, that a result which was made again is the one that was saved.

Processors round some sums and powers differently, so a few values can differ between computers.
That gets a warning. Any larger difference is an error that names its cause.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from .._analysis.report import FULL_REPORT_PIXELS
from .._errors import BadValueError
from .._files.image_file import ImageFile, depth_range
from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import Array
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import SILENT
from .._recipe.digests import SAMPLE_TOP, SQUARE_SIDE, all_squares, shares_of_range, spread_squares
from .._recipe.saved_result import SavedResult
from .._version import __version__
from .measuring import result_digest

# Differences are given in 8-bit grey levels, whatever the depth.
_LEVELS = 255
#: Rounding changes values by well under one level on average, but a steep curve and a strong colour
#: can multiply it in single pixels. The most seen between processors is 0.25 and 3.
_MEAN_ROUNDING, _LARGEST_ROUNDING = 0.4, 12
#: Of a slide or a long video, so many squares are compared.
_COMPARED_SQUARES = 16


class _Difference(NamedTuple):
    """How two pictures differ. Sizes are in 8-bit grey levels."""

    values: int
    differing: int
    largest: float
    mean: float

    @classmethod
    def of(cls, pairs: Iterable[tuple[Array, Array]]) -> "_Difference":
        """Compare arrays whose values run from 0 to 1."""
        values = differing = 0
        largest = total = 0.0
        for one, other in pairs:
            apart = _LEVELS * np.abs(one - other)
            values += apart.size
            differing += int(np.count_nonzero(apart))
            largest = max(largest, float(apart.max()))
            total += float(apart.sum())
        return cls(values, differing, largest, total / values)

    @property
    def is_rounding(self) -> bool:
        return self.mean <= _MEAN_ROUNDING and self.largest <= _LARGEST_ROUNDING

    def __str__(self) -> str:
        if not self.differing:
            return f"in none of {self.values:,} sampled values, so in very few"
        return (
            f"in {self.differing:,} of {self.values:,} values compared, by at most "
            f"{self.largest:.2g} of 255 grey levels"
        )


def check_repeated(result: Enhancement, saved: SavedResult, file: ImageFile) -> str | None:
    """Compare a result with the one in `file`, whose record is `saved`.

    Return None if they are the same, and a warning if they differ by rounding. Otherwise raise.
    """
    recorded = saved.provenance.findings.result
    frame = saved.provenance.findings.frame
    if frame is not None and result.findings.frame is None:
        result = result.of_frame(frame)
    if recorded and recorded.sample is not None:
        again = result_digest(result, SILENT)
        assert again.sample is not None
        if again.sha256 == recorded.sha256:
            return None
        if again.sample.shape != recorded.sample.shape:
            raise _refusal(result, saved, "in its size")
        difference = _Difference.of([(again.sample / SAMPLE_TOP, recorded.sample / SAMPLE_TOP)])
    elif (pair := _Pair.of(result, file)) is None:
        raise _refusal(result, saved, "in its size")
    else:
        difference = _Difference.of(pair.squares())
        if not difference.differing:
            return None

    if saved.settings_edited or not difference.is_rounding:
        raise _refusal(result, saved, str(difference))
    return (
        f"The result differs from the saved one {difference}. That is as little as rounding on "
        "another processor, or with other versions of the libraries, gives."
    )


@dataclass(frozen=True)
class _Pair:
    """A result and the pixels of its file, each with its black and white."""

    new: Source
    new_scale: Scale
    old: Source
    old_scale: Scale
    #: The file's planes, in the order of the result's.
    old_planes: list[Plane]

    @classmethod
    def of(cls, result: Enhancement, file: ImageFile) -> "_Pair | None":
        """Pair them; None if their sizes differ."""
        new = open_source(result.in_windows(SQUARE_SIDE).image, result.source.axis)
        axis = file.channel_axis
        if axis is None and new.channels > 1 and "C" in file.axes:  # saved as separate channels
            axis = file.axes.index("C")
        if axis is not None and file.data.shape[axis] not in (1, 3, 4):
            return None
        old = open_source(file.data, axis)
        if old.shape[-2:] != new.shape[-2:]:
            return None
        old_scale = result.scale
        if old.dtype.name != new.dtype.name:
            old_scale = Scale(old.dtype, *depth_range(old.dtype) or (0, 1))
        # OME-Zarr fixes the order of a stack's axes, which may not be the result's.
        pairs = [cls(new, result.scale, old, old_scale, each) for each in _plane_orders(old, new)]
        if len(pairs) > 1:
            return min(pairs, key=lambda pair: _Difference.of(pair.squares()).mean)
        return pairs[0] if pairs else None

    def squares(self) -> Iterator[tuple[Array, Array]]:
        """Yield the same squares of both, as RGB from 0 to 1: all, unless they are slow to read."""
        quick = self.new.in_memory or math.prod(self.new.shape) <= FULL_REPORT_PIXELS
        squares = all_squares(self.new) if quick else spread_squares(self.new, _COMPARED_SQUARES)
        old_planes = dict(zip(self.new.planes, self.old_planes, strict=True))
        for plane, rows, columns in squares:
            new = self.new.window(plane, rows, columns)
            old = np.asarray(self.old.window(old_planes[plane], rows, columns))
            old_rgb = shares_of_range(old, self.old_scale)
            masked = np.ma.getmaskarray(new)[..., :3].any(
                axis=-1, keepdims=True
            )  # no file has those
            yield shares_of_range(new, self.new_scale), np.where(masked, 0, old_rgb)


def _plane_orders(old: Source, new: Source) -> Iterator[list[Plane]]:
    """Yield the planes of `old` in each order of its stack's axes that gives the shape of `new`.

    Axes of length 1 do not count, since a file may hold those or not.
    """
    wanted = [size for size in new.shape[:-2] if size > 1]
    axes = [axis for axis, size in enumerate(old.shape[:-2]) if size > 1]
    for order in permutations(axes):
        if [old.shape[axis] for axis in order] == wanted:
            yield sorted(old.planes, key=lambda plane: [plane[axis] for axis in order])


def _refusal(result: Enhancement, saved: SavedResult, how: str) -> BadValueError:
    """Return the error for a result that differs from the saved one, with the cause."""
    return BadValueError(
        f"The saved result does not come out the same: it differs {how}. {_cause(result, saved)}"
    )


def _cause(result: Enhancement, saved: SavedResult) -> str:
    findings = saved.provenance.findings
    if saved.settings_edited:
        return "The settings in its record were edited after it was saved."
    if findings.result and result_digest(result, SILENT).sha256 == findings.result.sha256:
        return "The file's pixels were changed after TrueHue saved it."
    corrected = f"TrueHue {saved.version} made it in a way that has been corrected since"
    if saved.changed:
        return f"{corrected}. {saved.changed}"
    tipped = "rounding on this computer tipped a decision, such as what counts as background"
    if findings.result is None:
        return (
            f"Either {corrected}, or its file is lossy or was changed, or this is not its original "
            "with its mask. That release stored too little to tell."
        )
    if saved.version != __version__:
        return f"The original and the record are intact. Either {corrected}, or {tipped}."
    return f"The original and the record are intact, so {tipped}."
