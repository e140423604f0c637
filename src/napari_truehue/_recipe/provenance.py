"""How a result was made: what was asked, and what was found. Records are written from this."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._errors import BadValueError
from .._method.tone import ToneCurve, digest
from .._pixels.clip_part import ClipPart
from .._pixels.scale import Scale
from .._version import __version__
from .digests import Original, ResultDigest
from .migration import FORMAT_VERSION
from .packing import TooLargeError, pack_curves, pack_region, pack_sample
from .request import Request

#: The parts of a record that can be too large for it, by key, with what a user calls them.
PARTS = {"mask": "mask", "protect": "protected region", "cover": "cover", "curves": "tone curve"}
STEADIED = "Steadied: changes of overall brightness are removed, real ones too."
#: The keys of a record that decide the pixels which `repeat` makes.
_DECIDING_KEYS = "recipe", "merge", "mask", "protect", "curves", "shared_curve", "borrowed", "scale"
#: These came with format 5. They count only where they are set, so that older digests still hold.
_LATER_DECIDING_KEYS = "lamp", "cover"


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    """What is known of a result. The pipeline sets the first group, and saving the second."""

    #: The release that made it.
    version: str = __version__
    #: Black and white.
    scale: Scale | None = None
    #: The tone curves that the result amounts to: one, or one for each frame.
    curves: tuple[ToneCurve, ...] = ()
    #: The input has several frames.
    stacked: bool = False
    #: The kinds of background that were found and left out, as words for the user.
    background: tuple[str, ...] = ()
    #: The brightness of a stack jumps from frame to frame, which steadying would remove.
    flickers: bool = False
    #: The recipe asks for glass, and none was found.
    no_glass: bool = False
    #: The mean grey level as a share of what it would be with no region protected.
    brightness_kept: float | None = None
    #: More of the protected region is in U or L than is promised.
    protection_failed: bool = False
    #: All that the user should know, the request's own warnings included.
    warnings: tuple[str, ...] = ()

    #: The input is this part of a clip.
    part: ClipPart | None = None
    #: The result is this one plane of what was made of the input.
    frame: tuple[int, ...] | None = None
    #: What TrueHue had done to the input already: a description of each pass, the first first.
    earlier: tuple[str, ...] = ()
    original: Original | None = None
    result: ResultDigest | None = None
    #: The result's pixels were changed after they were made.
    edited: bool = False
    #: The report's and the audit's figures, by name.
    report: Mapping[str, Any] | None = None
    audit: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Provenance:
    """What was asked of the pipeline for one image, and what came of it."""

    request: Request
    findings: Findings

    @property
    def steadied(self) -> bool:
        """Whether each frame has a curve of its own that was smoothed over time."""
        return self.findings.stacked and self.request.asks_for_steadying

    def with_findings(self, **changes: Any) -> "Provenance":
        """Return this with some fields of its `Findings` replaced."""
        return Provenance(self.request, replace(self.findings, **changes))

    def with_channel_names(self, names: tuple[str | None, ...]) -> "Provenance":
        """Return this with other names for the channels, if it is of a merge."""
        if (merge := self.request.merge) is None:
            return self
        return replace(self, request=replace(self.request, merge=replace(merge, names=names)))

    def for_another_image(self) -> Request:
        """Return the settings with which `build_request` gives another image the same curve."""
        if self.steadied:
            raise BadValueError(
                'A result of stack="steady" has no curve for another image: each frame\'s follows '
                'its own scene and flicker. Use its recipe, or enhance it with stack="shared".'
            )
        recipe = self.request.recipe
        if self.request.mask and recipe.outside == "keep":  # the mask does not fit another image
            recipe = replace(recipe, background="none")
        return Request(
            recipe=recipe,
            merge=self.request.merge,
            shared_curves=self.findings.curves,
            borrowed=True,
            lamp=self.request.lamp,
            scale=self.findings.scale,
        )

    def record(self) -> dict[str, Any]:
        """Return the plain data that an output file holds; docs/recipes.md describes it."""
        findings = self.findings
        request = self.request
        if findings.edited:  # a region can outline what was blanked out
            request = replace(request, mask=None, protect=None, cover=None)
        record = request_record(request)
        record["report"] = findings.report
        record["warnings"] = list(findings.warnings)
        if findings.audit:
            record["audit"] = findings.audit
        if findings.brightness_kept is not None:
            record["protected"] = {"brightness_kept": findings.brightness_kept}
        if findings.edited:
            record["edited"] = True
        if findings.earlier:
            record["earlier"] = list(findings.earlier)
        record |= part_record(findings.part)
        if findings.frame is not None:
            record["frame"] = list(findings.frame)
        if original := findings.original:
            record["original"] = {
                "sha256": list(original.digests),
                "size": list(original.shape),
                "axis": original.axis,
            }
        if scale := findings.scale:
            record["scale"] = {
                "dtype": scale.dtype.name,
                "range": [scale.low, scale.high],
                "outliers": scale.has_outliers,
            }
        if self.steadied:  # whose curves would fill the record
            record["steady_curves"] = digest(findings.curves)
        elif findings.curves:
            _add_packed(record, "curves", findings.curves, pack_curves)
        if findings.result:
            record["result"] = {
                "sha256": findings.result.sha256,
                "settings": settings_digest(record),
            }
            if findings.result.sample is not None:
                record["result"]["sample"] = pack_sample(findings.result.sample)
        return record

    def layer_metadata(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """Return the metadata of a result's napari layers; `shape` is the finest level's."""
        request = self.request
        return {
            "recipe": request.recipe.to_json(),
            "version": __version__,
            "report": self.findings.report,
            "protect": request.protect and request.protect.mask(shape, shape),
            "cover": request.cover and request.cover.mask(shape[-2:], shape[-2:]),
            "merge": request.merge and request.merge.described(),
        }


def request_record(request: Request) -> dict[str, Any]:
    """Return the part of a record that is known before anything is computed."""
    record: dict[str, Any] = {
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "recipe": request.recipe._to_dict(),
    }
    if request.merge:
        record["merge"] = request.merge.described()
    if request.merge and request.merge.dtype:
        record["merged_dtype"] = request.merge.dtype
    if request.shared_curves:
        record["shared_curve"] = digest(request.shared_curves)
    if request.borrowed:
        record["borrowed"] = True
    if request.lamp:
        record["lamp"] = list(request.lamp)
    if request.file_digest:
        record["source"] = request.file_digest
    if request.replaces_batch:
        record["replaces_batch"] = True
    for key in ("mask", "protect", "cover"):
        if region := getattr(request, key):
            _add_packed(record, key, region, pack_region)
    return record


def part_record(part: ClipPart | None) -> dict[str, Any]:
    """Return what a record says of the part of a clip that was enhanced, if it was one."""
    if part is None:
        return {}
    return {
        "part": {"seconds": list(part.seconds), "frames": [part.frames.start, part.frames.stop]}
    }


def _add_packed(record: dict[str, Any], key: str, part: Any, pack: Callable[[Any], object]) -> None:
    """Put one of `PARTS` in a record, or name it under "omitted" if it is too large."""
    try:
        record[key] = pack(part)
    except TooLargeError:
        record.setdefault("omitted", []).append(key)


def settings_digest(record: Mapping[str, Any]) -> str:
    """Return a hash of all in a record that decides the pixels, which shows an edit of it."""
    later = [[key, record[key]] for key in _LATER_DECIDING_KEYS if key in record]
    text = json.dumps([*map(record.get, _DECIDING_KEYS), *later], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def record_without_recipe(**facts: object) -> dict[str, Any]:
    """Return the record of pixels that no recipe describes, such as Recolour's or Compare's."""
    return {"version": __version__, **facts}
