"""The regions of a preview, measured: those that the user drew, or the largest patches of loss."""

import math
from dataclasses import dataclass

import numpy as np

from .._analysis.regions import largest_patches, region_table
from .._pipeline.report import FULL_REPORT_PIXELS
from .._pixels.arrays import Array
from .._pixels.regions import LabelledRegion, Region
from .._pixels.work import Progress
from .preview import Preview

_PATCHES = 20


@dataclass(frozen=True)
class RegionReport:
    """A table of regions. Its sizes and centroids are in pixels of the finest level."""

    table: dict[str, Array]
    region: Region
    estimate: bool
    #: Why there is no table, if there is none.
    note: str = ""


def inspect_regions(preview: Preview, region: Region | None, progress: Progress) -> RegionReport:
    """Measure the labels of `region`; with none, the largest connected patches of U and L."""
    made, full = preview.counted, preview.levels[0].source.shape
    shape, estimate = made.source.shape, preview.estimate
    factors = np.divide(full, shape)
    if region is None:
        if not made.source.in_memory and math.prod(shape) > 4 * FULL_REPORT_PIXELS:
            nowhere = LabelledRegion(
                np.zeros((1,) * len(full), np.uint8), np.zeros((len(full), len(full) + 1))
            )
            return RegionReport(
                {}, nowhere, True, "This is too large to trace; draw regions on it."
            )
        patches, step = largest_patches(made, _PATCHES, progress.part(0, 0.5))
        steps = np.array([1] * (len(shape) - 2) + [step, step])
        sizes = factors * steps
        region = LabelledRegion(
            patches, np.column_stack([np.diag(1 / sizes), (1 - factors) / 2 / sizes])
        )
        estimate, progress = estimate or step > 1, progress.part(0.5, 1)
    table = region_table(made, region.mask(shape, full, np.int64), progress)
    table["pixels"] = np.rint(table["pixels"] * factors.prod()).astype(np.int64)
    for axis, factor in enumerate(factors):
        table[f"centroid-{axis}"] = (table[f"centroid-{axis}"] + 0.5) * factor - 0.5
    return RegionReport(table, region, estimate)
