"""`repeat` and `same_as`: making results from the record in a saved file."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._errors import BadValueError, warn
from .._files.channels import channel_names
from .._files.image_file import (
    ImageFile,
    as_stored,
    channel_planes,
    with_pages_as_channels,
)
from .._method.merge import COLOURS, MergeSettings
from .._pipeline.borrowing import misfits
from .._pipeline.merge import in_order_of, merged, original_of, split_channels
from .._pixels.arrays import AnyArray, as_array, own_copy
from .._pixels.clip_part import cut_out
from .._pixels.cover import covered
from .._pixels.opening import open_source
from .._pixels.regions import Region
from .._pixels.source import Source
from .._pixels.work import SILENT
from .._recipe.digests import Original, pixel_digest
from .._recipe.request import MergedChannels, Request, build_request
from .._recipe.saved_result import SavedResult
from .._results.measuring import one_frame
from .._results.repeats import check_repeated
from .._version import __version__
from .files import read_image
from .result import Result, as_result, enhanced, open_like

File: TypeAlias = str | os.PathLike[str] | ImageFile
Pixels: TypeAlias = AnyArray | Sequence[AnyArray] | File


def repeat(saved: File, original: Pixels) -> Result:
    """Make the result that a file holds again from its record and its original, and check it.

    The same bits pass in silence. Another processor may round a few values differently, which
    gives a warning that says by how much.

    Parameters
    ----------
    saved : path or ImageFile
        A result that TrueHue wrote, in any format.
    original : array, path or ImageFile
        The image that was enhanced. For a merge, its channels, as one array or as a sequence. For a
        part or a frame of a clip, the whole clip will do.

    Returns
    -------
    Result
        With the masks, audit and curve, and at full depth even if the file was a JPEG.

    Raises
    ------
    ValueError
        If `original` is another image, the record lacks something that the result depended on, or
        the result differs from the saved one by more than rounding, as after a correction of the
        method. The message then names the release that made it.
    """
    file, record = _read(saved)
    result = enhanced(*request_to_repeat(file, record, original), SILENT)
    if (plane := record.provenance.findings.frame) is not None:
        frame = one_frame(result._enhancement, plane, SILENT)
        result = as_result(frame, frame.source.array)
    if warning := check_repeated(result._enhancement, record, file):
        warn(warning, stacklevel=2)
    return result


def request_to_repeat(
    file: ImageFile, record: SavedResult, original: Pixels
) -> tuple[Source, Request]:
    """Open the original of a saved result, and return it with the request that made the result."""
    settings = record.to_repeat()
    channels = None
    if settings.merge:
        recorded = record.provenance.findings.original
        planes = _original_channels(original, settings.merge, recorded, settings.cover)
        channels = _channels(settings.merge, planes, recorded.axis if recorded else None)
        source = open_source(merged(channels.settings, channels.planes, SILENT), -1)
    else:
        source = _original_image(original, record, file)
    request = build_request(
        settings,
        source.dtype,
        mask=settings.mask,
        protect=settings.protect,
        cover=settings.cover,
        channels=channels,
    )
    return source, request


def _channels(merge: MergeSettings, planes: list[AnyArray], axis: int | None) -> MergedChannels:
    return MergedChannels(merge, [own_copy(plane) for plane in planes], axis)


def same_as(saved: File, image: Pixels) -> Result:
    """Apply the recipe and the tone curve of a saved result to another image.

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

    Raises
    ------
    ValueError
        If the adjustment would turn the image's cells black, or push much of it out of range. Use
        `shared_curve` on both originals then.
    """
    record = _read(saved)[1]
    settings = record.for_another_image()
    first = record.provenance.findings.original
    assert first is not None
    image = _opened(image)
    if settings.merge:
        planes, merge = _channels_like(image, settings.merge, first)
        source = open_source(merged(merge, planes, SILENT), -1)
        request = build_request(settings, source.dtype, channels=_channels(merge, planes, None))
    elif isinstance(image, ImageFile):
        if "C" in image.axes and first.axis is not None and image.data.shape != first.shape:
            raise BadValueError("image has separate channels, but the saved result is no merge.")
        source = open_source(image.data, image.channel_axis)
        request = build_request(settings, source.dtype, file_range=image.value_range)
    else:
        source = open_like(as_array(image, "image"), (first.shape, first.axis))
        request = build_request(settings, source.dtype)
    return enhanced(source, request.warning(*misfits(source, request).or_refusal()), SILENT)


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


def _original_image(original: Pixels, record: SavedResult, saved: ImageFile) -> Source:
    """Open the original with the colour axis that gives the recorded digest, or raise."""
    original = _opened(original)
    array = as_array(original.data if isinstance(original, ImageFile) else original, "original")
    findings = record.provenance.findings
    recorded = findings.original
    if recorded is None:  # an earlier format, whose result is compared afterwards
        return open_like(array, (saved.data.shape, saved.channel_axis))
    if findings.scale and findings.scale.dtype == np.float32 and array.dtype.kind != "f":
        array = array.astype(np.float32)  # as a batch does for a series in real units
    if (part := findings.part) and len(array) >= part.frames.stop and len(array) > len(part.frames):
        array = cut_out(array, part)

    why = f"it has shape {tuple(array.shape)}, and that had {recorded.shape}"
    if sorted(array.shape) == sorted(recorded.shape):
        why = "its pixels or its dtype differ"
        for axis in dict.fromkeys([recorded.axis, *range(len(array.shape))]):
            with suppress(ValueError):  # that axis cannot hold colours
                source = open_source(array, axis)
                rest = covered(array, source.axis, record.provenance.request.cover)
                if (pixel_digest(open_source(rest, axis), SILENT),) == recorded.digests:
                    return source
    if record.version != __version__:
        why += f", unless TrueHue {record.version} read its file in a way that has been corrected"
    raise _not_the_original(why)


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
            yield [as_array(image, "image")]


def _file_channels(file: ImageFile, count: int) -> tuple[list[AnyArray], tuple[str | None, ...]]:
    """Return a file's `count` channels at full resolution, in the file's order, and their names."""
    stored = with_pages_as_channels(as_stored(file), count)
    levels, channels = channel_planes(replace(stored, levels=stored.levels[:1]))
    return levels[0], channel_names([each.name for each in channels], stored.path)


def _original_channels(
    original: Pixels, merge: MergeSettings, recorded: Original | None, cover: Region | None
) -> list[AnyArray]:
    """Return the channels that have the recorded digests, in the recorded order, or raise."""
    original = _opened(original)
    if recorded is None:
        return _channels_like(original, merge, None)[0]
    for planes in _splits(original, len(recorded.digests), recorded.axis):
        if sorted(planes[0].shape) == sorted(recorded.shape):
            planes = [covered(each, None, cover) for each in planes]
        found = dict(zip(original_of(planes, SILENT).digests, planes, strict=True))
        if found.keys() >= set(recorded.digests):
            return [found[digest] for digest in recorded.digests]
    count = len(recorded.digests)
    raise _not_the_original(f"that was a merge, and this does not hold its {count} channels")


def _channels_like(
    image: Pixels, merge: MergeSettings, first: Original | None
) -> tuple[list[AnyArray], MergeSettings]:
    """Split an image as the `first` one was, and return its channels with the merge for them."""
    count = len(merge.colours)
    axis = first.axis if first else None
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
