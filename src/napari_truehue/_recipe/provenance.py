"""How a result was made. Its record, layer metadata, methods text and Python all come from here."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._method.light.settings import BlankField, Light, Local
from .._method.merge import MergeSettings
from .._method.paper.targets import Custom, Matching, Target, TargetContext
from .._method.tone import ToneCurve, digest
from .._pixels.regions import Region
from .._version import __version__
from .recipe import FIELDS, USES_LAM, Recipe
from .recipe_format import target_parameters


@dataclass(frozen=True, kw_only=True, eq=False)
class Provenance:
    """All that a result depended on besides its input's pixels, and what is known of the outcome.

    A caller sets the first group of fields and hands the value to the pipeline, which returns it
    with the second. Whoever measures the result adds the third.
    """

    recipe: Recipe
    #: The pixels that are counted, in place of a detected background.
    mask: Region | None = None
    #: The pixels that are kept out of U and L.
    protect: Region | None = None
    #: How the input was made from separate channels.
    merge: MergeSettings | None = None
    #: Curves that come from other images, in place of the target: one, or one for each frame.
    shared_curves: tuple[ToneCurve, ...] = ()
    #: The full-resolution shape that the regions belong to, if the input is a coarser level.
    full_shape: tuple[int, ...] | None = None
    #: A batch's digest of the input file, by which a rerun knows its outputs.
    file_digest: str | None = None

    #: The input has several frames.
    stacked: bool = False
    #: The recipe asks for glass, and none was found.
    no_glass: bool = False
    #: The mean level as a share of what it would be with no region protected.
    brightness_kept: float | None = None
    warnings: tuple[str, ...] = ()

    #: The report's and the audit's figures, by name.
    report: Mapping[str, Any] | None = None
    audit: Mapping[str, Any] | None = None

    def record(self) -> dict[str, Any]:
        """Return the plain data that an output file holds; docs/recipes.md describes it."""
        kept = self.brightness_kept
        optional = {
            "audit": self.audit,
            "merge": self.merge and self.merge.described(),
            "protected": None if kept is None else {"brightness_kept": kept},
            "shared_curve": self.shared_curves and digest(self.shared_curves),
            "source": self.file_digest,
        }
        return {
            "version": __version__,
            "recipe": self.recipe._to_dict(),
            "report": self.report,
            "warnings": list(self.warnings),
            **{key: value for key, value in optional.items() if value},
        }

    def layer_metadata(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """Return the metadata of a result's napari layers; `shape` is the finest level's."""
        return {
            "recipe": self.recipe.to_json(),
            "version": __version__,
            "report": self.report,
            "protect": self.protect and self.protect.mask(shape, shape),
            "merge": self.merge and self.merge.described(),
        }

    def python(self, images: Sequence[str], **arguments: str) -> str:
        """Return code that repeats the enhancement.

        `images` has an expression for the input, or one for each merged channel, and `arguments`
        has those of any further arguments of `enhance`.
        """
        recipe, default, image = self.recipe, Recipe(), images[0]
        if self.merge:
            merge = self.merge.described()
            gamma = f", gamma={merge['gamma']}" if set(merge["gamma"]) != {1} else ""
            channels = ", ".join(images)
            image = f"th.merge([{channels}], {merge['colours']}, limits={merge['limits']}{gamma})"
        changed = {
            name: _code(getattr(recipe, name), recipe._count_settings)
            for name in FIELDS
            if name == "target" or getattr(recipe, name) != getattr(default, name)
        }
        lines = "".join(f"    {name}={code},\n" for name, code in (changed | arguments).items())
        return f"import napari_truehue as th\n\nresult = th.enhance(\n    {image},\n{lines})\n"

    def methods_text(self) -> str:
        """Return text for the methods section of a paper."""
        text = (
            f"For display only, images were enhanced with napari-truehue {__version__} (method of "
            f"Nikolova and Steidl, 2013, hal-00871144): {_steps(self)}."
        )
        return f"{text} {_losses(self)}".strip()


def record_without_recipe(**facts: object) -> dict[str, Any]:
    """Return the record of pixels that no recipe describes, such as Recolour's or Compare's."""
    return {"version": __version__, **facts}


def recipe_in(record: Mapping[str, Any] | None) -> Recipe | None:
    """Return the recipe of a record from any release; None if there is none that can be read."""
    try:
        return Recipe.from_json(json.dumps((record or {})["recipe"]))
    except (KeyError, TypeError, ValueError):
        return None


def _parameters(target: Target) -> dict[str, Any]:
    """Return those of a target's parameters that are set."""
    return {name: value for name, value in target_parameters(target).items() if value is not None}


