"""What the widgets say about a result."""

from .preview import Shown


def gamut_text(algorithm: str, upper: float, lower: float) -> str:
    name = "V (Naik-Murthy)" if algorithm == "naik-murthy" else "U"
    return f"{name} {upper:.2f}%   L {lower:.2f}%"


def removed_text(name: str) -> str:
    return f"'{name}' was removed, so the work on it has stopped."


def shares_text(shown: Shown) -> str:
    report, outcome = shown.report, shown.outcome
    shares = outcome.shares or (report and (report["upper_percent"], report["lower_percent"]))
    text = gamut_text(shown.recipe.algorithm, *shares) if shares else "Measuring U and L…"
    if outcome.estimate:
        return f"Estimate from a coarse level: {text}"
    return (
        f"{text} (from a sample)" if not outcome.shares and report and "sampled" in report else text
    )


def remarks(shown: Shown, stated_axis: object) -> str:
    notes, outputs = list(shown.outcome.notes), shown.outputs
    if stated_axis == "auto" and outputs.axis is not None and not outputs.source.rgb:
        notes.append(
            f"Axis {outputs.axis} is taken as colour; channel axis, under More, changes that."
        )
    if not any(census.counts.size for census in shown.outcome.censuses):
        notes.append("No pixel was counted: all are background, transparent or not finite.")
    return " ".join(notes)
