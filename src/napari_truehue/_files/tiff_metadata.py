"""What the dialects of TIFF say about an image: its size, depth, channels and record."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from .channels import FileChannel, from_ome
from .records import parse_record
from .units import in_microns, in_seconds, read_resolution

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}


def tiff_metadata(
    tiff: tifffile.TiffFile, path: Path, number: int, series: Any
) -> tuple[dict[str, Any], int]:
    """Return `ImageFile` fields for a file's series of this number, and its bit depth."""
    page = series.keyframe
    bits = page.bitspersample
    if (largest := int(np.max(page.tags.valueof("MaxSampleValue", 0)))) in (1023, 4095, 16383):
        bits = min(bits, largest.bit_length())
    x, y = (
        pixels / length if length else 0
        for pixels, length in (page.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY")
    )
    facts: dict[str, Any] = {"pixel_size": {}, "record": parse_record(page.description)}
    facts |= read_resolution(x, y, _RESOLUTION_UNITS.get(page.resolutionunit, ""))
    if imagej := tiff.imagej_metadata:
        facts |= _imagej(imagej, series, x, y, facts["pixel_size"])
    if tiff.is_svs and (found := re.search(r"\|\s*MPP\s*=\s*([^|\s]+)", page.description)):
        facts["pixel_size"] = in_microns("X", found[1], "µm") | in_microns("Y", found[1], "µm")
    if (image := _ome_image(tiff, path, number)) is not None:
        if "BinaryOnly" in (tiff.ome_metadata or "") and len(image.findall(".//{*}TiffData")) > len(
            series
        ):
            facts["_notes"] = ("It is one file of a set; its companion file lists the others.",)
        stated = next((element.attrib for element in image.iterfind("{*}Pixels")), {})
        bits = min(bits, int(stated.get("SignificantBits", bits)) or bits)
        for axis in "XYZ":
            name = f"PhysicalSize{axis}"
            facts["pixel_size"] |= in_microns(
                axis, stated.get(name), stated.get(f"{name}Unit", "µm")
            )
        facts["record"] = parse_record(image.findtext("{*}Description"))
        facts["_interval"] = in_seconds(
            stated.get("TimeIncrement"), stated.get("TimeIncrementUnit", "s")
        )
        facts["_channels"] = tuple(
            FileChannel(each.get("Name") or each.get("Fluor"), from_ome(each.get("Color")))
            for each in image.iterfind("{*}Pixels/{*}Channel")
        )
    return facts, bits


def _ome_image(tiff: tifffile.TiffFile, path: Path, number: int) -> ElementTree.Element | None:
    """Return the OME description of an image, which may be in a companion file."""
    if not tiff.ome_metadata:
        return None
    root = ElementTree.fromstring(tiff.ome_metadata)
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        companion = path.with_name(Path(pointer.get("MetadataFile", "none")).name)
        if not companion.is_file() or companion.suffix != ".ome":
            return None
        root = ElementTree.fromstring(companion.read_bytes())
        images = [
            image
            for image in root.iterfind("{*}Image")
            if any(each.get("FileName") == path.name for each in image.iterfind(".//{*}UUID"))
        ]
        return images[0] if images else None
    images = root.findall("{*}Image")
    return images[number] if number < len(images) else None


def _imagej(
    stated: dict[str, Any], series: Any, x: float, y: float, size: dict[str, float]
) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "_interval": in_seconds(stated.get("finterval"), stated.get("tunit", "s"))
    }
    if (unit := stated.get("unit")) and x and y:
        # ImageJ copies the print resolution of a photograph as a calibration in inches or cm.
        if unit not in ("inch", "inches", "cm"):
            size = in_microns("X", 1 / x, unit) | in_microns("Y", 1 / y, stated.get("yunit", unit))
        else:
            facts |= read_resolution(x, y, unit.removesuffix("es"))
            size = facts.get("pixel_size", {})
        if size and ("Z" in series.axes or "spacing" in stated):  # a spacing of 1 is not written
            size = size | in_microns("Z", stated.get("spacing", 1), stated.get("zunit", unit))
        facts["pixel_size"] = size
    count = int(stated.get("channels", 1))
    tables, labels = stated.get("LUTs", []), stated.get("Labels", [])
    colours = [tuple(table[:, -1].tolist()) for table in tables] if count > 1 else []
    repeated = (
        isinstance(labels, list) and labels and labels == labels[:count] * (len(labels) // count)
    )
    names = labels[:count] if repeated and count > 1 else [None] * count
    facts["_channels"] = tuple(
        map(FileChannel, names, colours if len(colours) == count else [None] * count)
    )
    return facts
