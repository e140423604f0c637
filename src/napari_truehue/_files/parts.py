"""Finding the files of an image that spans several: MIRAX, OME-TIFF sets and DICOM slides."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from .damage import caught_logs
from .formats import sniff

_SIDE_PICTURES = {"LABEL", "OVERVIEW", "THUMBNAIL"}


def parts_of(path: Path) -> list[Path]:
    """Return the files and folders that hold the same image as `path`, resolved.

    Only headers are read. A file that cannot be read has none; opening it will say why.
    """
    with suppress(Exception):
        kind = sniff(path)
        finder = {"mrxs": _mirax_folder, "tiff": _ome_files, "dcm": _slide_series}
        if kind and kind.name in finder:
            return [part.resolve() for part in finder[kind.name](path)]
    return []


def _mirax_folder(path: Path) -> list[Path]:
    return [path.with_suffix("")]


def _ome_files(path: Path) -> list[Path]:
    """Return the files that hold the image of which `path` is a part."""
    from .tiff.ome_sets import files_of_image  # loads tifffile

    with caught_logs():
        return files_of_image(path)


def _slide_series(path: Path) -> list[Path]:
    """Return all the files of a DICOM slide. Its label or overview is a picture on its own."""
    header = _slide_header(path)
    if header is None or not _SIDE_PICTURES.isdisjoint(header.get("ImageType") or ()):
        return []
    slides = _slides_in(path.parent.resolve(), path.parent.stat().st_mtime_ns)
    return slides.get(str(header.get("SeriesInstanceUID")), [])


def _slide_header(path: Path) -> Any:
    """Return the kind and series of a whole-slide DICOM file, and None for any other."""
    import pydicom

    tags = ["SOPClassUID", "SeriesInstanceUID", "ImageType"]
    header = pydicom.dcmread(path, stop_before_pixels=True, force=True, specific_tags=tags)
    is_slide = header.get("SOPClassUID") == pydicom.uid.VLWholeSlideMicroscopyImageStorage
    return header if is_slide else None


@lru_cache(maxsize=8)
def _slides_in(folder: Path, changed: int) -> dict[str, list[Path]]:
    """Return a folder's whole-slide DICOM files by series; `changed` renews the cache."""
    slides: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        with suppress(Exception):  # a neighbour that cannot be read is no part of this slide
            kind = sniff(path) if path.is_file() else None
            if kind and kind.name == "dcm" and (header := _slide_header(path)):
                slides.setdefault(str(header.get("SeriesInstanceUID")), []).append(path)
    return slides
