"""What a figure's author should check, after Schmied et al., Nature Methods 21, 170 (2024)."""

from .._analysis.audit import audit_result, audit_summary
from .._analysis.verdict import audit_warning
from .._method.merge import has_red_and_green
from .._method.tone import digest
from .._pixels.work import Progress
from .._recipe.methods_text import panels_named
from .fonts import font_warnings
from .layout import PAGE_HEIGHT, SMALL_TEXT_SIZE, lay_out
from .panels import AFTER, FigurePlan, Subject

#: In points: the smallest text that journals accept.
_SMALLEST_TEXT = 5


def checklist(plan: FigurePlan) -> dict[str, str | None]:
    """Return each item with what is missing and how to mend it, or None if it is met."""
    return {
        "A scale on every panel": _missing_scale(plan),
        "One adjustment for compared panels": _unequal_adjustments(plan),
        "Colours that all readers can tell apart": _red_beside_green(plan),
        f"Text of at least {_SMALLEST_TEXT} pt": _small_text(plan),
    }


def shortcomings(plan: FigurePlan) -> list[str]:
    """Return all that the checklist misses, and any letters that cannot be drawn."""
    return [*filter(None, checklist(plan).values()), *letters_missing(plan)]


def letters_missing(plan: FigurePlan) -> list[str]:
    """Return warnings about the characters of a figure's names."""
    return font_warnings("".join(x.title + "".join(x.channel_names) for x in plan.subjects))


def _missing_scale(plan: FigurePlan) -> str | None:
    if lacking := [panel.letter for panel in plan.panels if not panel.subject.microns]:
        return f"There is no scale bar in {panels_named(lacking)}: type a pixel size in Enhance."
    return None


def share_an_adjustment(subjects: tuple[Subject, ...]) -> bool:
    """Tell whether some results have one tone curve, any one merge, and are displayed alike."""
    merges = (each.provenance.request.merge for each in subjects)
    limits = {
        merge and (frozenset(zip(merge.colours, merge.limits, strict=True)), merge.peak)
        for merge in merges
    }
    curves = {digest(each.provenance.findings.curves) for each in subjects}
    return len(limits) == len(curves) == len({each.after.look for each in subjects}) == 1


def _unequal_adjustments(plan: FigurePlan) -> str | None:
    if share_an_adjustment(plan.subjects):
        return None
    letters = [panel.letter for panel in plan.panels if panel.kind == AFTER]
    return (
        f"The brightness of {panels_named(letters)} cannot be compared. If it is meant to be, "
        "select them, choose one shared curve, and give their layers the same contrast limits."
    )


def _red_beside_green(plan: FigurePlan) -> str | None:
    results = (panel for panel in plan.panels if panel.kind == AFTER)
    merges = {x.letter: x.subject.provenance.request.merge for x in results}
    if letters := [x for x, merge in merges.items() if merge and has_red_and_green(merge.colours)]:
        return f"There is red beside green in {panels_named(letters)}: press Change red to magenta."
    return None


def _small_text(plan: FigurePlan) -> str | None:
    size = SMALL_TEXT_SIZE * min(PAGE_HEIGHT / lay_out(plan).height, 1)
    if size >= _SMALLEST_TEXT:
        return None
    return (
        f"Shrunk to fit a page, its text would be {size:.1f} pt: choose more panels in a row, or "
        "fewer images."
    )


def losses(plan: FigurePlan, progress: Progress) -> list[str]:
    """Return a warning for each result that hides structure, invents some, or dulls colour."""
    warnings = []
    for subject, part in progress.each(plan.subjects):
        audit = subject.provenance.findings.audit
        if subject.preview:
            audit = audit_summary(audit_result(subject.preview.counted, part))
        if warning := audit and audit_warning(audit):
            warnings.append(f"{subject.title}: {warning}")
    return warnings
