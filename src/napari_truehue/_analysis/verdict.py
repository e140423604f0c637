"""The one account of what a result cost, from U, L, their severity, the saturation and the audit.

The widgets, the command's warnings and figures all take their words from here.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._method.audit.places import Place
from .report import Figures

#: A suitable preset stays within these percentages on real photographs; more is worth a warning.
MOST_HIDDEN, MOST_DULLED = 1.0, 2.0
#: A tenth of the chroma is hard to see side by side; a third turns orange to cream.
SLIGHT, _SEVERE = 0.1, 0.3
#: Less than this percentage of the pixels is called "a few".
_FEW_PERCENT = 0.05
#: A picture is paler if it keeps less than this share of its saturation, as in the audit.
_SATURATION_KEPT = 0.75
#: Under this mean saturation, a picture was grey to begin with.
_NEARLY_GREY = 0.05

#: What `audit_summary` gives.
AuditShares = Mapping[str, Any]


class Verdict(NamedTuple):
    """What a result cost, in two parts that are shown one after the other."""

    #: Where colour was given up to stay in range, and whether the whole picture became paler.
    colour: str
    #: What the audit found.
    audit: str


def verdict(figures: Figures | None, audit: AuditShares | None) -> Verdict:
    """Put a result's measurements into words. One that has not yet been made is None."""
    colour = "Measuring the loss of colour…"
    if figures is not None:
        colour = " ".join(filter(None, [colour_text(figures), _advice(figures)]))
    if audit is None:
        return Verdict(colour, "Looking for hidden detail…")
    return Verdict(colour, audit_text(audit))


def audit_text(audit: AuditShares) -> str:
    """Say what an audit found, and how much of the image it judged."""
    # Of colour it says nothing: U and L may show a loss that the audit does not see.
    nothing = "No hidden or invented detail found; it can miss what is faint or in busy tissue."
    return " ".join(filter(None, [_findings_text(audit) or nothing, _sample_text(audit)]))


def needs_warning(audit: AuditShares) -> bool:
    """Tell whether an audit named a place, or too much was lost in the worst frame."""
    worst = audit.get("worst_frame", audit)
    too_much = worst["hidden_percent"] > MOST_HIDDEN or worst["dulled_percent"] > MOST_DULLED
    return bool(too_much or audit.get("places"))


def audit_warning(audit: AuditShares) -> str | None:
    """Return a warning if the audit `needs_warning`, or the original cannot be read; else None."""
    if not needs_warning(audit):
        return _unreadable_text(audit)
    advice = "Compare it with the original, or choose gentler settings."
    return f"{audit_text(audit)} {advice}"


def place_text(place: Place) -> str:
    """Say what a place is and where, counting pixels and frames from 0."""
    frame = f" of frame {_frame_text(place.plane)}" if place.plane else ""
    return (
        f"{place.kind}, {place.width:.0f} pixels wide, at row {place.row:.0f}, "
        f"column {place.column:.0f}{frame}"
    )


def _frame_text(plane: Sequence[int]) -> str:
    return ", ".join(map(str, plane))


def percent_text(percent: float, decimals: int = 2) -> str:
    """Format a percentage. A small lesion is a small share, so none is rounded to nothing."""
    step = 10.0**-decimals
    return f"under {step:g}%" if 0 < percent < step / 2 else f"{percent:.{decimals}f}%"


def _findings_text(audit: AuditShares) -> str:
    sentences = _unreadable_text(audit), _places_text(audit), _losses_text(audit)
    return " ".join(filter(None, sentences))


def _unreadable_text(audit: AuditShares) -> str | None:
    reason = audit.get("unreadable")
    return reason and f"The original is {reason}, and no enhancement can bring back what it lacks."


def _places_text(audit: AuditShares) -> str | None:
    if not (count := audit.get("places")):
        return None
    start = "1 place to check:" if count == 1 else f"{count} places to check; the worst is"
    return f"{start} {audit['worst_place']}."


def _losses_text(audit: AuditShares) -> str | None:
    worst = audit.get("worst_frame", audit)
    losses = [
        f"{words} in {percent_text(worst[key], 1)}"
        for words, key in (
            ("structure hidden", "hidden_percent"),
            ("colour dulled", "dulled_percent"),
        )
        if worst[key]
    ]
    where = f"frame {_frame_text(worst['frame'])}, the worst" if "frame" in worst else "the picture"
    return f"{', '.join(losses).capitalize()} of {where}." if losses else None


def _sample_text(audit: AuditShares) -> str | None:
    share = audit.get("judged_percent")
    return share and f"Only a sample was judged: {percent_text(share, 1)} of the image."


def colour_text(figures: Figures) -> str:
    """Say how much colour a result gave up, without any advice."""
    return " ".join(filter(None, [_paler_text(figures), _range_text(figures)]))


def _paler_text(figures: Figures) -> str | None:
    """Say that the picture lost much of its saturation, which an algorithm can do within range."""
    before = figures.stored["saturation_before"]
    after = figures.stored["saturation_after"]
    if before < _NEARLY_GREY or after >= _SATURATION_KEPT * before:
        return None
    balance = ", white balance included" if figures.stored.get("white_balanced") else ""
    return f"Colours are paler overall: saturation fell from {before:.2f} to {after:.2f}{balance}."


def _range_text(figures: Figures) -> str:
    """Say how many pixels gave up colour to stay in range, and how much of it."""
    percent = figures.stored["upper_percent"] + figures.stored["lower_percent"]
    if not percent and figures.marks_background:
        return "Only the background, which is not counted, gave up colour to stay in range."
    if not percent:
        where = " in the sample" if figures.stored.get("sampled") else ""
        return f"No colour{where} had to be corrected to stay in range."

    severity = figures.visible_severity
    if not severity:
        return "Only highlights that were all but white already gave up colour to stay in range."
    how = "Slight" if severity < SLIGHT else "Moderate" if severity < _SEVERE else "Severe"
    if figures.visible_percent < _FEW_PERCENT:
        where = "in a few pixels"
    else:
        where = f"in {figures.visible_percent:.1f}% of the counted pixels"
    if percent - figures.visible_percent >= 2 * _FEW_PERCENT:
        where += ", besides nearly white ones"
    amount = percent_text(100 * severity, 0)
    return f"{how} loss {where}: they give up {amount} of their colour on average."


def _advice(figures: Figures) -> str | None:
    """Say how to reduce U and L, unless their loss is negligible."""
    if figures.visible_severity < SLIGHT or figures.visible_percent < _FEW_PERCENT:
        return None
    too_bright = figures.stored["upper_percent"] >= figures.stored["lower_percent"]
    return f"Protect what matters, or {'darken' if too_bright else 'brighten'}."
