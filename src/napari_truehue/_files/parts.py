"""Images that are spread over several files."""

import re
from contextlib import suppress
from functools import lru_cache
from html import unescape
from pathlib import Path

from .logs import caught_logs
from .sniff import sniff


def parts_of(path: Path) -> list[Path]:
    """Return the files and folders that hold the same image as `path`, resolved.

    Only headers are read. A file that cannot be read has none; opening it will say why.
    """
    with suppress(Exception):
        kind = sniff(path)
        finder = {"mrxs": _mirax_folder, "tiff": _ome_files, "dicom": _slide_series}
        if kind and kind.name in finder:
            return [part.resolve() for part in finder[kind.name](path)]
    return []


def _mirax_folder(path: Path) -> list[Path]:
    return [path.with_suffix("")]


def _ome_files(path: Path) -> list[Path]:
    """Return the files that hold planes of the same OME image; other images of the set stay out."""
    import tifffile

    with caught_logs(), tifffile.TiffFile(path) as tiff:
        xml = tiff.pages.first.description if tiff.is_ome else ""
    images = re.split(r"<(?:\w+:)?Image\b", xml)
    for image in images:
        names = {unescape(name) for name in re.findall(r'\bFileName="([^"]+)"', image)}
        if path.name in names:
            return [path.with_name(name) for name in sorted(names)]
    return []


def _slide_series(path: Path) -> list[Path]:
    series = _series_of(path)
    if series is None:
        return []
    return _slides_in(path.parent.resolve(), path.parent.stat().st_mtime_ns).get(series, [])


def _series_of(path: Path) -> str | None:
    """Return the series of a whole-slide DICOM file, and None for any other."""
    import pydicom

    tags = ["SOPClassUID", "SeriesInstanceUID"]
    header = pydicom.dcmread(path, stop_before_pixels=True, force=True, specific_tags=tags)
    is_slide = header.get("SOPClassUID") == pydicom.uid.VLWholeSlideMicroscopyImageStorage
    return str(header.get("SeriesInstanceUID")) if is_slide else None


@lru_cache(maxsize=8)
def _slides_in(folder: Path, changed: int) -> dict[str, list[Path]]:
    slides: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        with suppress(Exception):  # a neighbour that cannot be read is no part of this slide
            kind = sniff(path) if path.is_file() else None
            if kind and kind.name == "dicom" and (series := _series_of(path)):
                slides.setdefault(series, []).append(path)
    return slides
