"""Reading a DICOM image. What identifies its patient is handed on only to another DICOM file."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..image_file import StoredImage, check_size, depth_range
from ..lazy import masked
from ..units import in_microns, in_seconds, steady_step
from .decoding import decoded
from .header import functional_group, record_in
from .video import video_codec

if TYPE_CHECKING:  # pydicom is optional
    from pydicom import Dataset

_Range = tuple[float, float] | None
_CENTIMETRES = 3  # among the units of an ultrasound region
_SPACING_TAGS = "PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing"


def read_dicom(path: Path, max_pixels: int | None) -> StoredImage:
    """Read a DICOM image as grey or RGB. A whole-slide image is read lazily.

    Grey values get the modality's rescale (to Hounsfield units, for example), MONOCHROME1 is
    inverted so that high values are bright, and padding pixels are masked.
    """
    try:
        import pydicom
    except ImportError:
        raise BadValueError("DICOM needs pydicom; install napari-truehue's 'dicom' extra") from None

    header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
    if "Rows" not in header:
        raise BadValueError("this DICOM file holds no image")
    if "TotalPixelMatrixRows" in header and _is_slide(header):
        from .slides import read_dicom_slide

        return read_dicom_slide(path, header, max_pixels)
    if video_codec(header):
        return _read_video(path, header, max_pixels)
    frames = int(header.get("NumberOfFrames") or 1)
    check_size((frames, header.Rows, header.Columns), max_pixels)
    dataset = pydicom.dcmread(path, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # an old file without a preamble
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    pixels = decoded(dataset, frames)
    value_range: _Range = depth_range(pixels.dtype, dataset.get("BitsStored"))
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        pixels = _from_palette(dataset, pixels)
        value_range = depth_range(pixels.dtype)
    elif dataset.SamplesPerPixel == 1:
        pixels, value_range = _grey_values(dataset, pixels, value_range)
    size = _spacing(dataset, frames)
    axes = ("" if frames == 1 else "Z" if "Z" in size else "T") + "YX"
    times = _frame_times(dataset, frames) if "T" in axes else None
    return StoredImage(
        levels=(pixels,),
        axes=axes + "S" if pixels.ndim > len(axes) else axes,
        value_range=value_range,
        pixel_size=size,
        icc_profile=colour_profile(dataset) if pixels.ndim > len(axes) else None,
        traits=("DICOM pixels",),
        notes=_burned_in(dataset),
        frame_times=times,
        interval=None if times is None else steady_step(np.diff(times)),
        calibrated="RescaleSlope"
        in functional_group(dataset, "PixelValueTransformationSequence", 0),
        pixel_aspect=None if "X" in size else _pixel_aspect(dataset),
        record=record_in(header),
        dicom=header,
    )


def _read_video(path: Path, header: Dataset, max_pixels: int | None) -> StoredImage:
    """Read the video in a DICOM file, with the times, size and profile that its header states."""
    from ..video.read import read_video  # needs PyAV

    clip = read_video(path, max_pixels, partial(_frame_times, header))
    is_colour = clip.axes.endswith("S")
    as_stated = clip.data.shape[1:3] == (header.Rows, header.Columns)
    return replace(
        clip,
        pixel_size=_spacing(header, 1) if as_stated else {},
        icc_profile=colour_profile(header) or clip.icc_profile if is_colour else None,
        notes=(*clip.notes, *_burned_in(header)),
        pixel_aspect=clip.pixel_aspect or _pixel_aspect(header),
        dicom=header,
    )


def _pixel_aspect(dataset: Dataset) -> Fraction | None:
    """Return a pixel's width over its height, if the file says that they differ."""
    stated = np.ravel(dataset.get("PixelAspectRatio") or ()).tolist()
    if len(stated) != 2 or min(stated) <= 0 or stated[0] == stated[1]:
        return None
    return Fraction(int(stated[1]), int(stated[0]))


def _burned_in(dataset: Dataset) -> tuple[str, ...]:
    if dataset.get("BurnedInAnnotation") == "YES":
        return ("Text is burned into its pixels, and may identify a patient; cover blacks it out.",)
    return ()


def colour_profile(dataset: Dataset) -> bytes | None:
    """Return the ICC profile, which a microscope's picture keeps in its optical path."""
    places = dataset, *(dataset.get("OpticalPathSequence") or ())
    return next(filter(None, (each.get("ICCProfile") for each in places)), None)


def _from_palette(dataset: Dataset, indices: Array) -> Array:
    """Look up a picture's colours: in 8 bits if the palette has no more, even if padded."""
    from pydicom.pixels import apply_color_lut  # type: ignore[attr-defined]

    limits = np.iinfo(indices.dtype)
    whole = apply_color_lut(
        np.arange(limits.min, limits.max + 1, dtype=indices.dtype)[None], dataset
    )
    pixels: Array = apply_color_lut(indices, dataset)
    return pixels.astype(np.uint8) if whole.max() < 256 else pixels


def _is_slide(header: Dataset) -> bool:
    """Tell the tiles of a slide from its label or overview, which are plain pictures."""
    kinds = list(header.get("ImageType") or [])
    tiled = (
        header.TotalPixelMatrixRows > header.Rows or header.TotalPixelMatrixColumns > header.Columns
    )
    return bool(tiled or "VOLUME" in kinds)


