"""A recipe in words, and as Python."""

from typing import Any

from .._method.targets import CountSettings, Custom, Matching, Target
from .._version import __version__
from .recipe import FIELDS, USES_LAM, Recipe
from .recipe_format import target_parameters


def _parameters(target: Target) -> dict[str, Any]:
    return {name: value for name, value in target_parameters(target).items() if value is not None}


def _code(value: object, counting: CountSettings) -> str:
    if isinstance(value, Matching):
        return f"th.Custom({value._counts(counting).tolist()})"  # the same histogram
    if isinstance(value, Target):
        arguments = (f"{k}={_code(v, counting)}" for k, v in _parameters(value).items())
        return f"th.{type(value).__name__}({', '.join(arguments)})"
    return repr(value)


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
    if isinstance(value, Matching):
        return "a reference image's histogram"
    if isinstance(value, Custom):
        return "a custom target"
    if isinstance(value, Target):
        listed = ", ".join(f"{k} = {_in_words(v)}" for k, v in _parameters(value).items())
        return f"the {type(value).__name__} target" + (f" ({listed})" if listed else "")
    return f"{value:g}"


def methods_sentence(recipe: Recipe, *, masked: bool, stacked: bool = False) -> str:
    """Return a sentence for the methods section of a paper."""
    if isinstance(recipe.channel, str):
        channel = "green channel" if recipe.channel == "green" else recipe.channel
    else:
        channel = "mean of R, G and B weighted " + ":".join(f"{w:g}" for w in recipe.channel)
    how = "exact histogram specification" if recipe.ordering == "strict" else "a tone curve"
    algorithm = "Naik-Murthy" if recipe.algorithm == "naik-murthy" else recipe.algorithm
    clauses = [f"the {channel} was matched to {_in_words(recipe.target)} by {how}"]
    if stacked:
        clauses[0] += " for each frame" if recipe.stack == "frame" else " for the whole stack"
    if masked or recipe.background == "auto":
        left_out = "pixels outside a mask were" if masked else "any detected background was"
        fate = "followed the same tone curve" if recipe.outside == "extend" else "left unchanged"
        clauses.append(f"{left_out} excluded from the histogram and {fate}")
    clauses.append(
        f"and colours were assigned by the hue- and range-preserving {algorithm} algorithm"
        + (f" (lambda = {recipe.lam:g})" if recipe.algorithm in USES_LAM else "")
    )
    return (
        f"For display only, images were enhanced with napari-truehue {__version__} (method of "
        f"Nikolova and Steidl, 2013, hal-00871144): {'; '.join(clauses)}."
    )
