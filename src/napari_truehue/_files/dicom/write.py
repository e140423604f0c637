"""Writing a result as a derived Secondary Capture, in a new series of its source's study."""

import json
from copy import deepcopy
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import NAMESPACE_OID, uuid5

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.tag import Tag
from pydicom.valuerep import format_number_as_ds

from ..._pixels.arrays import Array
from ..._pixels.work import Progress
from ..._recipe.methods_text import passes_in
from ..._recipe.record import Record
from ..._version import __version__
from ..image_file import StoredImage
from ..records import record_text
from ..safe_writing import create
from .header import RECORD_BLOCK, functional_group

#: The groups of tags that describe the patient, and any trial or removal of the patient's identity.
_PATIENT_GROUPS = 0x0010, 0x0012
#: These are written even if the source has no value for them, as the standard asks.
_ALWAYS = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "AccessionNumber",
    "ReferringPhysicianName",
    "InstanceNumber",
    "PatientOrientation",
)
#: Which side and part of the body it shows.
_ANATOMY = "Laterality", "ImageLaterality", "BodyPartExamined", "AnatomicRegionSequence"
_IF_STATED = (
    "SpecificCharacterSet",
    "TimezoneOffsetFromUTC",
    "StudyDescription",
    "IssuerOfAccessionNumberSequence",
    "AcquisitionDate",
    "AcquisitionTime",
    "AcquisitionDateTime",
    "ContentDate",
    "ContentTime",
    "BurnedInAnnotation",
    "RecognizableVisualFeatures",
    "LossyImageCompression",
    "LossyImageCompressionRatio",
    "LossyImageCompressionMethod",
    *_ANATOMY,
)
#: The method of each transfer syntax that always loses something, by how its UID starts.
_LOSSY = {
    "1.2.840.10008.1.2.4.50": "ISO_10918_1",
    "1.2.840.10008.1.2.4.51": "ISO_10918_1",
    "1.2.840.10008.1.2.4.81": "ISO_14495_1",
    **{f"1.2.840.10008.1.2.4.{n}": "ISO_13818_2" for n in (100, 101)},
    **{f"1.2.840.10008.1.2.4.{n}": "ISO_14496_10" for n in range(102, 107)},
    **{f"1.2.840.10008.1.2.4.{n}": "ISO_23008_2" for n in (107, 108)},
}
#: Archives list series by number, and so show the new one after those of the examination.
_SERIES_OFFSET = 1000
#: Milliseconds: steps that differ by less differ by rounding.
_SAME_STEP = 1e-3
#: The most characters in a series' description, and in that of a derivation.
_LONG_STRING, _SHORT_TEXT = 64, 1024


