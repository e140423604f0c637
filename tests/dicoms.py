"""Writing small DICOM files of a made-up patient."""

import pydicom
from pydicom import uid

PATIENT = {
    "SpecificCharacterSet": "ISO_IR 192",
    "PatientName": "Müller^山田",
    "PatientID": "P-17",
    "StudyInstanceUID": "1.2.3",
    "SeriesInstanceUID": "1.2.3.4",
    "StudyDate": "20240305",
    "Modality": "OP",
    "ImageLaterality": "L",
    "BurnedInAnnotation": "YES",
}


def dicom(path, pixels, photometric=None, syntax=None, coded=None, bits=None, **more):
    """Write `pixels`, or the stream `coded` in their place."""
    data = pydicom.Dataset()
    data.file_meta = pydicom.FileMetaDataset()
    data.SOPClassUID = uid.SecondaryCaptureImageStorage
    kind = "RGB" if pixels.shape[-1] == 3 else "MONOCHROME2"
    data.set_pixel_data(pixels, kind, bits or 8 * pixels.itemsize)
    data.PhotometricInterpretation = photometric or kind
    if coded:
        data.file_meta.TransferSyntaxUID = syntax
        data.PixelData = pydicom.encaps.encapsulate([bytes(coded)])
        data["PixelData"].VR = "OB"
    data.update(PATIENT | more)
    data.save_as(path, enforce_file_format=True)
    return path