def _grey_values(dataset: Dataset, stored: Array, value_range: _Range) -> tuple[Array, _Range]:
    """Apply the modality's rescale or table, invert MONOCHROME1, and mask the padding."""
    pixels = stored
    if dataset.get("ModalityLUTSequence"):
        from pydicom.pixels import apply_modality_lut  # type: ignore[attr-defined]

        pixels = apply_modality_lut(stored, dataset)
        value_range = depth_range(pixels.dtype, dataset.ModalityLUTSequence[0].LUTDescriptor[2])
    else:
        pixels, value_range = _rescaled(dataset, stored, value_range)
    padding = _padding(dataset, stored)
    real = pixels[~padding] if padding.any() and not padding.all() else pixels
    low, high = value_range or (np.nanmin(real).item(), np.nanmax(real).item())
    if dataset.PhotometricInterpretation == "MONOCHROME1":
        pixels = (low + high - pixels.astype(np.float64)).clip(low, high).astype(pixels.dtype)
    # Padding is shown as black, since its own value may lie far outside the picture's.
    return masked(pixels, padding, low), value_range


def _rescaled(dataset: Dataset, stored: Array, value_range: _Range) -> tuple[Array, _Range]:
    """Return slope times value plus intercept, in the narrowest type that holds it."""
    frames = len(stored) if stored.ndim == 3 else 1
    groups = [
        functional_group(dataset, "PixelValueTransformationSequence", n) for n in range(frames)
    ]
    slopes, intercepts = (
        np.reshape([float(each.get(name) or usual) for each in groups], (*stored.shape[:-2], 1, 1))
        for name, usual in (("RescaleSlope", 1), ("RescaleIntercept", 0))
    )
    if (slopes == 1).all() and not intercepts.any():
        return stored, value_range
    if stored.dtype.kind == "u" and dataset.BitsStored == 8 * stored.itemsize > 8:
        value_range = None  # it only repeats the dtype, and says nothing of the real values
    extremes = value_range or (np.nanmin(stored), np.nanmax(stored))
    ends = np.multiply.outer(np.array(extremes, float), slopes) + intercepts
    dtype: Any = np.float32
    if stored.dtype.kind != "f" and not (slopes % 1).any() and not (intercepts % 1).any():
        fits = (
            t
            for t in ("u2", "i2", "i4")
            if np.iinfo(t).min <= ends.min() <= ends.max() <= np.iinfo(t).max
        )
        dtype = next(fits, dtype)
    low, high = np.array([ends.min(), ends.max()]).astype(dtype).tolist()
    return (stored * slopes + intercepts).astype(dtype), (low, high) if value_range else None


def _padding(dataset: Dataset, stored: Array) -> Array:
    """Flag the pixels that the file says are no part of the picture."""
    for kind in ("", "Float", "DoubleFloat"):
        value = dataset.get(f"{kind}PixelPaddingValue")
        if isinstance(value, int | float):
            ends = np.array([value, dataset.get(f"{kind}PixelPaddingRangeLimit", value)])
            # The cast mends a signed value that was stored as unsigned, as it often is.
            low, high = np.sort(ends.astype(stored.dtype))
            flags: Array = (stored >= low) & (stored <= high)
            return flags
    return np.zeros(stored.shape, bool)


def _spacing(dataset: Dataset, frames: int) -> dict[str, float]:
    """Return the pixel size from wherever this kind of DICOM states it."""
    measures = functional_group(dataset, "PixelMeasuresSequence", 0)
    places = (measures.get("PixelSpacing"), *map(dataset.get, _SPACING_TAGS))
    stated = next(filter(None, places), None) or _ultrasound_spacing(dataset)
    y, x = np.broadcast_to(np.ravel(stated), 2) if stated else (None, None)
    size = in_microns("Y", y, "mm") | in_microns("X", x, "mm")
    if frames > 1 and "FrameTime" not in dataset and "FrameTimeVector" not in dataset:
        # The sign of a spacing gives only the direction.
        between = abs(measures.get("SpacingBetweenSlices") or 0) or _slice_step(dataset, frames)
        size |= in_microns("Z", between, "mm")
    return size


def _ultrasound_spacing(dataset: Dataset) -> tuple[float, float] | None:
    """Return the millimetres down and across, if the picture's regions agree on them."""
    steps = {
        (10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX))
        for region in dataset.get("SequenceOfUltrasoundRegions") or []
        # A region that reaches beyond the picture shows that the picture was resized.
        if region.get("RegionLocationMaxX1", 0) <= dataset.Columns
        and all(region.get(f"PhysicalUnits{axis}Direction") == _CENTIMETRES for axis in "XY")
    }
    return steps.pop() if len(steps) == 1 else None


def _slice_step(dataset: Dataset, frames: int) -> float | None:
    """Return the millimetres between frames that each state a position, if those are even."""
    groups = (functional_group(dataset, "PlanePositionSequence", frame) for frame in range(frames))
    positions = [group.get("ImagePositionPatient") for group in groups]
    if not all(positions):
        return None
    return steady_step(np.linalg.norm(np.diff(np.array(positions, float), axis=0), axis=1))


def _frame_times(dataset: Dataset, frames: int) -> Array | None:
    """Return the seconds from the first frame of a cine loop to each; None if it states none."""
    milliseconds = np.ravel(dataset.get("FrameTimeVector") or []).astype(float)[1:]
    if len(milliseconds) == frames - 1 > 0 and (milliseconds > 0).all():
        return np.asarray(np.cumsum([0, *milliseconds]) / 1000)
    step = in_seconds(dataset.get("FrameTime") or steady_step(milliseconds), "ms")
    return np.arange(frames) * step if step else None
