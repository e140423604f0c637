"""Making users' text drawable in a figure, in whatever script it is."""

import unicodedata
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.textpath import TextToPath

#: matplotlib brings this font, so a figure looks the same on every computer.
_MAIN_FAMILY = "DejaVu Sans"
#: Before this release, matplotlib set the letters of every script one by one, from left to right.
_FIRST_TO_SHAPE_TEXT = 3, 11


def printable(text: str) -> str:
    """Put a space in place of each control character, which an SVG file cannot hold."""
    unprintable = "Cc", "Cs", "Cn"
    return "".join(" " if unicodedata.category(x) in unprintable else x for x in text)


@cache
def _family_with(character: str) -> str | None:
    """Return the name of an installed font that has a character; None if there is none."""
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != _MAIN_FAMILY)
    for font in fonts:
        is_real = not font.name.startswith("Last Resort")  # which has only placeholders
        if is_real and font.style == "normal" and ord(character) in _characters_in(font.fname):
            return font.name
    return None


@cache
def _characters_in(font_file: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(font_file).get_charmap())


def families_for(text: str) -> list[str]:
    """Return the font families that together draw as much of a text as can be drawn."""
    others = {_family_with(character) for character in text} - {_MAIN_FAMILY}
    return [_MAIN_FAMILY, *sorted(filter(None, others))]


def text_style(text: str, size: float) -> dict[str, Any]:
    """Return matplotlib's keywords for drawing a user's text as it is."""
    return {"fontsize": size, "parse_math": False, "family": families_for(text)}


def text_width(text: str, size: float) -> float:
    """Return the inches that the longest line of a text takes at a size in points."""
    return size / 72 * max(sum(map(_advance, line)) for line in text.split("\n"))


@cache
def _advance(character: str) -> float:
    """Return a character's width as a share of the font's size; 1 for one that no font has."""
    if (family := _family_with(character)) is None:
        return 1.0
    font = font_manager.FontProperties(family=[family], style="normal", weight="normal", size=1)
    with_it, without = (
        TextToPath().get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{character}|", "||")
    )
    return with_it - without


def font_warnings(text: str) -> list[str]:
    """Say which characters of a text will not be drawn rightly in a PNG or PDF file."""
    warnings = []
    if missing := "".join(x for x in dict.fromkeys(text) if _family_with(x) is None):
        warnings.append(
            f"No font on this computer has '{missing}', so the PNG and PDF show boxes instead. "
            "Change the title, or edit the SVG, which keeps the text."
        )
    needs_shaping = any(
        unicodedata.bidirectional(x) in ("R", "AL") or unicodedata.category(x) == "Mc" for x in text
    )
    if needs_shaping and mpl.__version_info__[:2] < _FIRST_TO_SHAPE_TEXT:
        warnings.append(
            "This matplotlib cannot join or order the letters of that font in the PNG and PDF. "
            "Update it, or edit the SVG, which keeps the text."
        )
    return warnings
