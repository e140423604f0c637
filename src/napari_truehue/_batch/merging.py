"""Merging the channels of a batch's files."""

from dataclasses import replace

from .._files.channels import channel_names, display_colours
from .._files.image_file import (
    StoredImage,
    channel_planes,
    with_note,
    with_pages_as_channels,
    without_colours,
)
from .._pipeline.merge import merged, plan_merge
from .._pixels.work import Progress
from .._recipe.request import MergedChannels
from .settings import Settings


def channels_in(file: StoredImage, settings: Settings) -> tuple[StoredImage, MergedChannels]:
    """Return a file with any notes on its merge, and its channels with their own limits."""
    borrowed = settings.same_as and settings.same_as.merge
    given = borrowed.colours if borrowed else settings.colours or settings.limits
    file = with_pages_as_channels(file, len(given) if given else None)
    if file.axes.endswith("S") and file.data.shape[-1] == 4:
        file = with_note(file, "Its alpha is no part of the merge, and was left out.")
    (planes,), channels = channel_planes(replace(file, levels=file.levels[:1]))
    merging = plan_merge(planes, settings.colours or display_colours(channels), settings.limits)
    names = channel_names([each.name for each in channels], file.path)
    return file, MergedChannels(replace(merging, names=names), planes)


def as_one_picture(file: StoredImage, channels: MergedChannels, progress: Progress) -> StoredImage:
    """Return a file with its channels merged into RGB."""
    return replace(
        without_colours(file),
        levels=(merged(channels.settings, channels.planes, progress),),
        axes=file.axes.removesuffix("S").replace("C", "") + "S",
        value_range=None,
    )
