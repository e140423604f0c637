"""Merging the channels of a batch's files, each with its own limits or all with the same."""

from dataclasses import replace
from typing import Any

from .._files.channels import display_colours
from .._files.image_file import ImageFile, channel_planes, without_colours
from .._method.merge import Merging
from .._pipeline.merge import merged, plan_merge, with_peak
from .._pixels.work import Progress
from .settings import Settings


class FileMerger:
    """To share limits, show every file to `widen_limits`, and then every file to `raise_peak`."""

    def __init__(self, settings: Settings) -> None:
        self._colours, self._limits = settings.colours, settings.limits
        self._shared: Merging | None = None
        self._first_names: list[str] = []

    def _own(self, file: ImageFile) -> Merging:
        planes, channels = channel_planes(file)
        return plan_merge(planes[0], self._colours or display_colours(channels), self._limits)

    def widen_limits(self, file: ImageFile) -> None:
        """Make the shared limits take in this file's."""
        own = self._own(file)
        shared = self._shared or own
        names = [each.name or "" for each in channel_planes(file)[1]]
        first = self._first_names = self._first_names or names
        reordered = names != first and sorted(names) == sorted(first)
        if reordered or own.colours != shared.colours:
            raise ValueError("Its channels or colours differ from those of the first input.")
        pairs = zip(own.limits, shared.limits, strict=True)
        self._shared = replace(
            own, limits=tuple((min(a[0], b[0]), max(a[1], b[1])) for a, b in pairs)
        )

    def raise_peak(self, file: ImageFile, progress: Progress) -> None:
        """Make sure that this file does not clip under the shared limits."""
        assert self._shared is not None
        self._shared = with_peak(self._shared, channel_planes(file)[0][0], progress)

    def merge(self, file: ImageFile, progress: Progress) -> tuple[ImageFile, dict[str, Any]]:
        """Return the file as one RGB image, and what its record says of that."""
        (planes, *_), channels = channel_planes(file)
        merging = self._shared or with_peak(self._own(file), planes, progress.part(0, 0.5))
        image = replace(
            without_colours(file),
            levels=(merged(merging, planes, progress.part(0.5, 1)),),
            axes=file.axes.removesuffix("S").replace("C", "") + "S",
            value_range=None,
        )
        return image, merging.described([each.name for each in channels])
