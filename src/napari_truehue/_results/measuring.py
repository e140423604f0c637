"""Completing what is known of a result for its record: the report, the audit and the digests."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from .._analysis.audit import audit_result, stored_shares
from .._analysis.report import figures
from .._analysis.verdict import audit_warning
from .._errors import InputChangedError
from .._pipeline.enhancement import Enhancement
from .._pipeline.merge import original_of
from .._pixels.clip_part import part_of
from .._pixels.fingerprint import spot_check
from .._pixels.opening import open_source
from .._pixels.work import SILENT, Progress
from .._recipe.digests import SQUARE_SIDE, Original, ResultDigest

EDITED = (
    "The result was edited after it was enhanced. It is saved as it is, its record says so, and "
    "repeat will refuse it."
)


def measured(result: Enhancement, progress: Progress) -> Enhancement:
    """Complete an enhancement's findings for a record: its report, audit and digests.

    Raise if a lazy input is no longer what was enhanced. An edited result gets no report, which
    would be of other pixels.
    """
    source = result.source
    if result.input_spots is not None and spot_check(source) != result.input_spots:
        raise InputChangedError
    edited = result.edited

    def audit_and_digests(part: Progress) -> dict[str, Any]:
        return {
            "audit": stored_shares(audit_result(result, part.part(0, 0.6))),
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
    if warning := audit_warning(found["audit"]):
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
