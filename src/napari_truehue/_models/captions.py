"""The words and colours in which widgets and figures describe a result.

The words need no paper. Most of the colours are Okabe and Ito's, which colour-blind readers tell apart.
"""

import math

from .._analysis.gamut import Probe, Shares
from .._analysis.report import Figures
from .preview import Preview

# U marks bright pixels and L dark ones, so each stands out. L's yellow is deep enough to be seen
# as a line on white.
UPPER_COLOUR, LOWER_COLOUR = "#0072B2", "#E0BE00"
KEY = {
    UPPER_COLOUR: "U: too bright for its colour, so paler",
    LOWER_COLOUR: "L: too dark for its colour, so duller",
}
#: From slight to total. No fundus, mucosa or usual stain is cyan or lime, and nor are U and L.
SEVERITY = "#008C9E", "#00E5FF", "#1EDC50", "#B4FF3C"
#: Where the audit found structure hidden, and where only colour dulled.
HIDDEN_COLOUR, DULLED_COLOUR = "#00E5FF", "#B4FF3C"
#: A pixel's three places in its hue's slice of the RGB cube.
PLACES = {"before": "#8C8C8C", "wanted": "#D55E00", "landed": "#009E73"}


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


def _lost_percent(report: Figures) -> float:
    return float(report.stored["upper_percent"] + report.stored["lower_percent"])


def _counted_share(preview: Preview) -> float:
    made = preview.counted
    return sum(rule.counted for rule in made.renderer.rules) / math.prod(made.source.shape)


def verdict(preview: Preview, report: Report) -> str:
    """Say how much colour was lost, and how badly."""
    if report is None:
        return "Measuring the loss of colour…"
    share, severity = _lost_percent(report), report.severity
    if not share:
        return f"No {'pixel' if _counted_share(preview) == 1 else 'counted pixel'} lost colour."
    how = "Slight" if severity < _SLIGHT else "Moderate" if severity < _SEVERE else "Severe"
    where = f"in {share:.1f}% of the counted pixels" if share >= _FEW_PERCENT else "in a few pixels"
    hue = "" if preview.counted.renderer.reader.changes_hue else ", with no shift of hue"
    return f"{how} loss {where}: they give up {severity:.0%} of their colour on average{hue}."


def advice(report: Report) -> str:
    """Say what to do about a loss that is worth it; else nothing."""
    if report is None or report.severity < _SLIGHT or _lost_percent(report) < _FEW_PERCENT:
        return ""
    too_bright = report.stored["upper_percent"] >= report.stored["lower_percent"]
    return f"Protect what matters, or {'darken' if too_bright else 'brighten'}."


def strength_text(shares: Shares) -> str:
    """Give the figures of the paper's Table I, each with what it means."""
    said = {name: f"{name}\u00a0{value:.2f}%" for name, value in shares.table_row().items()}
    return (
        f"At full strength {said['U(1)']}; at none {said['U(0)']} and {said['L(0)']}. "
        f"Brightened: {said['V']}."
    )


def probe_text(probe: Probe) -> str:
    """Say at which new brightnesses a pixel loses colour."""
    colour = ", ".join(f"{value:.5g}" for value in probe.colour)
    digits = 4 if probe.top < 1000 else 5
    at = {name: f"{value:.{digits}g}" for name, value in probe.thresholds.items()}
    return (
        f"({colour}) has the brightness {at['V']}, and the target {probe.target:.5g}.\n"
        f"Multiplicative: paler above {at['U(1)']}, U(1). Additive: paler above {at['U(0)']}, "
        f"U(0), and duller below {at['L(0)']}, L(0). Naik-Murthy: paler above {at['V']}, V."
    )


def remarks(preview: Preview) -> list[str]:
    """Say what was left out, what changed hue, and what protection cost."""
    made, notes = preview.counted, list(preview.counted.provenance.warnings)
    rules = made.renderer.rules
    counted = _counted_share(preview)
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
    if (kept := made.provenance.brightness_kept) is not None:
        cost = f"{'cost' if kept <= 1 else 'added'} {abs(1 - kept):.1%}"
        notes.append(f"Protection {cost} of the brightness.")
    return notes
