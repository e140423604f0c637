"""Saving an enhancement: the one writer behind the command, the widgets and `Result.save`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import BadValueError
from .._files.companions import mask_file, mask_paths, saved_masks, written_with
from .._files.image_file import StoredImage, without_colours
from .._files.matching import matched, named_safely
from .._files.parts import parts_of
from .._files.pyramid import BLOCK
from .._files.safe_writing import check_names
from .._files.write import losses, write_images, written_format
from .._pipeline.enhancement import Enhancement
from .._pixels.arrays import AnyArray, channels_last
from .._pixels.source import Source
from .._pixels.work import Progress
from .._recipe.methods_text import passes_in
from .._recipe.record import Record
from .measuring import EDITED, FrameAudit, measured

#: For a result that comes from no file.
NO_FILE = StoredImage(levels=(), axes="")


@dataclass(frozen=True, kw_only=True)
class SaveOptions:
    """What the user has asked for, besides the image itself."""

    masks: bool = False
    sound: bool = False
    #: Files that are in the way may be replaced, and an earlier result's masks removed.
    overwrite: bool = False
    #: Inputs, which are never replaced.
    keep: Sequence[Path] = ()


class ResultFiles(NamedTuple):
    """A result as the writers take it."""

    #: With its record and metadata.
    image: StoredImage
    #: U and L.
    flags: Sequence[AnyArray]
    #: What the masks are like: `image`, but with any channels as its colours.
    geometry: StoredImage
    #: The audit that is still to be made, as `image` is written.
    audit: FrameAudit | None = None

    def by_path(self, path: Path, masks: bool) -> dict[Path, StoredImage]:
        """Return the images to write for a result that is saved as `path`."""
        images = {path: in_depth_of(path, self.image)}
        like = replace(self.geometry, record=self.image.record)
        for each, flags in zip(mask_paths(path) if masks else (), self.flags, strict=False):
            images[each] = mask_file(flags, like, path)
        return images


def result_files(result: Enhancement, like: StoredImage) -> ResultFiles:
    """Return a `measured` result with its record, and with what is true of `like`'s metadata."""
    source = result.source
    arrays = result.in_windows(BLOCK)  # the blocks that the writers take
    provenance = result.provenance.with_findings(earlier=_earlier_passes(result, like))
    pixels = channels_last(arrays.image, source.axis)
    if channels := result.request.channels:
        metadata = matched(without_colours(like), source, channels.planes[0])
    else:
        metadata = matched(like, source)
    image = geometry = replace(
        metadata,
        levels=(pixels if source.channels > 1 else pixels[..., 0],),
        value_range=_stated_range(result),
        record=provenance.record(),
        window=(result.scale.low, result.scale.high),
    )
    if axes := _axes_with_channels(source, like):
        image = replace(image, levels=(arrays.image,), axes=axes, channels=named_safely(like))
    watcher = None if result.findings.audit else FrameAudit(result)
    return ResultFiles(
        replace(image, watcher=watcher), (arrays.upper, arrays.lower), geometry, watcher
    )


def _earlier_passes(result: Enhancement, like: StoredImage) -> tuple[str, ...]:
    """Say what had been done to the input, unless `like` is another result of the same one."""
    original = result.findings.original
    if original and Record.of(like.record).original_digests == original.digests:
        return ()
    return passes_in(like.record)


def _stated_range(result: Enhancement) -> tuple[float, float] | None:
    """Return the range that the result fills, unless it was only a guess or a convention."""
    scale = result.scale
    stated = not scale.from_values and (result.recipe.value_range or scale.dtype.kind == "u")
    return (scale.low, scale.high) if stated else None


def _axes_with_channels(source: Source, like: StoredImage) -> str | None:
    """Return the axes of `source` if its colour axis is one that the file says is not R, G, B."""
    axes = like.axes[-len(source.array.shape) :]
    if source.axis is None or len(axes) != len(source.array.shape):
        return None
    return axes if axes[source.axis] == "C" and len(like.channels) == source.channels else None


def save_result(
    path: Path, result: Enhancement, like: StoredImage, options: SaveOptions, progress: Progress
) -> list[str]:
    """Write a result with its record, and return warnings, as of what the format cannot hold.

    The file of `like` is never replaced.
    """
    options = replace(options, keep=[*options.keep, *filter(None, [like.path])])
    check_paths(path, options)
    if options.masks and result.edited:
        raise BadValueError(
            "The result was edited after it was enhanced, and U and L would still show what was "
            "there. Save it without masks, or edit the image before you enhance it."
        )
    result = measured(result, progress.part(0, 0.2), as_video=written_format(path).video)
    notes = save_files(path, result_files(result, like), options, progress.part(0.2, 1))
    return [*notes, EDITED] if result.findings.edited else notes


def check_paths(path: Path, options: SaveOptions) -> None:
    """Raise if saving a result as `path` would harm an input, or a file that is to stay."""
    written_format(path)
    touched = [path, *written_with(path, options.masks), *saved_masks(path)]
    inputs = (part for each in options.keep for part in (each, *parts_of(each)))
    check_names(touched, inputs, options.overwrite)


def save_files(
    path: Path, files: ResultFiles, options: SaveOptions, progress: Progress
) -> list[str]:
    """Write a result whose paths have been checked, and return warnings for the user."""
    path.parent.mkdir(parents=True, exist_ok=True)
    notes = list(files.image.notes)
    write_images(
        files.by_path(path, options.masks),
        outdated=() if options.masks else saved_masks(path),
        sound=options.sound,
        overwrite=options.overwrite,
        progress=progress,
        warn=notes.append,
    )
    return notes + losses(path, files.image, sound=options.sound)


def in_depth_of(path: Path, image: StoredImage) -> StoredImage:
    """Round a merge, which has no depth of its own, to the deepest that a picture format holds."""
    dtypes = written_format(path).dtypes
    if not dtypes or not Record.of(image.record).is_merge:
        return image
    low, high = image.value_range or (0, 1)
    shares = np.subtract(image.data, low) / (high - low)
    shares = np.nan_to_num(shares).clip(0, 1)  # NaN is what was never scanned
    pixels = np.rint(shares * np.iinfo(dtypes[-1]).max).astype(dtypes[-1])
    return replace(image, levels=(pixels,), value_range=None)
