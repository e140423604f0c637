"""What the Enhance widget says about a result."""

from .preview import Shown


def shares_text(shown: Shown) -> str:
    report, outcome = shown.report, shown.outcome
    shares = outcome.shares or (report and (report["upper_percent"], report["lower_percent"]))
    upper = "V (Naik-Murthy)" if shown.recipe.algorithm == "naik-murthy" else "U"
    text = f"{upper} {shares[0]:.2f}%   L {shares[1]:.2f}%" if shares else "Measuring U and L…"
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
