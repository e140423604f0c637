"""The text and colours with which widgets and figures describe a result.

U and L are the upper and lower gamut masks: the pixels that were too bright or too dark to keep
their colour.
"""

import math

from .._analysis.gamut import Probe, Shares
from .._analysis.report import Figures
from .preview import Preview

# Marks are opaque, so that they look as in the legend over any tissue. Both are blues, which
# colour-blind readers see and which no lesion has: yellow would pass for an exudate or fat. U marks
# bright pixels and is dark, and L marks dark ones and is light.
UPPER_COLOUR, LOWER_COLOUR = "#1A4DFF", "#00CFFF"
KEY = {
    UPPER_COLOUR: "U: too bright, so paler",
    LOWER_COLOUR: "L: too dark, so duller",
}
#: From a moderate loss to a total one; a slight one is not drawn. No tissue or stain is lime.
SEVERITY = "#00A060", "#1EDC50", "#B4FF3C"
#: Where the audit found structure hidden, and where only colour dulled.
HIDDEN_COLOUR, DULLED_COLOUR = "#FF00FF", "#B4FF3C"
#: A pixel's three places in its hue's slice of the RGB cube.
PLACES = {"before": "#8C8C8C", "wanted": "#D55E00", "landed": "#009E73"}


#: Less than this share of the pixels is not worth a warning.
_FEW_PERCENT = 0.05
#: A tenth of the chroma is hard to see side by side; a third turns orange to cream.
SLIGHT, _SEVERE = 0.1, 0.3
Report = Figures | None


def gamut_text(algorithm: str, upper: float, lower: float) -> str:
    """Format the percentages of U and L. For Naik-Murthy, the upper mask is named V."""
    name = "V (Naik-Murthy)" if algorithm == "naik-murthy" else "U"
    return f"{name} {upper:.2f}%   L {lower:.2f}%"


def removed_text(name: str) -> str:
    """Return the status message for work that stopped because the layer `name` was removed."""
    return f"'{name}' was removed, so the work on it has stopped."


def shares_text(preview: Preview, report: Report) -> str:
    """Format a result's percentages of U and L, with a note if they are an estimate."""
    stored = report.stored if report else {}
    shares = preview.shares or (stored and (stored["upper_percent"], stored["lower_percent"]))
    text = gamut_text(preview.recipe.algorithm, *shares) if shares else "Measuring U and L…"
    if preview.estimate:
        return f"Estimate from {preview.basis}: {text}"
    return f"{text} (from a sample)" if not preview.shares and "sampled" in stored else text


def _lost_percent(report: Figures) -> float:
    return float(report.stored["upper_percent"] + report.stored["lower_percent"])


def _counted_share(preview: Preview) -> float:
    made = preview.counted
    return sum(rule.counted for rule in made.renderer.rules) / math.prod(made.source.shape)


def verdict(preview: Preview, report: Report) -> str:
    """Return a sentence on how many pixels lost colour, and how much of it they lost."""
    if report is None:
        return "Measuring the loss of colour…"
    share, severity = _lost_percent(report), report.visible_severity
    if not share:
        return f"No {'pixel' if _counted_share(preview) == 1 else 'counted pixel'} lost colour."
    if not severity:
        return "Only highlights that were all but white already lost colour."
    how = "Slight" if severity < SLIGHT else "Moderate" if severity < _SEVERE else "Severe"
    seen = report.visible_percent
    where = f"in {seen:.1f}% of the counted pixels" if seen >= _FEW_PERCENT else "in a few pixels"
    where += ", besides nearly white ones" * (share - seen >= 2 * _FEW_PERCENT)
    hue = "" if preview.counted.renderer.reader.changes_hue else ", with no shift of hue"
    return f"{how} loss {where}: they give up {severity:.0%} of their colour on average{hue}."


def advice(report: Report) -> str:
    """Return a sentence on how to reduce the loss of colour, or "" if the loss is negligible."""
    if report is None or report.visible_severity < SLIGHT or report.visible_percent < _FEW_PERCENT:
        return ""
    too_bright = report.stored["upper_percent"] >= report.stored["lower_percent"]
    return f"Protect what matters, or {'darken' if too_bright else 'brighten'}."


def strength_text(shares: Shares) -> str:
    """Format the image's row of the paper's Table I: U(1), U(0), L(0) and V, in percent."""
    said = {name: f"{name}\u00a0{value:.2f}%" for name, value in shares.table_row().items()}
    return (
        f"At full strength {said['U(1)']}; at none {said['U(0)']} and {said['L(0)']}. "
        f"Brightened: {said['V']}."
    )


def probe_text(probe: Probe) -> str:
    """Describe a probed pixel, and the brightnesses at which each algorithm costs it colour."""
    colour = ", ".join(f"{value:.5g}" for value in probe.colour)
    digits = 4 if probe.top < 1000 else 5
    at = {name: f"{value:.{digits}g}" for name, value in probe.thresholds.items()}
    return (
        f"({colour}) has the brightness {at['V']}, and the target {probe.target:.5g}.\n"
        f"Multiplicative: paler above {at['U(1)']}, U(1). Additive: paler above {at['U(0)']}, "
        f"U(0), and duller below {at['L(0)']}, L(0). Naik-Murthy: paler above {at['V']}, V."
    )


def remarks(preview: Preview) -> list[str]:
    """Return a result's notes for the status line.

    They cover warnings, a shared curve, excluded background, white balance, and the change in
    brightness that protecting a region caused.
    """
    made, notes = preview.counted, list(preview.counted.provenance.warnings)
    rules = made.renderer.rules
    counted = _counted_share(preview)
    names = sorted({name for rule in rules for name in rule.ordering.foreground.names})
    if made.provenance.borrowed:
        notes.append("It has another image's tone curve.")
    elif made.provenance.shared_curves:
        notes.append("Its tone curve is shared with other images.")
    elif preview.is_draft:
        notes.append(
            "All frames have one frame's curve until the whole clip has been gone through."
        )
    elif made.provenance.steadied:
        notes.append("Steadied: quick changes of overall brightness are removed, real ones too.")
        notes += [f"Left out as background: {' and '.join(names)}."] * bool(names)
    elif not counted:
        notes.append("No pixel was counted: all are background, transparent or not finite.")
    elif names:
        notes.append(f"Left out as background: {' and '.join(names)}, {1 - counted:.0%}.")
    if made.renderer.reader.changes_hue:
        notes.append("White balance is on, which changes hue.")
    if (kept := made.provenance.brightness_kept) is not None:
        cost = f"{'cost' if kept <= 1 else 'added'} {abs(1 - kept):.1%}"
        notes.append(f"Protection {cost} of the brightness.")
    return notes
