"""Completing what is known of a result for its record: the report, the audit and the digests."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from .._analysis.audit import audit_summary, pair_of
from .._analysis.report import figures
from .._analysis.verdict import audit_warning
from .._errors import InputChangedError
from .._pipeline.enhancement import Enhancement
from .._pipeline.merge import original_of
from .._pixels.arrays import Array
from .._pixels.clip_part import part_of
from .._pixels.fingerprint import spot_check
from .._pixels.opening import open_source
from .._pixels.scale import Scale
from .._pixels.work import SILENT, Progress
from .._recipe.digests import SQUARE_SIDE, Original, ResultDigest
from .._recipe.record import with_audit

EDITED = (
    "The result was edited after it was enhanced. It is saved as it is, its record says so, and "
    "repeat will refuse it."
)


class FrameAudit:
    """Audits each frame of a result while it is written as a video, so that none is made twice."""

    def __init__(self, result: Enhancement) -> None:
        self._pair = pair_of(result)
        #: What the user should know of the audit, once the record is `completed`.
        self.warnings: list[str] = []

    def see(self, number: int, pixels: Array, shown_range: tuple[float, float]) -> None:
        """Audit one frame."""
        self._pair.see_frame((number,), np.atleast_3d(pixels), Scale(pixels.dtype, *shown_range))

    def completed(self, record: dict[str, Any]) -> dict[str, Any]:
        """Return a record with the audit, and with any warning of it."""
        audit = audit_summary(self._pair.audit(SILENT, whole=True))
        self.warnings = list(filter(None, [audit_warning(audit)]))
        return with_audit(record, audit, self.warnings)


def measured(result: Enhancement, progress: Progress, *, as_video: bool = False) -> Enhancement:
    """Complete an enhancement's findings for a record: its report, audit and digests.

    Raise if a lazy input is no longer what was enhanced. An edited result gets no report, which
    would be of other pixels. The audit of what is saved `as_video` is left to a `FrameAudit`.
    """
    source = result.source
    if result.input_spots is not None and spot_check(source) != result.input_spots:
        raise InputChangedError
    edited = result.edited

    def audit_and_digests(part: Progress) -> dict[str, Any]:
        audit = (
            None if as_video else pair_of(result).audit(part.part(0, 0.6), whole=source.is_video)
        )
        return {
            "audit": audit and audit_summary(audit),
            "original": result.findings.original or _original_digest(result, part.part(0.6, 0.8)),
            "result": result_digest(result, part.part(0.8, 1)),
        }

    with ThreadPoolExecutor(1, "truehue") as pool:
        # Of one picture, those are quick and keep one core busy, so they run beside the report.
        quick = source.in_memory and len(source.planes) == 1 and not progress.alone
        beside = pool.submit(audit_and_digests, SILENT) if quick else None
        report = None if edited else figures(result, progress.part(0, 0.5)).stored
        found = beside.result() if beside else audit_and_digests(progress.part(0.5, 1))

    warnings = list(result.findings.warnings)
    if warning := found["audit"] and audit_warning(found["audit"]):
        warnings.append(warning)
    if edited:
        warnings.append(EDITED)
    found["part"] = result.findings.part or part_of(source.array)
    return result.with_findings(report=report, edited=edited, warnings=tuple(warnings), **found)


def one_frame(result: Enhancement, plane: tuple[int, ...], progress: Progress) -> Enhancement:
    """Return a frame of a stack's result, with the whole stack as its original."""
    if result.input_spots is not None and spot_check(result.source) != result.input_spots:
        raise InputChangedError
    original = _original_digest(result, progress)
    return result.of_frame(plane).with_findings(
        original=original, part=part_of(result.source.array)
    )


def _original_digest(result: Enhancement, progress: Progress) -> Original:
    """Return the digest of the image that was enhanced, or those of a merge's channels."""
    if channels := result.request.channels:
        return replace(original_of(channels.planes, progress), axis=channels.axis)
    return Original.of([result.source], progress)


def result_digest(result: Enhancement, progress: Progress) -> ResultDigest:
    """Return the digest and the sample of a result's pixels."""
    image = open_source(result.in_windows(SQUARE_SIDE).image, result.source.axis)
    return ResultDigest.of(image, result.scale, progress)
