"""How a saved result was made: the `Provenance` that its record holds, checked and unpacked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import BadValueError, TrueHueError
from .._method.light.flat_field import NO_GLASS
from .._method.merge import MergeSettings, check_colour
from .._pixels.clip_part import ClipPart
from .._pixels.scale import Scale, check_dtype
from .digests import Original, ResultDigest
from .migration import NOT_STORED, migrate_record
from .packing import unpack_curves, unpack_region, unpack_sample
from .provenance import PARTS, Findings, Provenance, settings_digest
from .recipe import read_recipe
from .record import Record
from .request import Request


@dataclass(frozen=True)
class SavedResult:
    """What a file's record says of how its result was made."""

    provenance: Provenance
    #: The release that wrote it.
    version: str
    #: The keys, among `PARTS`, of what the result had but the record does not hold.
    lacks: frozenset[str]
    #: The result followed a curve that was not made for it alone.
    shared: bool
    #: A warning, if its recipe has a setting that has gone since.
    changed: str | None = None
    #: Whether its settings were changed after it was written; None if its format cannot tell.
    settings_edited: bool | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any] | None, name: object) -> "SavedResult":
        """Read the record of the file called `name`; raise if it has none, or a damaged one."""
        if not isinstance(record, Mapping):
            raise BadValueError(
                f"{name} has no TrueHue record: another program wrote it or saved it again, or "
                "its record is damaged or far too large."
            )
        if "recipe" not in record:
            raise BadValueError(f"{name} has no recipe in its record, as Enhance did not make it.")
        try:
            return _read(record)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            state = "cannot be used" if isinstance(error, TrueHueError) else "is damaged"
            raise BadValueError(f"The record of {name} {state}: {cause}.") from error

    def to_repeat(self) -> Request:
        """Return the settings with which `build_request` gives the original the same result."""
        if self.provenance.findings.edited:
            raise BadValueError(
                "The saved result cannot be repeated: its pixels were edited after they were "
                "enhanced, and its record does not hold the edit."
            )
        self._need(self.lacks - (set() if self.shared else {"curves"}), "repeated")
        request = self.provenance.request
        return replace(request, scale=self.provenance.findings.scale if request.borrowed else None)

    def for_another_image(self) -> Request:
        """Return the settings with which `build_request` gives another image the same curve."""
        self._need(self.lacks & {"curves"}, "applied to another image")
        warnings = (self.changed,) if self.changed else ()
        return replace(self.provenance.for_another_image(), warnings=warnings)

    def _need(self, missing: frozenset[str], purpose: str) -> None:
        if missing:
            parts = " or ".join(PARTS[key] for key in sorted(missing))
            why = f"TrueHue {self.version} did not store that"
            why = "that was too large to store" if self.provenance.findings.original else why
            raise BadValueError(
                f"The saved result cannot be {purpose}: its record does not hold its {parts}, "
                f"since {why}. Enhance its original again, with its recipe."
            )


def _read(stored: Mapping[str, Any]) -> SavedResult:
    record = migrate_record(dict(stored))
    result = record["result"]
    # The checksum is of the settings as they were stored.
    settings_edited = (
        None if result is NOT_STORED else result["settings"] != settings_digest(stored)
    )

    recipe, changed = read_recipe(record["recipe"])
    merge = _merge(record["merge"], record.get("merged_dtype")) if "merge" in record else None
    original = None if record["original"] is NOT_STORED else _original(record["original"], merge)
    axes = 0
    if original:
        axes = len(original.shape) - (original.axis is not None and not merge)
    lacks = frozenset(checks.choice("omitted", key, PARTS) for key in record.get("omitted", ()))
    has_curves = "curves" not in lacks and "steady_curves" not in record
    curves = unpack_curves(record["curves"]) if has_curves else ()
    shared = "shared_curve" in record
    request = Request(
        recipe=recipe,
        merge=merge,
        mask=unpack_region(record["mask"], axes) if "mask" in record else None,
        protect=unpack_region(record["protect"], axes) if "protect" in record else None,
        cover=unpack_region(record["cover"], 2) if "cover" in record else None,
        shared_curves=curves if shared else (),
        borrowed=bool(record.get("borrowed")),
        lamp=tuple(checks.number("lamp", x, 1e-9, 16) for x in record.get("lamp", ())) or None,
    )
    frame = record.get("frame")
    findings = Findings(
        part=_part(record["part"]) if "part" in record else None,
        frame=_frame(frame, original, bool(merge)) if original and frame is not None else None,
        original=original,
        scale=None if record["scale"] is NOT_STORED else _scale(record["scale"]),
        curves=curves,
        stacked=axes > 2,
        result=None if result is NOT_STORED else _result(result),
        edited=bool(record.get("edited")),
        no_glass=NO_GLASS in record.get("warnings", ()),
        report=record.get("report"),
        audit=record.get("audit"),
        earlier=Record.of(record).earlier,
        version=(version := str(record.get("version"))),
    )
    return SavedResult(
        Provenance(request, findings), version, lacks, shared, changed, settings_edited
    )


def _result(data: Mapping[str, Any]) -> ResultDigest:
    sample = unpack_sample(data["sample"]) if "sample" in data else None
    return ResultDigest(str(data["sha256"]), sample)


def _part(data: Mapping[str, Any]) -> ClipPart:
    start, end = map(float, data["seconds"])
    first, stop = (int(checks.number("frames", each, 0)) for each in data["frames"])
    return ClipPart(range(first, stop), (start, end))


def _frame(data: list[int], original: Original, is_merge: bool) -> tuple[int, ...]:
    sizes = [size for at, size in enumerate(original.shape) if is_merge or at != original.axis]
    pairs = zip(data, sizes[:-2], strict=True)
    return tuple(int(checks.number("frame", at, 0, size - 1)) for at, size in pairs)


def _original(data: Mapping[str, Any], merge: MergeSettings | None) -> Original:
    if len(data["sha256"]) != (len(merge.colours) if merge else 1):
        raise ValueError("it does not have a digest for each channel")
    axis = None if data["axis"] is None else int(data["axis"])
    return Original(tuple(map(str, data["sha256"])), tuple(map(int, data["size"])), axis)


def _scale(data: Mapping[str, Any]) -> Scale:
    dtype = np.dtype(str(data["dtype"]))
    ends = checks.value_range([*data["range"]], "range")
    check_dtype(dtype)
    assert ends is not None
    return Scale(dtype, *ends, has_outliers=bool(data["outliers"]))


def _merge(data: Mapping[str, Any], dtype: object) -> MergeSettings:
    limits = [checks.value_range([*pair], "limits") for pair in data["limits"]]
    merge = MergeSettings(
        tuple(map(check_colour, data["colours"])),
        tuple(filter(None, limits)),
        tuple(checks.number("gamma", each, 0) for each in data["gamma"]),
        checks.number("peak", data["peak"], 1),
        tuple(name and str(name) for name in data["channels"]),
        None if dtype is None else str(dtype),
    )
    if {len(merge.limits), len(merge.gammas), len(merge.names)} != {len(merge.colours)}:
        raise ValueError("its merge does not describe every channel")
    return merge
