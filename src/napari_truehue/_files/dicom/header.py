"""Looking things up in a DICOM header."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..records import parse_record

if TYPE_CHECKING:  # pydicom is optional
    from pydicom import Dataset

#: The group and the creator of the private block whose first element holds a result's record.
RECORD_BLOCK = 0x0099, "TRUEHUE"
_SIDES = {"L": "left", "R": "right", "B": "both sides"}
#: From the date that is nearest to the exposure, to the farthest.
_DATES = "AcquisitionDateTime", "AcquisitionDate", "ContentDate", "SeriesDate", "StudyDate"


def functional_group(dataset: Dataset, name: str, frame: int) -> Dataset:
    """Return the item of the sequence `name` that applies to a frame.

    It is in the frame's own functional group or the shared one; otherwise `dataset` is returned.
    """
    own = dataset.get("PerFrameFunctionalGroupsSequence") or []
    for groups in (*own[frame : frame + 1], *(dataset.get("SharedFunctionalGroupsSequence") or [])):
        if groups.get(name):
            found: Dataset = groups.get(name)[0]
            return found
    return dataset


def record_in(header: Dataset) -> dict[str, Any] | None:
    """Return the record of a result that TrueHue wrote, and None for any other file."""
    group, creator = RECORD_BLOCK
    try:
        return parse_record(header.get_private_item(group, 0, creator).value)
    except KeyError:
        return None


def side_and_date(header: Dataset) -> str:
    """Say which side was pictured and when, as in "left, 2024-03-05"; as far as that is stated."""
    anatomy = functional_group(header, "FrameAnatomySequence", 0)
    side = header.get("ImageLaterality") or anatomy.get("FrameLaterality")
    side = _SIDES.get(str(side or header.get("Laterality")))
    date = str(next(filter(None, map(header.get, _DATES)), ""))[:8]
    date = f"{date[:4]}-{date[4:6]}-{date[6:]}" if len(date) == 8 and date.isdigit() else ""
    return ", ".join(filter(None, [side, date]))
