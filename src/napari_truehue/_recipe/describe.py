"""A recipe in words, and as Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._method.light.settings import BlankField, Light, Local
from .._method.targets import CountSettings, Custom, Matching, Target
from .._version import __version__
from .recipe import FIELDS, USES_LAM, Recipe
from .recipe_format import target_parameters


def _parameters(target: Target) -> dict[str, Any]:
    """Return those of a target's parameters that are set."""
    return {name: value for name, value in target_parameters(target).items() if value is not None}


def _code(value: object, counting: CountSettings) -> str:
    """Return Python that makes a field's value."""
    if isinstance(value, Matching):
        return f"th.Custom({value._counts(counting).tolist()})"  # the same histogram
    if isinstance(value, Target):
        arguments = (f"{k}={_code(v, counting)}" for k, v in _parameters(value).items())
        return f"th.{type(value).__name__}({', '.join(arguments)})"
    if isinstance(value, BlankField):
        return f"th.Recipe.from_json({Recipe(light=value).to_json()!r}).light"  # the same cells
    return f"th.{value!r}" if isinstance(value, Light) else repr(value)


def python_call(recipe: Recipe, image: str, **arguments: str) -> str:
    """Return code that repeats an enhancement. The other arguments are expressions."""
    default = Recipe()
    changed = {
        name: _code(getattr(recipe, name), recipe._count_settings)
        for name in FIELDS
        if name == "target" or getattr(recipe, name) != getattr(default, name)
    }
    lines = "".join(f"    {name}={code},\n" for name, code in (changed | arguments).items())
    return f"import napari_truehue as th\n\nresult = th.enhance(\n    {image},\n{lines})\n"


def _in_words(value: object) -> str:
    """Return a field's value as the methods text names it."""
    if isinstance(value, Matching):
        return "a reference image's histogram"
    if isinstance(value, Custom):
        return "a custom target"
    if isinstance(value, Target):
        listed = ", ".join(f"{k} = {_in_words(v)}" for k, v in _parameters(value).items())
        return f"the {type(value).__name__} target" + (f" ({listed})" if listed else "")
    return f"{value:g}"


def merge_call(merge: Mapping[str, Any], channels: str) -> str:
    """Return code that repeats a merge, given as a record holds it. `channels` is an expression."""
    gamma = f", gamma={merge['gamma']}" if set(merge["gamma"]) != {1} else ""
    return f"th.merge({channels}, {merge['colours']}, limits={merge['limits']}{gamma})"


@dataclass(frozen=True)
class Circumstances:
    """What a methods text says beyond the recipe."""

    masked: bool = False
    stacked: bool = False
    protected: bool = False
    #: One tone curve served several images.
    shared: bool = False
    #: The recipe asks for glass, and none was found.
    no_glass: bool = False
    report: Mapping[str, Any] | None = None
    merge: Mapping[str, Any] | None = None


def _before_the_histogram(recipe: Recipe, facts: Circumstances) -> list[str]:
    """Return the methods text's clauses on merging, light and white balance."""
    clauses, light = [], recipe.light
    if merge := facts.merge:
        listed = (
            f"{name or f'channel {number + 1}'} (RGB {', '.join(f'{c:.3g}' for c in colour)}; "
            f"{low:g} to {high:g}{f'; gamma {gamma:g}' * (gamma != 1)})"
            for number, (name, colour, (low, high), gamma) in enumerate(
                zip(
                    *(merge[key] for key in ("channels", "colours", "limits", "gamma")), strict=True
                )
            )
        )
        clauses.append(f"the channels {', '.join(listed)} were added without clipping")
    if isinstance(light, Local):
        clauses.append(
            "illumination was evened and detail amplified by a local, hue-preserving gain "
            f"(even = {light.even:g}, detail = {light.detail:g}, size = {light.size:g}, "
            f"preserve = {light.preserve:g})"
        )
    elif isinstance(light, BlankField):
        clauses.append("illumination was flattened with a photograph of the empty field")
    elif light and not facts.no_glass:
        clauses.append("illumination was flattened by a smooth surface fitted to the glass")
    if isinstance(recipe.white, tuple):
        colour = ", ".join(f"{part:g}" for part in recipe.white)
        clauses.append(f"white was balanced on the colour ({colour}), which changes hue")
    elif recipe.white and not facts.no_glass:
        clauses.append("white was balanced on the glass, which changes hue")
    return clauses


def methods_text(recipe: Recipe, facts: Circumstances) -> str:
    """Return text for the methods section of a paper."""
    if isinstance(recipe.channel, str):
        names = {"green": "green channel", "max": "largest of R, G and B"}
        channel = names.get(recipe.channel, recipe.channel)
    else:
        channel = "mean of R, G and B weighted " + ":".join(f"{w:g}" for w in recipe.channel)
    how = "exact histogram specification" if recipe.ordering == "strict" else "a tone curve"
    how = "one tone curve that all images shared" if facts.shared else how
    algorithm = "Naik-Murthy" if recipe.algorithm == "naik-murthy" else recipe.algorithm
    clauses = _before_the_histogram(recipe, facts)
    clauses.append(f"the {channel} was matched to {_in_words(recipe.target)} by {how}")
    if facts.stacked:
        clauses[-1] += " for each frame" if recipe.stack == "frame" else " for the whole stack"
    if facts.protected:
        clauses.append(
            "the target was limited so that the pixels chosen for protection kept their saturation"
        )
    if facts.masked or recipe.background != "none":
        left_out = "pixels outside a mask were" if facts.masked else "any detected background was"
        fate = "followed the same tone curve" if recipe.outside == "extend" else "left unchanged"
        clauses.append(f"{left_out} excluded from the histogram and {fate}")
    clauses.append(
        f"and colours were assigned by the hue- and range-preserving {algorithm} algorithm"
        + (f" (lambda = {recipe.lam:g})" if recipe.algorithm in USES_LAM else "")
    )
    text = (
        f"For display only, images were enhanced with napari-truehue {__version__} (method of "
        f"Nikolova and Steidl, 2013, hal-00871144): {'; '.join(clauses)}."
    )
    if report := facts.report:
        about = "an estimated " * bool(report.get("sampled"))
        text += (
            f" Saturation was reduced in {about}{report['upper_percent']:.2f}% of the counted "
            f"pixels to stay below white (U), and in {report['lower_percent']:.2f}% to stay above "
            "black (L)."
        )
    return text
