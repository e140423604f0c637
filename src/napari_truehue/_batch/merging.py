"""Merging the channels of a batch's files, each with its own limits or all with the same."""

from dataclasses import replace

from .._files.channels import FileChannel, channel_names, display_colours
from .._files.image_file import (
    StoredImage,
    channel_planes,
    with_note,
    with_pages_as_channels,
    without_colours,
)
from .._method.merge import MergeSettings
from .._pipeline.merge import (
    in_order_of,
    merged,
    misfit_warnings,
    plan_merge,
    widest,
    with_peak,
)
from .._pixels.arrays import AnyArray
from .._pixels.work import Progress
from .._recipe.request import MergedChannels
from .settings import Settings


class FileMerger:
    """To share limits, show every file to `widen_limits`, and then every file to `raise_peak`."""

    def __init__(self, settings: Settings) -> None:
        self._colours = settings.colours
        self._limits = settings.limits
        self._borrowed = settings.same_as and settings.same_as.merge
        self._shared: MergeSettings | None = None

    def widen_limits(self, file: StoredImage) -> None:
        """Make the shared limits take in this file's."""
        _, planes, channels = self._split(file)
        own = replace(self._plan(planes, channels), names=tuple(each.name for each in channels))
        self._shared = widest(self._shared or own, own)

    def raise_peak(self, file: StoredImage, progress: Progress) -> None:
        """Make sure that this file does not clip under the shared limits."""
        assert self._shared is not None
        _, planes, _ = self._split(file)
        self._shared = with_peak(self._shared, planes, progress)

    def merge(self, file: StoredImage, progress: Progress) -> tuple[StoredImage, MergedChannels]:
        """Return the file as one RGB image, and the channels that were merged into it."""
        file, planes, channels = self._split(file)
        names = channel_names([each.name for each in channels], file.path)
        if self._borrowed:
            merging = in_order_of(self._borrowed, names)
            for warning in misfit_warnings(merging, planes, progress.part(0, 0.4)):
                file = with_note(file, warning)
        else:
            merging = self._shared or with_peak(
                self._plan(planes, channels), planes, progress.part(0, 0.4)
            )
        image = replace(
            without_colours(file),
            levels=(merged(merging, planes, progress.part(0.4, 1)),),
            axes=file.axes.removesuffix("S").replace("C", "") + "S",
            value_range=None,
        )
        return image, MergedChannels(replace(merging, names=names), planes)

    def _plan(self, planes: list[AnyArray], channels: tuple[FileChannel, ...]) -> MergeSettings:
        return plan_merge(planes, self._colours or display_colours(channels), self._limits)

    def _split(
        self, file: StoredImage
    ) -> tuple[StoredImage, list[AnyArray], tuple[FileChannel, ...]]:
        """Return the file with any notes on its merge, its channels' pixels, and their names."""
        given = self._borrowed.colours if self._borrowed else self._colours or self._limits
        file = with_pages_as_channels(file, len(given) if given else None)
        if file.axes.endswith("S") and file.data.shape[-1] == 4:
            file = with_note(file, "Its alpha is no part of the merge, and was left out.")
        levels, channels = channel_planes(replace(file, levels=file.levels[:1]))
        return file, levels[0], channels
