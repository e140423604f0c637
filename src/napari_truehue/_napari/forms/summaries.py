"""Choices in a few words, for the headings of folded sections and for the Folder tab."""

from dataclasses import replace

from ..._method.light.settings import Glass, Local
from ..._method.paper.targets import Matching
from ..._models.model import Choices
from .recipe import EDITED, preset_of


def light_summary(choices: Choices) -> str:
    """Say in a few words which correction of the light and white balance are on; "" if none."""
    light = choices.recipe.light
    said = []
    if isinstance(light, Local):
        said.append(f"local, detail {light.detail:g}")
    elif light or choices.blank is not None:
        said.append("glass" if isinstance(light, Glass) else "blank field")
    if choices.recipe.white:
        said.append("white (changes hue)")
    return ", ".join(said)


def regions_summary(choices: Choices) -> str:
    """Say in a few words which regions are in use; "" if only a background is looked for."""
    recipe = choices.recipe
    on = {
        "mask": choices.mask is not None,
        f"background {recipe.background}": choices.mask is None and recipe.background != "auto",
        "outside kept": recipe.outside == "keep",
        "protected": choices.protect is not None,
        "covered": choices.cover is not None,
    }
    return ", ".join(words for words, applies in on.items() if applies)


def advanced_summary(choices: Choices) -> str:
    """Say in a few words which of the less common settings are not the default; "" if none."""
    recipe = choices.recipe
    on = {
        "by value": recipe.ordering == "value",
        f"stack {recipe.stack}": recipe.stack != "shared",
        "range {:g} to {:g}".format(*recipe.value_range or (0, 0)): recipe.value_range,
        f"RGB axis {choices.channel_axis}": choices.channel_axis != "auto",
    }
    return ", ".join(words for words, applies in on.items() if applies)


def summary(choices: Choices) -> str:
    """Describe a recipe in one line: its preset if it is one, and all that it does."""
    recipe = choices.recipe
    preset = preset_of(choices)
    matched = choices.reference is not None or isinstance(recipe.target, Matching)
    target = "a reference's histogram" if matched else f"{type(recipe.target).__name__} target"
    without_regions = replace(choices, mask=None, protect=None, cover=None)
    parts = [target, f"{recipe.channel} channel", recipe.algorithm, light_summary(choices)]
    if recipe.denoise:
        parts.append("noise reduced")
    said = ", ".join(
        filter(None, (*parts, regions_summary(without_regions), advanced_summary(choices)))
    )
    return said if preset == EDITED else f'"{preset}" ({said})'
