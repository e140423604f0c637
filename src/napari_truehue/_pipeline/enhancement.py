"""An `Enhancement`: an image, its plan and its outputs. A frame or a pyramid level is one too."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._method.histogram import Histogram
from .._pixels.arrays import AnyArray, Array, load
from .._pixels.fingerprint import fingerprint
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.tiles import Tile
from .._pixels.work import SILENT
from .._recipe.provenance import Findings, Provenance
from .._recipe.recipe import Recipe
from .._recipe.request import Request
from . import stages
from .merge import displayed, unclipped
from .plan import Arrays, Plan, TileArrays, apply

#: Pairs tiles with their outputs.
OutputsOf = Callable[[Iterable[Tile]], Iterator[tuple[Tile, TileArrays]]]


@dataclass(frozen=True, eq=False)
class Enhancement:
    """An image's outputs, with what made them.

    TrueHue never changes one. But its image is handed out, so `edited` tells whether a user has.
    """

    source: Source
    provenance: Provenance
    plan: Plan
    arrays: Arrays
    #: The `fingerprint` that `arrays.image` had when it was made.
    image_fingerprint: Hashable
    #: The input's histogram for each of the plan's rules; none where a curve was given.
    histograms: Sequence[Histogram] = ()
    #: The `spot_check` of a lazy input when it was fitted, if it has one.
    input_spots: Hashable = None

    @classmethod
    def lazy(cls, source: Source, provenance: Provenance, plan: Plan) -> "Enhancement":
        """Return what a plan that was fitted elsewhere makes of a lazy image."""
        arrays = apply(plan, source, SILENT)
        return cls(source, provenance, plan, arrays, fingerprint(arrays.image))

    @property
    def request(self) -> Request:
        """What was asked for."""
        return self.provenance.request

    @property
    def findings(self) -> Findings:
        """What is known of the outcome."""
        return self.provenance.findings

    @property
    def recipe(self) -> Recipe:
        """The recipe that was applied."""
        return self.request.recipe

    @property
    def scale(self) -> Scale:
        """The values that mean black and white."""
        return self.plan.scale

    @property
    def edited(self) -> bool:
        """Whether its image was changed in place. This reads all of one that is in memory."""
        return fingerprint(self.arrays.image) != self.image_fingerprint

    def with_findings(self, **changes: Any) -> "Enhancement":
        """Return this with some fields of its `Findings` replaced."""
        return replace(self, provenance=self.provenance.with_findings(**changes))

    def before(self, *, clipped: bool = True) -> tuple[Source, Scale]:
        """Return the input as the user saw it, with its black and white.

        For a merge, that is the display which its limits give, and not the sum that was enhanced.
        Unless it is `clipped` as in a viewer, its highlights roll off.
        """
        if (channels := self.request.channels) is None:
            return self.source, self.scale
        show = displayed if clipped else unclipped
        source = open_source(show(channels.settings, channels.planes, SILENT), -1)
        return source, Scale(source.dtype, 0.0, 1.0)

    def in_windows(self, side: int) -> Arrays:
        """Return the outputs, in lazy blocks of this `side` if they are still to be computed."""
        if self.source.in_memory or self.edited:
            return self.arrays
        return apply(self.plan, self.source.in_windows(side), SILENT)

    def outputs_of(self) -> OutputsOf:
        """Return a function that pairs tiles with their outputs, and can be sent to a cluster."""
        return self._from_known_levels if self.source.in_memory else self.plan.rendered

    def _from_known_levels(self, tiles: Iterable[Tile]) -> Iterator[tuple[Tile, TileArrays]]:
        """Paint tiles afresh from their levels, since the caller may have edited the image."""
        for tile in tiles:
            counted = self.arrays.mask[tile.index]
            levels = self.arrays.intensity[tile.index]
            image, upper, lower, _, _ = self.plan.empty(tile)
            out = TileArrays(image, upper, lower, counted, levels)
            self.plan.paint(tile, out)
            yield tile, out

    def at_level(self, source: Source) -> "Enhancement":
        """Adjust another level of the same pyramid, lazily, so that both look alike."""
        full = self.request.full_shape or self.source.shape
        masked = stages.with_mask(SILENT, source, self.request.mask, full)
        return Enhancement.lazy(masked, self.provenance, self.plan.at_level(source))

    def of_frame(self, plane: Plane) -> "Enhancement":
        """Return one plane of a stack's result as a picture in memory, with the same pixels."""
        rows, columns = map(range, self.source.shape[-2:])

        def cut(array: AnyArray, axis: int | None = None) -> Array:
            pixels = open_source(array, axis).window(plane, rows, columns)
            return pixels[..., 0].copy() if axis is None else pixels.copy()

        axis = self.source.axis
        per_pixel = (np.array(load(array[plane])) for array in self.arrays[1:])
        arrays = Arrays(cut(self.arrays.image, axis), *per_pixel)
        source = open_source(cut(self.source.array, axis), None if axis is None else -1)
        request = self.request
        if channels := request.channels:
            planes = [cut(each) for each in channels.planes]
            request = replace(request, channels=replace(channels, planes=planes))
        provenance = Provenance(request, replace(self.findings, frame=plane))
        plan = self.plan.of_frame(plane, int(np.count_nonzero(arrays.mask)))
        return Enhancement(source, provenance, plan, arrays, fingerprint(arrays.image))
