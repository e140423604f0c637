"""`repeat` and `same_as`: making results from the record in a saved file."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._errors import BadValueError
from .._files.channels import channel_names
from .._files.image_file import ImageFile, as_stored, channel_planes, unnamed_pages
from .._files.repeats import check_repeated
from .._method.merge import COLOURS, MergeSettings
from .._pipeline.driver import Enhancement, enhance_source
from .._pipeline.merge import in_order_of, merged, misfit_warnings, original_of, split_channels
from .._pixels.arrays import AnyArray, as_array
from .._pixels.opening import open_source
from .._pixels.source import Source
from .._pixels.work import SILENT, Progress
from .._recipe.original import Original, pixel_digest
from .._recipe.provenance import Provenance
from .._recipe.record import SavedResult
from .files import read_image
from .result import Result, open_like, result_of

File: TypeAlias = str | os.PathLike[str] | ImageFile
Pixels: TypeAlias = AnyArray | Sequence[AnyArray] | File


def repeat(saved: File, original: Pixels) -> Result:
    """Make the result that a file holds again, bit for bit, from its record and its original.

    Parameters
    ----------
    saved : path or ImageFile
        A result that TrueHue wrote, in any format.
    original : array, path or ImageFile
        The image that was enhanced. For a merge, its channels, as one array or as a sequence.

    Returns
    -------
    Result
        With the masks, audit and curve, and at full depth even if the file was a JPEG.

    Raises
    ------
    ValueError
        If `original` is another image, or the record lacks something that the result depended on.
    """
    return result_of(repeated(*_read(saved), original, SILENT))


def repeated(
    file: ImageFile, known: SavedResult, original: Pixels, progress: Progress
) -> Enhancement:
    """Do the work of `repeat` for a file whose record has been read."""
    asked = known.to_repeat()
    if asked.merge:
        planes = _original_channels(original, asked)
        source = open_source(merged(asked.merge, planes, SILENT), -1)
        asked = replace(asked, original=asked.original or original_of(planes, SILENT))
    else:
        source = _original_image(original, known.provenance, file)
    made = enhance_source(source, asked, progress)
    check_repeated(made, known, file)
    return made


def same_as(saved: File, image: Pixels) -> Result:
    """Give another image the adjustment of a saved result: its recipe, and its very tone curve.

    Equal colours come out equal, so a sample with less signal looks dimmer. A merge also hands on
    its colours, limits and scale. Any correction of the light is fitted to the new image.

    Parameters
    ----------
    saved : path or ImageFile
        A result that TrueHue 0.3 or later wrote.
    image : array, path or ImageFile
        Of any size. For a merge, the channels in the same order, as one array or as a sequence.

    Returns
    -------
    Result
    """
    known = _read(saved)[1]
    asked, first, image = known.to_lend(), known.provenance.original, _opened(image)
    assert first is not None
    if asked.merge:
        planes, merge = _channels_like(image, asked.merge, first)
        notes, original = misfit_warnings(merge, planes, SILENT), original_of(planes, SILENT)
        asked = replace(asked, merge=merge, warnings=notes, original=original)
        source = open_source(merged(merge, planes, SILENT), -1)
    elif isinstance(image, ImageFile):
        if "C" in image.axes and first.axis is not None and image.data.shape != first.shape:
            raise BadValueError("image has separate channels, but the saved result is no merge.")
        source = open_source(image.data, image.channel_axis)
    else:
        source = open_like(as_array(image, "image"), (first.shape, first.axis))
    stated = image.value_range if isinstance(image, ImageFile) else None
    return result_of(enhance_source(source, asked.for_image(source.dtype, stated), SILENT))


def _opened(image: Pixels) -> Pixels:
    return read_image(image) if isinstance(image, str | os.PathLike) else image


def _read(saved: File) -> tuple[ImageFile, SavedResult]:
    if isinstance(saved, ImageFile):
        return saved, SavedResult.of(saved.record, "saved")
    file = read_image(saved)
    return file, SavedResult.of(file.record, Path(saved))


def _not_the_original(why: str) -> BadValueError:
    return BadValueError(
        f"original is not the image that this result was made from: {why}. "
        "To give another image the same adjustment, use same_as."
    )


def _original_image(original: Pixels, recorded: Provenance, saved: ImageFile) -> Source:
    """Open the original with the colour axis that gives the recorded digest, or raise."""
    original = _opened(original)
    array = as_array(original.data if isinstance(original, ImageFile) else original, "original")
    known, scale = recorded.original, recorded.scale
    if known is None:  # an earlier format, whose result is compared afterwards
        return open_like(array, (saved.data.shape, saved.channel_axis))
    if scale and scale.dtype == np.float32 and array.dtype.kind != "f":
        array = array.astype(np.float32)  # as a batch does for a series in real units
    if sorted(array.shape) != sorted(known.shape):
        raise _not_the_original(f"it has shape {tuple(array.shape)}, and that had {known.shape}")
    for axis in dict.fromkeys([known.axis, *range(len(array.shape))]):
        with suppress(ValueError):  # that axis cannot hold colours
            source = open_source(array, axis)
            if (pixel_digest(source, SILENT),) == known.digests:
                return source
    raise _not_the_original("its pixels or its dtype differ")


def _splits(image: Pixels, count: int, axis: int | None) -> Iterator[list[AnyArray]]:
    """Yield each way to take an image as `count` channels; along `axis` first, if that is one."""
    if isinstance(image, ImageFile):
        yield _file_channels(image, count)[0]
    elif isinstance(image, list | tuple):
        yield split_channels(image, 0)
    else:
        shape = as_array(image, "image").shape
        axes = [n for n, size in enumerate(shape) if size == count and len(shape) > 2]
        yield from (split_channels(image, n) for n in sorted(axes, key=lambda n: n != axis))
        if count == 1:
            yield [image]


def _file_channels(file: ImageFile, count: int) -> tuple[list[AnyArray], tuple[str | None, ...]]:
    """Return a file's channels at full resolution, in the file's own order, and their names.

    As in the command, unnamed pages are channels if there are `count` of them.
    """
    stored = as_stored(file)
    if unnamed_pages(stored) == count:
        stored = replace(stored, axes="CYX")
    levels, channels = channel_planes(replace(stored, levels=stored.levels[:1]))
    return levels[0], channel_names([each.name for each in channels], stored.path)


def _original_channels(original: Pixels, asked: Provenance) -> list[AnyArray]:
    """Return the channels that have the recorded digests, in the recorded order, or raise."""
    assert asked.merge is not None
    known, original = asked.original, _opened(original)
    if known is None:
        return _channels_like(original, asked.merge, None)[0]
    for planes in _splits(original, len(known.digests), known.axis):
        found = dict(zip(original_of(planes, SILENT).digests, planes, strict=True))
        if found.keys() >= set(known.digests):
            return [found[digest] for digest in known.digests]
    count = len(known.digests)
    raise _not_the_original(f"that was a merge, and this does not hold its {count} channels")


def _channels_like(
    image: Pixels, merge: MergeSettings, first: Original | None
) -> tuple[list[AnyArray], MergeSettings]:
    """Split an image as the `first` one was, and return its channels with the merge for them."""
    count, axis = len(merge.colours), first.axis if first else None
    if isinstance(image, ImageFile):
        planes, names = _file_channels(image, count)
        return planes, in_order_of(merge, names)
    ways = list(_splits(image, count, axis))
    if isinstance(image, list | tuple) or count == 1:
        return ways[0], in_order_of(merge, [None] * len(ways[0]))
    shape = as_array(image, "image").shape
    as_before = axis is not None and shape[axis : axis + 1] == (count,)
    if not as_before and len(ways) != 1:
        raise BadValueError(
            f"The saved result is a merge of {count} channels, and it is not clear where an image "
            f"of shape {tuple(shape)} has those; give a list of the channels."
        )
    planes = ways[0]
    # `read_image` puts a file's red, green and blue channels last, and in that order.
    primaries = [COLOURS[name] for name in ("red", "green", "blue")]
    if sorted(merge.colours) == sorted(primaries) and not as_before and shape[-1] == count:
        planes = [planes[primaries.index(colour)] for colour in merge.colours]
    return planes, merge
