"""Reading the record of a saved result, from any release, back into a `Provenance`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import BadValueError, TrueHueError
from .._method.merge import MergeSettings, check_colour
from .._method.tone import digest
from .._pixels.scale import Scale, check_dtype
from .original import Original
from .packing import unpack_curves, unpack_region
from .provenance import PARTS, Provenance
from .recipe import Recipe
from .recipe_format import FORMAT_VERSION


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
    #: The digest of its tone curves, if the record has them or that.
    curves_digest: str | None = None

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

    def to_repeat(self) -> Provenance:
        """Return what to ask the pipeline for, to make the same result from its original."""
        self._need(self.lacks - (set() if self.shared else {"curves"}), "repeated")
        known = self.provenance
        return replace(known, scale=known.scale if known.borrowed else None)

    def to_lend(self) -> Provenance:
        """Return what to ask the pipeline for, to give another image the same adjustment."""
        self._need(self.lacks & {"curves"}, "applied to another image")
        return self.provenance.lent()

    def _need(self, missing: frozenset[str], purpose: str) -> None:
        if missing:
            parts = " or ".join(PARTS[key] for key in sorted(missing))
            why = f"TrueHue {self.version} did not store that"
            why = "that was too large to store" if self.provenance.original else why
            raise BadValueError(
                f"The saved result cannot be {purpose}: its record does not hold its {parts}, "
                f"since {why}. Enhance its original again, with its recipe."
            )


def recipe_in(record: Mapping[str, Any] | None) -> Recipe | None:
    """Return the recipe of a record from any release; None if there is none that can be read."""
    try:
        return Recipe.from_json(json.dumps((record or {})["recipe"]))
    except (KeyError, TypeError, ValueError):
        return None


def beyond_the_recipe(record: Mapping[str, Any]) -> list[str]:
    """Name, for the user, all that a recorded result depended on besides its recipe."""
    keys = {*record, *record.get("omitted", ())}
    had = {
        "mask": "mask" in keys,
        "protected region": bool(keys & {"protect", "protected"}),
        "shared tone curve": "shared_curve" in keys,
        "channel colours and limits": "merge" in keys,
    }
    return [name for name, present in had.items() if present]


def _read(record: Mapping[str, Any]) -> SavedResult:
    if record.get("format_version", 1) > FORMAT_VERSION:
        raise BadValueError("it is from a later release; upgrade napari-truehue")
    known = Provenance(
        recipe=Recipe.from_json(json.dumps(record["recipe"])),
        merge=_merge(record["merge"], record.get("merged_dtype")) if "merge" in record else None,
    )
    version, shared = str(record.get("version")), "shared_curve" in record
    if "format_version" not in record:  # formats 1 and 2, with no regions, curve or digest
        lacks = {"curves", *["protect"] * ("protected" in record)}
        return SavedResult(known, version, frozenset(lacks), shared)

    original, scale = _original(record["original"]), _scale(record["scale"])
    if len(original.digests) != (len(known.merge.colours) if known.merge else 1):
        raise ValueError("it does not have a digest for each channel")
    axes = len(original.shape) - (original.axis is not None and not known.merge)
    mask, protect = (
        unpack_region(record[key], axes) if key in record else None for key in ("mask", "protect")
    )
    lacks = {checks.choice("omitted", key, PARTS) for key in record.get("omitted", ())}
    steady = record.get("steady_curves")
    curves = () if "curves" in lacks or steady else unpack_curves(record["curves"])
    known = replace(
        known, mask=mask, protect=protect, original=original, scale=scale, curves=curves,
        shared_curves=curves if shared else (), borrowed=bool(record.get("borrowed")),
        stacked=axes > 2,
    )  # fmt: skip
    return SavedResult(
        known, version, frozenset(lacks), shared, digest(curves) if curves else steady
    )


def _original(data: Mapping[str, Any]) -> Original:
    axis = None if data["axis"] is None else int(data["axis"])
    return Original(tuple(map(str, data["sha256"])), tuple(map(int, data["size"])), axis)


def _scale(data: Mapping[str, Any]) -> Scale:
    dtype, ends = np.dtype(str(data["dtype"])), checks.value_range([*data["range"]], "range")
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
