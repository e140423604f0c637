"""What the widgets say about a result, in words that need no paper."""

import math

from .._method.light.correction import NO_GLASS
from .._pipeline.report import Figures
from .._recipe.describe import Circumstances
from .preview import Preview

#: Less than this share of the pixels is not worth a warning.
_FEW_PERCENT = 0.05
#: A tenth of the chroma is hard to see side by side; a third turns orange to cream.
_SLIGHT, _SEVERE = 0.1, 0.3
Report = Figures | None


def gamut_text(algorithm: str, upper: float, lower: float) -> str:
    """Return the two shares. Naik-Murthy's upper mask is the set V."""
    name = "V (Naik-Murthy)" if algorithm == "naik-murthy" else "U"
    return f"{name} {upper:.2f}%   L {lower:.2f}%"


def removed_text(name: str) -> str:
    """Say that a layer has gone."""
    return f"'{name}' was removed, so the work on it has stopped."


def shares_text(preview: Preview, report: Report) -> str:
    """Return the shares of U and L, and say if they are an estimate."""
    stored = report.stored if report else {}
    shares = preview.shares or (stored and (stored["upper_percent"], stored["lower_percent"]))
    text = gamut_text(preview.recipe.algorithm, *shares) if shares else "Measuring U and L…"
    if preview.estimate:
        return f"Estimate from a coarse level: {text}"
    return f"{text} (from a sample)" if not preview.shares and "sampled" in stored else text


def verdict(report: Report) -> str:
    """Say how much colour was lost, and how badly."""
    if report is None:
        return "Measuring the loss of colour…"
    share, severity = (
        report.stored["upper_percent"] + report.stored["lower_percent"],
        report.severity,
    )
    if not share:
        return "No pixel lost colour."
    how = "Slight" if severity < _SLIGHT else "Moderate" if severity < _SEVERE else "Severe"
    where = f"in {share:.1f}% of the counted pixels" if share >= _FEW_PERCENT else "in a few pixels"
    advice = (
        " Protect what matters, or darken." if how != "Slight" and share >= _FEW_PERCENT else ""
    )
    lose = f"they give up {severity:.0%} of their colour on average, with no shift of hue"
    return f"{how} loss {where}: {lose}.{advice}"


def remarks(preview: Preview) -> list[str]:
    """Say what was left out, what changed hue, and what protection cost."""
    made, notes = preview.counted, list(preview.notes)
    rules = made.renderer.rules
    counted = sum(rule.counted for rule in rules) / math.prod(made.source.shape)
    names = sorted({name for rule in rules for name in rule.ordering.foreground.names})
    if preview.request.curve:
        notes.append("Its tone curve is shared with other images.")
        if preview.request.protect:
            notes.append("Nothing is protected, since that would give it a curve of its own.")
    elif not counted:
        notes.append("No pixel was counted: all are background, transparent or not finite.")
    elif names:
        notes.append(f"Left out as background: {' and '.join(names)}, {1 - counted:.0%}.")
    if made.renderer.reader.changes_hue:
        notes.append("White balance is on, which changes hue.")
    if (kept := made.brightness_kept) is not None:
        cost = f"{'cost' if kept <= 1 else 'added'} {abs(1 - kept):.1%}"
        notes.append(f"Protection {cost} of the brightness.")
    return notes


def circumstances(preview: Preview, report: Report, channels: tuple[str, ...]) -> Circumstances:
    """Return what a methods text says of a preview."""
    made = preview.counted
    return Circumstances(
        masked=preview.request.region is not None,
        stacked=len(made.source.shape) > 2,
        protected=made.brightness_kept is not None,
        shared=preview.request.curve is not None,
        no_glass=NO_GLASS in made.notes,
        report={"sampled": preview.estimate} | report.stored if report else None,
        merge=preview.merging.described(channels) if preview.merging else None,
    )
