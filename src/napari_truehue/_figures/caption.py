"""What is said about a figure: its caption, and its recipes."""

import json

from .._analysis.report import figures
from .._pixels.work import Progress
from .._recipe.methods_text import listed, methods_text, panels_named
from .checklist import share_an_adjustment
from .marks import length_text, scale_bar
from .panels import AFTER, BEFORE, CHANNEL, INSET, MASKS, FigurePlan, Panel, panel_of
from .pictures import Look

_PROJECTIONS = {"max": "maximum", "min": "minimum", "mean": "mean", "sum": "sum"}


def caption(plan: FigurePlan, progress: Progress) -> str:
    """Return two sentences to paste under a figure, a paragraph of details, and the methods."""
    results = {}
    for group, part in progress.each(plan.groups):
        subject = group[0].subject
        provenance = subject.provenance
        if preview := subject.preview:
            report = {"sampled": preview.estimate, **figures(preview.counted, part).stored}
            provenance = provenance.with_findings(report=report)
        results[f"panel {_result_letter(group)}"] = provenance
    paragraphs = _summary(plan), " ".join(_details(plan)), methods_text(results)
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _summary(plan: FigurePlan) -> str:
    projections = {_projection(group[0]) for group in plan.groups}
    common = projections.pop() if len(projections) == 1 else None
    shown = [
        _what_is_shown(group, None if common else _projection(group[0])) for group in plan.groups
    ]
    first = "; ".join(shown)
    if common:
        first += f"; {'each is ' if len(plan.panels) > 1 else ''}a {common}"
    how = ""
    if plan.subjects[1:]:
        how = (
            ", all with one adjustment"
            if share_an_adjustment(plan.subjects)
            else ", each by itself"
        )
    return f"{first}. Images were enhanced for display{how}{_scale_bars(plan)}."


def _what_is_shown(group: list[Panel], projection: str | None) -> str:
    named = [f"{x.label} ({x.letter})".strip() for x in group if x.kind in (CHANNEL, BEFORE, AFTER)]
    text = f"{group[0].subject.title}{':' * bool(panel_of(group, CHANNEL))} {listed(named)}".strip()
    if panel_of(group, BEFORE):
        text += " enhancement"
    if insets := [panel.letter for panel in group if panel.kind == INSET]:
        text += f", with the {'boxes' if insets[1:] else 'box'} magnified ({', '.join(insets)})"
    return f"{text}, as a {projection}" if projection else text


def _projection(panel: Panel) -> str | None:
    slicing, depth = panel.picture.slicing, panel.subject.depth
    if slicing.planes == 1:
        return None
    text = f"{_PROJECTIONS[slicing.projection]} projection of {slicing.planes} planes"
    return f"{text}, {length_text(depth)} deep" if depth else text


def _scale_bars(plan: FigurePlan) -> str:
    letters_by_label: dict[str, list[str]] = {}
    for panel in plan.panels:
        bar = scale_bar(panel, plan.bar)
        letters_by_label.setdefault(bar[1] if bar else "none", []).append(panel.letter)
    bars = [f"{label} ({', '.join(letters)})" for label, letters in letters_by_label.items()]
    if len(bars) == 1:
        bars = [label for label in letters_by_label if label != "none"]
    return f"; scale bar{'s' * (len(plan.panels) > 1)}, {listed(bars)}" if bars else ""


def _details(plan: FigurePlan) -> list[str]:
    sentences = []
    if any(panel.kind == CHANNEL for panel in plan.panels):
        sentences.append(
            "Grey panels are the original channels, linear between the limits on their intensity "
            "bars, which are in the camera's units."
        )
    if marked := [panel.letter for panel in plan.panels if panel.kind == MASKS]:
        sentences.append(
            f"In {panels_named(marked)}, the result is grey, and the pixels that lost saturation "
            "are marked in colour."
        )
    if any(panel.kind == BEFORE and panel.subject.merge for panel in plan.panels):
        sentences.append("Before enhancement, channels are shown within their display limits.")
    letters_by_display: dict[str, list[str]] = {}
    for panel in plan.panels:
        letters_by_display.setdefault(_display(panel), []).append(panel.letter)
    sentences += [f"In {panels_named(x)}, {how}." for how, x in letters_by_display.items() if how]
    if any(each.box != each.after.slicing.extent for each in plan.subjects):
        sentences.append("Details are shown; each image was enhanced and measured as a whole.")
    return sentences


def _display(panel: Panel) -> str:
    """Say how a layer's contrast limits and gamma change its values, unless they do not."""
    look, scale = panel.picture.look, panel.subject.provenance.findings.scale
    if panel.kind == CHANNEL or not isinstance(look, Look):
        return ""
    if look.gamma == 1 and scale and look.limits == (scale.low, scale.high):
        return ""
    gamma = f", with a gamma of {look.gamma:.3g}" * (look.gamma != 1)
    return f"values are displayed from {look.limits[0]:g} to {look.limits[1]:g}{gamma}"


def _result_letter(group: list[Panel]) -> str:
    return next(panel.letter for panel in group if panel.kind == AFTER)


def recipes_text(plan: FigurePlan) -> str:
    """Return JSON with the full recipe of each result, by the letter of its panel."""
    panels = {}
    for group in plan.groups:
        subject = group[0].subject
        request = subject.provenance.request
        panel = {"title": subject.title, "recipe": json.loads(request.recipe.to_json())}
        if request.merge:
            panel["merge"] = request.merge.described()
        panels[_result_letter(group)] = panel
    return json.dumps(panels, indent=2, ensure_ascii=False) + "\n"
