"""What the dialects of TIFF say about an image: its size, depth, channels and record."""

import re
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import TiffPage, TiffPageSeries

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..channels import PRIMARIES, WHITE, FileChannel, from_ome
from ..records import parse_record
from ..units import in_microns, in_seconds, read_resolution, steady_step

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
#: Any other MaxSampleValue is more likely the image's own maximum than a bit depth.
_CAMERA_MAXIMA = 1023, 4095, 16383
#: What ImageJ gives the channels of a composite that stores no tables.
_IMAGEJ_COLOURS = (*PRIMARIES, WHITE, (0, 255, 255), (255, 0, 255), (255, 255, 0))


@dataclass
class TiffFacts:
    """A TIFF's metadata. `bits` is the bit depth; most other fields are as in `StoredImage`."""

    bits: int
    record: dict[str, Any] | None
    pixel_size: dict[str, float] = field(default_factory=dict)
    dpi: tuple[float, float] | None = None
    interval: float | None = None
    #: Each frame's seconds after the first, if they rise but not evenly.
    frame_times: Array | None = None
    channels: tuple[FileChannel, ...] = ()
    notes: tuple[str, ...] = ()
    #: The channels' colours are only those that ImageJ gives any composite.
    default_colours: bool = False
    #: The file says that its channels are separate grey pictures, and no R, G and B.
    grey_channels: bool = False


def tiff_facts(tiff: tifffile.TiffFile, number: int, series: TiffPageSeries) -> TiffFacts:
    """Read the metadata of `series`, which has the index `number` among the file's series.

    ImageJ, SVS, QPTIFF, LSM and OME metadata override the plain TIFF tags.
    """
    page = series.keyframe
    facts = TiffFacts(page.bitspersample, parse_record(page.description))
    if (largest := int(np.max(page.tags.valueof("MaxSampleValue", 0)))) in _CAMERA_MAXIMA:
        facts.bits = min(facts.bits, largest.bit_length())
    _add_resolution(facts, page, _RESOLUTION_UNITS.get(page.resolutionunit, ""))
    if not tiff.is_ome and (stated := tiff.imagej_metadata):
        _add_imagej_size(facts, stated, series)
        facts.interval = in_seconds(stated.get("finterval"), stated.get("tunit", "s"))
        _add_imagej_channels(facts, stated)
    if tiff.is_svs and (found := re.search(r"\|\s*MPP\s*=\s*([^|\s]+)", page.description)):
        facts.pixel_size = in_microns("X", found[1], "µm") | in_microns("Y", found[1], "µm")
    if series.kind == "qpi":
        facts.channels = tuple(
            _akoya_channel(each.aspage().description) for each in series.pages if each
        )
    if stated := tiff.lsm_metadata:
        _add_lsm(facts, stated, series)
    if tiff.ome_metadata:
        images = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image")
        if number < len(images):
            _add_ome(facts, images[number])
    # TrueHue always gives R, G and B their colours.
    ours = bool(facts.record) and {each.colour for each in facts.channels} <= {None, WHITE}
    facts.grey_channels |= ours
    return facts


