"""From DICOM's pixel data to grey values or RGB.

Where a compressed stream states its colour model, that counts, since headers are often wrong about
it (PS3.5, 8.2). Each transfer syntax has one decoder, whatever else is installed.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import imagecodecs
import numpy as np

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..convert import from_ycbcr
from ..damage import is_cut_jpeg
from ..formats import UnsupportedError

if TYPE_CHECKING:  # pydicom is optional
    from pydicom import Dataset

#: The markers of JPEG, JPEG-LS and JPEG 2000 that say something of the colours.
_JFIF, _HP_TRANSFORM, _ADOBE, _IMAGE_SIZE, _CODING_STYLE = 0xE0, 0xE8, 0xEE, 0x51, 0x52
_FRAME_HEADERS = 0xC0, 0xC1, 0xC2, 0xC3
#: Those after which the pixels begin.
_SCANS = 0xDA, 0x90
#: Black and white of Y, and zero and the end of Cb and Cr, in YBR_PARTIAL at 8 bits.
_PARTIAL = (16, 235), (128, 240), (128, 240)


def decoded(dataset: Dataset, frames: int) -> Array:
    """Return a dataset's pixels with any colours last, and YBR turned into RGB."""
    from pydicom import uid
    from pydicom.encaps import generate_frames
    from pydicom.pixels import pixel_array  # type: ignore[attr-defined]

    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in (*uid.UncompressedTransferSyntaxes, uid.RLELossless):
        return _as_rgb(pixel_array(dataset, raw=True), dataset, None)
    if syntax in uid.JPEGTransferSyntaxes:
        decode = _from_jpeg
    elif syntax in uid.JPEGLSTransferSyntaxes:
        decode = _from_jpeg_ls
    elif syntax in uid.JPEG2000TransferSyntaxes:
        decode = _from_jpeg_2000
    else:
        raise UnsupportedError(f"DICOM coded as {syntax.name}", "export it as TIFF")

    samples = (3,) if dataset.SamplesPerPixel == 3 else ()
    pictures = []
    for coded in generate_frames(dataset.PixelData, number_of_frames=frames):
        pixels, model = decode(coded, dataset)
        if pixels.shape != (dataset.Rows, dataset.Columns, *samples):
            raise BadValueError("its pixels do not have the size that its header states")
        pictures.append(_as_rgb(_with_stated_sign(pixels, dataset), dataset, model))
    if len(pictures) != frames:
        raise BadValueError(f"it has {len(pictures)} frames, but its header states {frames}")
    return np.stack(pictures) if frames > 1 else pictures[0]


def _segments(coded: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the marker and contents of each segment before a stream's pixels."""
    position = 2
    while coded[position : position + 1] == b"\xff" and coded[position + 1] not in _SCANS:
        if coded[position + 1] == 0xFF:  # a byte of padding
            position += 1
            continue
        end = position + 2 + int.from_bytes(coded[position + 2 : position + 4])
        yield coded[position + 1], coded[position + 4 : end]
        position = end


def _from_jpeg(coded: bytes, dataset: Dataset) -> tuple[Array, str | None]:
    """Return a JPEG's components as they are stored, and their colour model if it states one."""
    if is_cut_jpeg(coded):
        raise BadValueError("the file is truncated")
    if dataset.SamplesPerPixel == 1:
        return imagecodecs.jpeg8_decode(coded), None
    pixels = imagecodecs.jpeg8_decode(coded, colorspace="RGB", outcolorspace="RGB")
    segments = dict(_segments(coded))
    components = next((segments[each][6:] for each in _FRAME_HEADERS if each in segments), b"")
    if (adobe := segments.get(_ADOBE, b"")).startswith(b"Adobe"):
        return pixels, "YBR_FULL" if any(adobe[11:12]) else "RGB"
    if components[::3].upper() == b"RGB":
        return pixels, "RGB"
    if segments.get(_JFIF, b"").startswith(b"JFIF"):
        return pixels, "YBR_FULL"
    is_subsampled = len(set(components[1::3])) > 1  # which only chroma ever is
    stated_rgb = dataset.PhotometricInterpretation == "RGB"
    return pixels, "YBR_FULL" if is_subsampled and stated_rgb else None


def _from_jpeg_ls(coded: bytes, dataset: Dataset) -> tuple[Array, str | None]:
    """As `_from_jpeg`. The decoder undoes a colour transform that the stream states."""
    transform = dict(_segments(coded)).get(_HP_TRANSFORM, b"")
    is_transformed = transform.startswith(b"mrfx") and any(transform[4:])
    return imagecodecs.jpegls_decode(coded), "RGB" if is_transformed else None


def _from_jpeg_2000(coded: bytes, dataset: Dataset) -> tuple[Array, str | None]:
    """As `_from_jpeg`. The decoder gives RGB for transformed or subsampled colours, and for JP2."""
    if is_cut_jpeg(coded):
        raise BadValueError("the file is truncated")
    segments = dict(_segments(coded))
    is_jp2 = not segments
    is_transformed = any(segments.get(_CODING_STYLE, b"")[4:5])
    is_subsampled = len(set(segments.get(_IMAGE_SIZE, b"")[37::3])) > 1
    pixels = imagecodecs.jpeg2k_decode(coded, planar=False)
    return pixels, "RGB" if is_jp2 or is_transformed or is_subsampled else None


def _with_stated_sign(pixels: Array, dataset: Dataset) -> Array:
    """Give decoded values the header's size and sign. Only JPEG 2000 can state a sign itself."""
    size = max(dataset.BitsAllocated // 8, pixels.itemsize)
    stated = pixels.astype(f"{'i' if dataset.PixelRepresentation else 'u'}{size}", copy=False)
    if stated.dtype.kind == pixels.dtype.kind:
        return stated
    spare = 8 * size - dataset.BitsStored
    return np.asarray((stated << spare) >> spare)


def _as_rgb(pixels: Array, dataset: Dataset, model: str | None) -> Array:
    """Convert pixels from their stream's colour `model` or, if it states none, the header's."""
    model = model or dataset.PhotometricInterpretation
    if dataset.SamplesPerPixel != 3 or not model.startswith(("YBR_FULL", "YBR_PARTIAL")):
        return pixels
    bits = dataset.BitsStored
    partial = np.multiply(_PARTIAL, 2.0 ** (bits - 8))
    return from_ycbcr(pixels, bits, partial if "PARTIAL" in model else None)
