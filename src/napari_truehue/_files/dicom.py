"""DICOM pixels. Nothing else is taken from the file but its spacing, depth and colour profile."""

from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from .._pixels.arrays import Array
from .convert import in_microns
from .image_file import ImageFile, check_size, depth_range


def read_dicom(path: Path, max_pixels: int | None) -> ImageFile:
    try:
        import pydicom
        from pydicom.pixels import apply_color_lut  # type: ignore[attr-defined]
    except ImportError:
        raise ValueError("DICOM needs pydicom; install napari-truehue's 'dicom' extra") from None

    header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
    if "Rows" not in header:
        raise ValueError("this DICOM file holds no image")
    frames = int(header.get("NumberOfFrames") or 1)
    check_size((frames, header.Rows, header.Columns), max_pixels)
    dataset = pydicom.dcmread(path, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # an old file without a preamble
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    pixels, bits = _decoded(dataset, frames), dataset.BitsStored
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


def _decoded(dataset: Any, frames: int) -> Array:
    """Return the pixels, YBR as RGB. imagecodecs has the codecs for which pydicom needs plugins."""
    from pydicom import uid
    from pydicom.encaps import generate_frames
    from pydicom.pixels.processing import convert_color_space

    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        return np.asarray(dataset.pixel_array)
    except RuntimeError:
        if syntax in uid.JPEGLSTransferSyntaxes:
            decode: Any = imagecodecs.jpegls_decode
        elif syntax in uid.JPEG2000TransferSyntaxes:
            decode = imagecodecs.jpeg2k_decode
        elif syntax in uid.JPEGTransferSyntaxes:
            space = "RGB" if dataset.SamplesPerPixel == 3 else None  # so that none is converted
            decode = partial(imagecodecs.jpeg8_decode, colorspace=space, outcolorspace=space)
        else:
            raise
    coded = generate_frames(dataset.PixelData, number_of_frames=frames)
    pixels = np.stack([decode(frame) for frame in coded])
    if pixels.shape[:3] != (frames, dataset.Rows, dataset.Columns):
        raise ValueError("its pixels do not have the size that its header states")
    if dataset.PixelRepresentation and pixels.dtype.kind == "u":
        spare = 8 * pixels.itemsize - dataset.BitsStored
        pixels = (pixels << spare).view(f"i{pixels.itemsize}") >> spare
    if dataset.PhotometricInterpretation.startswith("YBR_FULL"):
        pixels = convert_color_space(pixels, "YBR_FULL", "RGB")
    return np.asarray(pixels if frames > 1 else pixels[0])