def _pixels_a_unit(page: TiffPage) -> tuple[float, float]:
    """Return a page's resolution across and down; 0 where it states none."""
    fractions = [page.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY"]
    if np.size(fractions[0]) != 2 or np.size(fractions[1]) != 2:
        raise BadValueError("it seems to be damaged (its resolution is not one fraction)")
    x, y = (pixels / length if length else 0 for pixels, length in fractions)
    return x, y


def _add_resolution(facts: TiffFacts, page: TiffPage, unit: str) -> None:
    found = read_resolution(*_pixels_a_unit(page), unit)
    facts.pixel_size = found.get("pixel_size", {})
    facts.dpi = found.get("dpi")


def _add_imagej_size(facts: TiffFacts, stated: dict[str, Any], series: TiffPageSeries) -> None:
    """Add the pixel size and the spacing of planes that ImageJ states."""
    unit = stated.get("unit")
    (x, y) = _pixels_a_unit(series.keyframe)
    if not (unit and x and y):
        return
    if unit in ("inch", "inches", "cm"):  # ImageJ takes a print resolution for a calibration
        _add_resolution(facts, series.keyframe, unit.removesuffix("es"))
    else:
        facts.pixel_size = in_microns("X", 1 / x, unit)
        facts.pixel_size |= in_microns("Y", 1 / y, stated.get("yunit", unit))
    if facts.pixel_size and ("Z" in series.axes or "spacing" in stated):
        spacing = stated.get("spacing", 1)  # which ImageJ does not write if it is 1
        facts.pixel_size |= in_microns("Z", spacing, stated.get("zunit", unit))


def _add_imagej_channels(facts: TiffFacts, stated: dict[str, Any]) -> None:
    """Take colours from the tables, and names from labels that repeat from frame to frame."""
    count = int(stated.get("channels", 1))
    if count == 1:
        return
    facts.grey_channels = stated.get("mode", "grayscale") == "grayscale"
    ends = [(tuple(t[:, 0].tolist()), tuple(t[:, -1].tolist())) for t in stated.get("LUTs", [])]
    colours = [first if max(first) > max(last) else last for first, last in ends]
    if any(max(first) > max(last) for first, last in ends):
        facts.notes = ("An inverted table was turned round, so that high values are bright.",)
    if not ends and stated.get("mode") in ("composite", "color"):
        colours = [*_IMAGEJ_COLOURS, *[WHITE] * count][:count]
        facts.default_colours = True
    labels = stated.get("Labels")
    labels = labels if isinstance(labels, list) else []
    names = labels[:count] if labels == labels[:count] * (len(labels) // count) else []
    unknown = [None] * count
    usable_colours = colours if len(colours) == count else unknown
    facts.grey_channels |= set(usable_colours) == {WHITE}
    facts.channels = tuple(map(FileChannel, names or unknown, usable_colours))


def _akoya_channel(description: str) -> FileChannel:
    """Read the name and colour on one page of a QPTIFF."""
    try:
        root = ElementTree.fromstring(description)
    except ElementTree.ParseError:  # the pixels are of use without it
        return FileChannel()
    found = re.fullmatch(r"(\d+),(\d+),(\d+)", root.findtext("Color", "").replace(" ", ""))
    colour = (int(found[1]), int(found[2]), int(found[3])) if found else None
    return FileChannel(root.findtext("Biomarker") or root.findtext("Name"), colour)


def _add_lsm(facts: TiffFacts, stated: dict[str, Any], series: TiffPageSeries) -> None:
    """Add the pixel size, frame interval and channels that a Zeiss LSM file states."""
    for axis in filter(series.axes.__contains__, "XYZ"):
        facts.pixel_size |= in_microns(axis, stated.get(f"VoxelSize{axis}"), "m")
    facts.interval = in_seconds(stated.get("TimeIntervall"), "s") if "T" in series.axes else None
    listed = stated.get("ChannelColors", {})
    colours = (tuple(rgba[:3]) for rgba in listed.get("Colors", []))
    facts.channels = tuple(map(FileChannel, listed.get("ColorNames", []), colours))


def _add_ome(facts: TiffFacts, image: ElementTree.Element) -> None:
    """Add the depth, pixel size, interval, channels and record of an OME `Image` element."""
    stated = next((element.attrib for element in image.iterfind("{*}Pixels")), {})
    facts.bits = min(facts.bits, int(stated.get("SignificantBits", 0)) or facts.bits)
    for axis in "XYZ":
        name = f"PhysicalSize{axis}"
        facts.pixel_size |= in_microns(axis, stated.get(name), stated.get(f"{name}Unit", "µm"))
    facts.record = parse_record(image.findtext("{*}Description"))
    increment = in_seconds(stated.get("TimeIncrement"), stated.get("TimeIncrementUnit", "s"))
    times = _times_of_planes(image)
    facts.interval = increment or steady_step(np.diff(times))
    if not facts.interval and len(times) > 1 and (np.diff(times) > 0).all():
        facts.frame_times = times - times[0]
    facts.channels = tuple(
        FileChannel(each.get("Name") or each.get("Fluor"), from_ome(each.get("Color")))
        for each in image.iterfind("{*}Pixels/{*}Channel")
    )


def _times_of_planes(image: ElementTree.Element) -> Array:
    """Return the seconds at which the first plane of each frame was taken; none if unknown."""
    planes = image.findall("{*}Pixels/{*}Plane[@TheZ='0'][@TheC='0'][@DeltaT]")
    planes.sort(key=lambda plane: int(plane.get("TheT", 0)))
    unit = in_seconds(1, planes[0].get("DeltaTUnit", "s")) if planes else None
    return np.array([float(plane.attrib["DeltaT"]) * unit for plane in planes] if unit else [])
