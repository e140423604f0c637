"""What is said about a figure: its caption, its recipes, and warnings for its author."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from .._analysis.audit import audit_result, audit_summary
from .._analysis.report import figures
from .._analysis.verdict import audit_warning
from .._pixels.work import Progress
from .._recipe.methods_text import listed, methods_text, panels_named
from .._recipe.provenance import Provenance
from .pictures import AFTER, BEFORE, MASKS, Pictured, scale_bar


class Lettered(NamedTuple):
    """An image with the letter of each of its panels, by what the panel shows."""

    image: Pictured
    letters: dict[str, str]


def caption(images: Sequence[Lettered], progress: Progress) -> str:
    """Return a paragraph on what the panels show, and one on what was done to them."""
    sentences = [_what_is_shown(images)]
    if marked := [each.letters[MASKS] for each in images if MASKS in each.letters]:
        sentences.append(
            f"In {panels_named(marked)}, the result is grey, and the pixels that lost saturation "
            "are marked in colour."
        )
    if any(each.image.preview.merging and BEFORE in each.letters for each in images):
        sentences.append("Before enhancement, channels are shown within their display limits.")
    if any(each.image.part for each in images):
        sentences.append("Details are shown; each image was enhanced and measured as a whole.")
    sentences += _scale_bars(images)

    results = {}
    for (image, letters), part in progress.each(images):
        report = {"sampled": image.preview.estimate, **figures(image.preview.counted, part).stored}
        results[f"panel {letters[AFTER]}"] = _provenance(image).with_findings(report=report)
    return f"{' '.join(sentences)}\n\n{methods_text(results)}\n"


def _what_is_shown(images: Sequence[Lettered]) -> str:
    if BEFORE not in images[0].letters:
        names = [f"{image.title} ({letters[AFTER]})".strip() for image, letters in images]
        return f"{listed(names)}, after enhancement."
    pairs = [
        f"{image.title} before ({letters[BEFORE]}) and after ({letters[AFTER]})".strip()
        for image, letters in images
    ]
    return f"{'; '.join(pairs)} enhancement."


def _scale_bars(images: Sequence[Lettered]) -> list[str]:
    letters_by_label: dict[str, list[str]] = {}
    for image, letters in images:
        if image.microns:
            letters_by_label.setdefault(scale_bar(image.microns)[1], []).extend(letters.values())
    if not letters_by_label:
        return []
    lacking = _without_a_bar(images)
    if len(letters_by_label) == 1 and not lacking:
        ((label, panels),) = letters_by_label.items()
        return [f"{'Scale bars' if len(panels) > 1 else 'Scale bar'}, {label}."]
    bars = [f"{label} ({', '.join(letters)})" for label, letters in letters_by_label.items()]
    if lacking:
        bars.append(f"none in {panels_named(lacking)}")
    return [f"Scale bars: {'; '.join(bars)}."]


def _without_a_bar(images: Sequence[Lettered]) -> list[str]:
    return [x for image, letters in images if not image.microns for x in letters.values()]


def missing_bars(images: Sequence[Lettered]) -> list[str]:
    """Return a warning if any panel has no scale bar."""
    if lacking := _without_a_bar(images):
        return [f"There is no scale bar in {panels_named(lacking)}: type a pixel size in Enhance."]
    return []


def losses(images: Sequence[Lettered], progress: Progress) -> list[str]:
    """Return a warning for each result that hides structure or dulls colour."""
    warnings = []
    for (image, _), part in progress.each(images):
        if warning := audit_warning(audit_summary(audit_result(image.preview.counted, part))):
            warnings.append(f"{image.title}: {warning}")
    return warnings


def recipes_text(images: Sequence[Lettered]) -> str:
    """Return JSON with the full recipe of each result, by the letter of its panel."""
    panels = {}
    for image, letters in images:
        request = _provenance(image).request
        panel = {"title": image.title, "recipe": json.loads(request.recipe.to_json())}
        if request.merge:
            panel["merge"] = request.merge.described()
        panels[letters[AFTER]] = panel
    return json.dumps(panels, indent=2, ensure_ascii=False) + "\n"


def _provenance(image: Pictured) -> Provenance:
    """Return what was done to an image, with its channels named as the figure names them."""
    provenance = image.preview.counted.provenance.with_channel_names(image.channel_names)
    return provenance.with_findings(earlier=image.earlier)
