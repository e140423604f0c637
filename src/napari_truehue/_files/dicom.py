"""DICOM pixels. Nothing else is taken from the file but its spacing, depth and colour profile."""

from pathlib import Path

import numpy as np

from .convert import in_microns
from .image_file import ImageFile, check_size, depth_range


def read_dicom(path: Path, max_pixels: int | None) -> ImageFile:
    try:
        import pydicom
        from pydicom.pixels import apply_color_lut  # type: ignore[attr-defined]
    except ImportError:
        raise ValueError("DICOM needs pydicom; install napari-truehue's 'dicom' extra") from None

    header = pydicom.dcmread(path, stop_before_pixels=True)
    if "Rows" not in header:
        raise ValueError("this DICOM file holds no image")
    frames = int(header.get("NumberOfFrames") or 1)
    check_size((frames, header.Rows, header.Columns), max_pixels)
    dataset = pydicom.dcmread(path)
    pixels, bits = dataset.pixel_array, dataset.BitsStored  # YBR arrives as RGB
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        pixels, bits = apply_color_lut(pixels, dataset), None
    elif dataset.PhotometricInterpretation == "MONOCHROME1":
        pixels = 2**bits - 1 - pixels if pixels.dtype.kind == "u" else np.invert(pixels)
    axes = ("T" if frames > 1 else "") + "YX"
    spacing = dataset.get("PixelSpacing") or dataset.get("ImagerPixelSpacing") or (None, None)
    burned = dataset.get("BurnedInAnnotation") == "YES"
    return ImageFile(
        levels=(pixels,),
        axes=axes + "S" * (pixels.ndim - len(axes)),
        value_range=depth_range(pixels.dtype, bits),
        pixel_size=in_microns("Y", spacing[0], "mm") | in_microns("X", spacing[1], "mm"),
        icc_profile=dataset.get("ICCProfile"),
        _traits=("DICOM pixels",),
        _notes=("Text is burned into its pixels, and may identify a patient.",) if burned else (),
    )