def _code(value: object, counting: TargetContext) -> str:
    """Return Python that makes a field's value."""
    if isinstance(value, Matching):
        return f"th.Custom({value._counts(counting).tolist()})"  # the same histogram
    if isinstance(value, Target):
        arguments = (f"{k}={_code(v, counting)}" for k, v in _parameters(value).items())
        return f"th.{type(value).__name__}({', '.join(arguments)})"
    if isinstance(value, BlankField):
        return f"th.Recipe.from_json({Recipe(light=value).to_json()!r}).light"  # the same cells
    return f"th.{value!r}" if isinstance(value, Light) else repr(value)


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


def _before_the_histogram(facts: Provenance) -> list[str]:
    """Return the methods text's clauses on merging, light and white balance."""
    clauses, recipe, light = [], facts.recipe, facts.recipe.light
    if merge := facts.merge:
        channels = zip(
            merge.described()["channels"], merge.colours, merge.limits, merge.gammas, strict=True
        )
        listed = (
            f"{name or f'channel {number}'} (RGB {', '.join(f'{c:.3g}' for c in colour)}; "
            f"{low:g} to {high:g}{f'; gamma {gamma:g}' * (gamma != 1)})"
            for number, (name, colour, (low, high), gamma) in enumerate(channels, 1)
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


def _steps(facts: Provenance) -> str:
    """Return what was done, as the clauses of one sentence."""
    recipe = facts.recipe
    if isinstance(recipe.channel, str):
        names = {"green": "green channel", "max": "largest of R, G and B"}
        channel = names.get(recipe.channel, recipe.channel)
    else:
        channel = "mean of R, G and B weighted " + ":".join(f"{w:g}" for w in recipe.channel)
    how = "exact histogram specification" if recipe.ordering == "strict" else "a tone curve"
    how = "one tone curve that all images shared" if facts.shared_curves else how
    algorithm = "Naik-Murthy" if recipe.algorithm == "naik-murthy" else recipe.algorithm
    clauses = _before_the_histogram(facts)
    clauses.append(f"the {channel} was matched to {_in_words(recipe.target)} by {how}")
    if facts.stacked:
        clauses[-1] += " for each frame" if recipe.stack == "frame" else " for the whole stack"
    if facts.protect:
        clauses.append(
            "the target was limited so that the pixels chosen for protection kept their saturation"
        )
    if facts.mask or recipe.background != "none":
        left_out = "pixels outside a mask were" if facts.mask else "any detected background was"
        fate = "followed the same tone curve" if recipe.outside == "extend" else "left unchanged"
        clauses.append(f"{left_out} excluded from the histogram and {fate}")
    clauses.append(
        f"and colours were assigned by the hue- and range-preserving {algorithm} algorithm"
        + (f" (lambda = {recipe.lam:g})" if recipe.algorithm in USES_LAM else "")
    )
    return "; ".join(clauses)


def _losses(facts: Provenance) -> str:
    """Return a sentence on the shares of U and L, if those have been measured."""
    if not (report := facts.report):
        return ""
    about = "an estimated " * bool(report.get("sampled"))
    return (
        f"Saturation was reduced in {about}{report['upper_percent']:.2f}% of the counted pixels to "
        f"stay below white (U), and in {report['lower_percent']:.2f}% to stay above black (L)."
    )
