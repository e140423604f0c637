"""OME-TIFF sets: images that span several files, described in each file or in a companion."""

import copy
from collections import defaultdict
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, tostring

import tifffile

from ..formats import sniff
from ..image_file import NamingNote

_PLANES = "{*}Pixels/{*}TiffData"


def open_tiff(path: Path) -> tifffile.TiffFile:
    """Open a TIFF. For a file of an OME set, `series` lists only the images it holds part of."""
    with ExitStack() as stack:
        tiff = stack.enter_context(tifffile.TiffFile(path))
        own = _own_images(tiff)
        if own is None:
            stack.pop_all()  # it stays open for the caller
            return tiff
    return tifffile.TiffFile(path, omexml=tostring(own, "unicode"))


def files_of_image(path: Path) -> list[Path]:
    """Return the files that hold or describe a TIFF's first image; none if it is in no set."""
    with tifffile.TiffFile(path) as tiff:
        own = _own_images(tiff)
        companion = _companion_of(tiff)
        path = Path(tiff.filehandle.path)
    if own is None:
        return []
    links = own[0].iterfind(_PLANES + "/UUID")
    files = {path, *(path.parent / link.attrib["FileName"] for link in links)}
    if companion and not sniff(companion):  # a TIFF that describes the set is an image in itself
        files.add(companion)
    return sorted(files)


def lost_companion_note(tiff: tifffile.TiffFile) -> str | None:
    """Return a warning if the companion file with this TIFF's OME-XML could not be used.

    `tiff` must come from `open_tiff`. Return None if it needs no companion, or that was read.
    """
    if (companion := _companion_of(tiff)) is None:
        return None
    return NamingNote.of(
        "It is one file of a set, but {} is missing or does not list it, so it was read alone and "
        "without its metadata.",
        companion.name,
        "its companion",
    )


def _companion_of(tiff: tifffile.TiffFile) -> Path | None:
    """Return the file that holds a TIFF's OME-XML in its stead, whether or not that exists."""
    xml = tiff.ome_metadata or ""
    pointer = fromstring(xml).find("{*}BinaryOnly") if "BinaryOnly" in xml else None
    if pointer is None:
        return None
    return Path(tiff.filehandle.dirname, Path(pointer.get("MetadataFile", "")).name)


def _own_images(tiff: tifffile.TiffFile) -> Element | None:
    """Return OME-XML of just the images in a file of a set; None for any other TIFF."""
    xml = tiff.ome_metadata or ""
    if "FileName" not in xml and "BinaryOnly" not in xml:
        return None
    try:
        root, companion = fromstring(xml), _companion_of(tiff)
    except ParseError:  # which tifffile reports when it meets it
        return None
    if companion is None:
        return _Set(root, tiff.filename).seen_from(tiff.filename, root.get("UUID"))
    if not companion.is_file():
        return None
    described = _companion_set(companion, companion.stat().st_mtime_ns)
    return described.seen_from(tiff.filename, root.get("UUID"))


@lru_cache(maxsize=2)
def _companion_set(companion: Path, changed: int) -> "_Set":
    """Read a companion once, and not for each of a plate's thousands of files."""
    if not sniff(companion):
        return _Set(fromstring(companion.read_bytes()), companion.name)
    with tifffile.TiffFile(companion) as tiff:
        return _Set(fromstring(tiff.pages.first.description), companion.name)


class _Set:
    """The OME-XML in the file called `holder`, with its images listed by the files they are in."""

    def __init__(self, root: Element, holder: str) -> None:
        links = root.iterfind("{*}Image/" + _PLANES + "/{*}UUID[@FileName]")
        self._names_by_uuid = {link.text: link.attrib["FileName"] for link in links if link.text}
        self._holder = self._names_by_uuid.get(root.get("UUID", ""), holder)
        self._tag = root.tag
        self._images: dict[str, list[Element]] = defaultdict(list)
        for image in root.iterfind("{*}Image"):
            for name in set(map(self._file_of, image.iterfind(_PLANES))):
                self._images[name].append(image)
        # These split an axis in two. The other annotations can be large, and are not needed.
        self._modulo = [
            each
            for each in root.iterfind("{*}StructuredAnnotations/*")
            if each.get("Namespace", "").endswith("modulo")
        ]

    def _file_of(self, planes: Element) -> str:
        link = planes.find("{*}UUID")
        return self._holder if link is None else link.get("FileName", self._holder)

    def seen_from(self, name: str, uuid: str | None) -> Element | None:
        """Return OME-XML of the images in one file, which names only the other files."""
        if name not in self._images:  # it was renamed
            name = self._names_by_uuid.get(uuid or "", name)
        if name not in self._images:
            return None
        root = Element(self._tag)
        root.extend([copy.deepcopy(image) for image in self._images[name]])
        for planes in root.findall("{*}Image/" + _PLANES):
            file = self._file_of(planes)
            planes[:] = []
            if file != name:
                SubElement(planes, "UUID", FileName=file).text = file
        SubElement(root, "StructuredAnnotations").extend(self._modulo)
        return root