def write_dicom(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write an image that was read from DICOM, uncompressed, which every archive takes."""
    source = image.dicom
    assert source is not None
    dataset = _inherited(source)
    _describe(dataset, source, image)
    _add_pixels(dataset, image)
    if not image.axes.startswith("Y"):
        _add_frames(dataset, image)
    if image.record:
        block = dataset.private_block(*RECORD_BLOCK, create=True)
        block.add_new(0, "UT", record_text(image.record))
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    with create(path) as file:
        dataset.save_as(file, enforce_file_format=True)


def _inherited(source: Dataset) -> Dataset:
    """Return all that stays true of a result: patient, study, side, and the source's warnings."""
    dataset = Dataset()
    for keyword in _ALWAYS:
        setattr(dataset, keyword, None)
    patient = (tag for group in _PATIENT_GROUPS for tag in source.group_dataset(group).keys())  # noqa: SIM118
    for tag in (*map(Tag, (*_ALWAYS, *_IF_STATED)), *patient):
        if tag in source and tag.element:  # element 0 is the length of its group
            dataset[tag] = deepcopy(source[tag])
    if side := functional_group(source, "FrameAnatomySequence", 0).get("FrameLaterality"):
        dataset.ImageLaterality = side
    if not any(keyword in dataset for keyword in _ANATOMY):
        dataset.Laterality = None  # which says that it is not known
    syntax = ".".join(str(source.file_meta.get("TransferSyntaxUID")).split(".")[:8])
    if syntax in _LOSSY and dataset.get("LossyImageCompression") != "01":
        dataset.LossyImageCompression = "01"
        dataset.LossyImageCompressionMethod = _LOSSY[syntax]
    dataset.StudyInstanceUID = source.get("StudyInstanceUID") or uid.generate_uid()
    dataset.Modality = source.get("Modality") or "OT"
    return dataset


def _describe(dataset: Dataset, source: Dataset, image: StoredImage) -> None:
    """Say that it is a new, enhanced image, and of which."""
    dataset.SOPClassUID = uid.SecondaryCaptureImageStorage
    dataset.SOPInstanceUID = uid.generate_uid(None)
    # What one series gives under the same settings belongs together, also after a run is resumed.
    settings = json.dumps([__version__, Record.of(image.record).adjustment], sort_keys=True)
    origin = [dataset.StudyInstanceUID, str(source.get("SeriesInstanceUID")), settings]
    dataset.SeriesInstanceUID = f"2.25.{uuid5(NAMESPACE_OID, ' '.join(origin)).int}"
    dataset.SeriesNumber = int(source.get("SeriesNumber") or 0) % 10**9 + _SERIES_OFFSET
    title = ": ".join(filter(None, ["Enhanced (TrueHue)", source.get("SeriesDescription")]))
    dataset.SeriesDescription = title[:_LONG_STRING]

    dataset.ImageType = ["DERIVED", "SECONDARY"]
    dataset.ImageComments = "Enhanced with TrueHue. Read it beside its original."
    how = f"Enhanced {', and then '.join(passes_in(image.record))}."
    dataset.DerivationDescription = how.encode("ascii", "replace").decode()[:_SHORT_TEXT]
    if source.get("SOPClassUID") and source.get("SOPInstanceUID"):
        reference = Dataset()
        reference.ReferencedSOPClassUID = source.SOPClassUID
        reference.ReferencedSOPInstanceUID = source.SOPInstanceUID
        dataset.SourceImageSequence = [reference]

    now = datetime.now()
    dataset.ConversionType = "WSD"  # made at a workstation
    dataset.SecondaryCaptureDeviceManufacturerModelName = "TrueHue"
    dataset.SecondaryCaptureDeviceSoftwareVersions = __version__
    dataset.DateOfSecondaryCapture = now.strftime("%Y%m%d")
    dataset.TimeOfSecondaryCapture = now.strftime("%H%M%S")


def _add_pixels(dataset: Dataset, image: StoredImage) -> None:
    """Add the pixels with their depth, their size and how to show them."""
    pixels: Array = np.asarray(image.data)
    is_colour = image.axes.endswith("S")
    is_stack = not image.axes.startswith("Y")
    intercept = 0
    if is_stack and pixels.dtype.kind == "i":  # a stack has to be stored without a sign
        intercept = np.iinfo(pixels.dtype).min
        pixels = (pixels.astype(np.int32) - intercept).astype(np.uint16)
    bits = image.stated_bits or 8 * pixels.itemsize
    little = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<"))
    dataset.set_pixel_data(
        little, "RGB" if is_colour else "MONOCHROME2", bits, generate_instance_uid=False
    )
    if is_colour and image.icc_profile:
        dataset.ICCProfile = image.icc_profile
    if not is_colour:
        low, high = image.shown_range
        dataset.WindowCenter = _decimal((low + high + 1) / 2)
        dataset.WindowWidth = _decimal(high - low + 1)
    if is_stack and not is_colour:
        dataset.RescaleIntercept = intercept
        dataset.RescaleSlope = 1
        dataset.RescaleType = "US"  # unspecified: enhanced values are no measurements
        dataset.PresentationLUTShape = "IDENTITY"
    if size := image.plane_pixel_size:
        dataset.PixelSpacing = [_decimal(microns / 1000) for microns in size]
    elif image.pixel_aspect:
        dataset.PixelAspectRatio = [image.pixel_aspect.denominator, image.pixel_aspect.numerator]


def _add_frames(dataset: Dataset, image: StoredImage) -> None:
    """Make it a multi-frame image, with the time or the place of each frame."""
    count = dataset.NumberOfFrames = len(image.data)
    if image.axes.endswith("S"):
        dataset.SOPClassUID = uid.MultiFrameTrueColorSecondaryCaptureImageStorage
    elif dataset.BitsAllocated == 8:
        dataset.SOPClassUID = uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage
    else:
        dataset.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    # This kind of image must say, and text that nobody has ruled out may be there.
    dataset.BurnedInAnnotation = dataset.get("BurnedInAnnotation") or "YES"
    if count == 1:
        return

    steps = None if image.frame_times is None else np.diff(image.frame_times) * 1000
    value: Any
    if steps is not None and np.ptp(steps) > _SAME_STEP:
        keyword, value = "FrameTimeVector", [_decimal(step) for step in (0, *steps)]
    elif image.interval:
        keyword, value = "FrameTime", _decimal(image.interval * 1000)
    elif between := image.pixel_size.get("Z"):
        dataset.SpacingBetweenSlices = _decimal(between / 1000)
        keyword = "SliceLocationVector"
        value = [_decimal(number * between / 1000) for number in range(count)]
    else:
        keyword, value = "PageNumberVector", list(range(1, count + 1))
    setattr(dataset, keyword, value)
    dataset.FrameIncrementPointer = Tag(keyword)


def _decimal(number: float) -> str:
    """Return a number in the 16 characters that DICOM allows."""
    return format_number_as_ds(round(float(number), 10))
