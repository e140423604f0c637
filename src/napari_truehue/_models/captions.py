"""The text and colours with which widgets and figures describe a result.

U and L are the upper and lower gamut masks: the pixels that were too bright or too dark to keep
their colour.
"""

import math

from .._analysis.gamut import Probe, Shares
from .._analysis.report import Figures
from .._analysis.verdict import audit_warning, percent_text
from .._method.auto.target import Auto
from .._recipe.provenance import STEADIED
from .model import ImageModel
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


Report = Figures | None


def gamut_text(algorithm: str, upper: float, lower: float) -> str:
    """Format the percentages of U and L. For Naik-Murthy, the upper mask is named V."""
    name = "V (Naik-Murthy)" if algorithm == "naik-murthy" else "U"
    return f"{name} {percent_text(upper)}   L {percent_text(lower)}"


def removed_text(name: str) -> str:
    """Return the status message for work that stopped because the layer `name` was removed."""
    return f"'{name}' was removed, so the work on it has stopped."


def shares_text(preview: Preview, report: Report) -> str:
    """Format a result's percentages of U and L, and say what they leave out."""
    shares = preview.shares
    if shares is None and report:
        shares = report.stored["upper_percent"], report.stored["lower_percent"]
    text = gamut_text(preview.recipe.algorithm, *shares) if shares else "Measuring U and L…"
    if report and report.marks_background:
        text += ", plus background"
    if preview.estimate:
        return f"Estimate from {preview.basis}: {text}"
    return f"{text} (from a sample)" if report and "sampled" in report.stored else text


def _left_out(preview: Preview) -> list[str]:
    """Say what was not counted, if anything."""
    result = preview.counted
    if result.histograms and not any(each.total for each in result.histograms):
        return ["No pixel was counted: all are background, transparent or not finite."]
    if not (names := result.findings.background):
        return []
    counted = sum(rule.counted for rule in result.plan.rules) / math.prod(result.source.shape)
    share = f", {1 - counted:.0%}" if counted else ""  # which a fit to small copies does not know
    return [f"Left out as background: {' and '.join(names)}{share}."]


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
    result = preview.counted
    notes = list(result.findings.warnings)
    if result.request.borrowed:
        notes.append("It has another image's tone curve.")
    elif result.request.shared_curves:
        notes.append("Its tone curve is shared with other images.")
    elif preview.is_draft:
        notes.append(
            "All frames have one frame's curve until the whole clip has been gone through."
        )
    elif result.provenance.steadied:
        notes.append(STEADIED)
    if not result.request.shared_curves and not preview.is_draft:
        notes += _left_out(preview)
    if result.plan.balances:
        notes.append("White balance is on, which changes hue.")
    if result.recipe.denoise:
        notes.append("Noise reduction moves each pixel's hue towards its neighbours'.")
    if (kept := result.findings.brightness_kept) is not None:
        cost = f"{'cost' if kept <= 1 else 'added'} {abs(1 - kept):.1%}"
        notes.append(f"Protection {cost} of the brightness.")
    return notes


def warnings_of(model: ImageModel) -> list[str]:
    """Return what the user must know of a result that is selected, but not the one described."""
    notes = [model.notice]
    if model.failure:
        notes.append(str(model.failure))
    if model.preview:
        notes += model.preview.counted.findings.warnings
    if model.audit:
        notes.append(audit_warning(model.audit) or "")
    return list(filter(None, notes))


#: For what "auto" may have left out, the words that suggest a preset. The first that applies wins.
_HINTS = {
    "glass": 'Glass was found. "brightfield" would whiten it.',
    "dark surround": 'A lit field was found. "retina" or "endoscopy" would even its light.',
    "the dark between objects": 'Objects on black were found. "fluorescence" suits cells.',
}
#: A picture whose median is under this share of white is dark.
_DARK = 0.12


def preset_hint(preset: str, preview: Preview | None) -> str:
    """Return a line for under the presets: what "paper" is, or what may suit better than "auto"."""
    if preset == "paper":
        return '"paper" is the published method, unchanged.'
    if preset != "auto" or preview is None:
        return ""
    result = preview.counted
    for background, hint in _HINTS.items():
        if background in result.findings.background:
            return hint
    histogram = result.histograms[0] if result.histograms else None
    if histogram and histogram.total and histogram.quantile(0.5) < _DARK:
        return 'The picture is dark. "low-light" would open its shadows.'
    return ""


def why_empty(preview: Preview, report: Report) -> str:
    """Say why U or L has no pixel, and what would fill it; "" if both have some."""
    if report is None or preview.counted.source.channels == 1:
        return ""
    algorithm = preview.recipe.algorithm
    brighten, darken = "Choose a brighter target.", "Choose a darker target."
    if isinstance(preview.recipe.target, Auto):  # which alone has that slider
        brighten, darken = "Raise the exposure.", "Lower the exposure."
    sentences = []
    if not report.stored["upper_percent"]:
        if algorithm == "subtractive":
            sentences.append("U is empty: the subtractive algorithm never passes white.")
        else:
            sentences.append(f"U is empty: no colour was brightened past white. {brighten}")
    if not report.stored["lower_percent"]:
        if algorithm in ("multiplicative", "naik-murthy"):
            sentences.append(
                "L is empty: this algorithm scales colours towards black, and never passes it. To "
                "see L, choose additive and darken the picture."
            )
        else:
            sentences.append(f"L is empty: no colour was darkened past black. {darken}")
    return " ".join(sentences)
