"""Text for the methods section of a paper, from how its images were made."""

from collections.abc import Mapping

from .._method.light.settings import BlankField, Local
from .._method.paper.targets import Custom, Matching, Target
from .._method.steady import SIGMA
from .._method.tone import digest
from .._version import __version__
from .provenance import Provenance, set_parameters
from .recipe import USES_LAM


def methods_text(results: Mapping[str, Provenance]) -> str:
    """Say what was done to some results, given by name, and what each lost to U and L.

    Results that were treated alike are described together. A single one is not named.
    """
    groups: dict[str, list[str]] = {}
    for name, facts in results.items():
        groups.setdefault(_steps(facts, _mapping(facts, results)), []).append(name)
    text = (
        f"For display only, images were enhanced with napari-truehue {__version__} (method of "
        "Nikolova and Steidl, 2013, hal-00871144)"
    )
    if len(groups) == 1:
        text += f": {next(iter(groups))}."
    else:
        text += "." + "".join(f" In {_listed(names)}, {steps}." for steps, names in groups.items())
    return f"{text} {_losses(results)}".strip()


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]


def _mapping(facts: Provenance, results: Mapping[str, Provenance]) -> str:
    """Say how one of the `results` got its new brightness, and with which others."""
    target = _in_words(facts.recipe.target)
    if not facts.shared_curves:
        exact = facts.recipe.ordering == "strict" and not facts.steadied
        how = "exact histogram specification" if exact else "a tone curve"
        return f"was matched to {target} by {how}" + ", in each image separately" * (
            len(results) > 1
        )
    curve = digest(facts.shared_curves)
    alike = [name for name, each in results.items() if digest(each.curves) == curve]
    if facts.borrowed:
        lenders = [name for name in alike if not results[name].borrowed]
        lender = _listed(lenders) if lenders else "another image"
        return f"followed the tone curve that had matched {lender} to {target}"
    sharers = "all images" if len(alike) == len(results) else _listed(alike)
    how = f"one tone curve that {sharers} shared"
    return f"was matched to {target} by {how if alike[1:] else 'a curve shared with other images'}"


def _in_words(value: object) -> str:
    """Return a field's value as the methods text names it."""
    if isinstance(value, Matching):
        return "a reference image's histogram"
    if isinstance(value, Custom):
        return "a custom target"
    if isinstance(value, Target):
        listed = ", ".join(f"{k} = {_in_words(v)}" for k, v in set_parameters(value).items())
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


def _steps(facts: Provenance, mapping: str) -> str:
    """Return what was done, as the clauses of one sentence. `mapping` is from `_mapping`."""
    recipe = facts.recipe
    if isinstance(recipe.channel, str):
        names = {"green": "green channel", "max": "largest of R, G and B"}
        channel = names.get(recipe.channel, recipe.channel)
    else:
        channel = "mean of R, G and B weighted " + ":".join(f"{w:g}" for w in recipe.channel)
    algorithm = "Naik-Murthy" if recipe.algorithm == "naik-murthy" else recipe.algorithm
    clauses = _before_the_histogram(facts)
    clauses.append(f"the {channel} {mapping}")
    if facts.steadied:
        clauses[-1] += (
            f" for each frame, averaged over time between cuts (Gaussian, sigma = {SIGMA} frames); "
            "faster changes of overall brightness, whether flicker or real, were removed"
        )
    elif facts.stacked:
        by_frame = facts.shared_curves[1:] if facts.shared_curves else recipe.stack == "frame"
        clauses[-1] += " for each frame" if by_frame else " for the whole stack"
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


def _percent(share: float) -> str:
    return "under 0.01%" if 0 < share < 0.005 else f"{share:.2f}%"


def _losses(results: Mapping[str, Provenance]) -> str:
    """Return a sentence on the shares of U and L in the results that have been measured."""
    reports = {name: facts.report for name, facts in results.items() if facts.report}
    if not reports:
        return ""
    upper, lower = (
        _listed([
            f"{'an estimated ' * bool(report.get('sampled'))}{_percent(report[key])}"
            + f" ({name})" * (len(results) > 1)
            for name, report in reports.items()
        ])
        for key in ("upper_percent", "lower_percent")
    )  # fmt: skip
    return (
        f"Saturation was reduced in {upper} of the counted pixels to stay below white (U), "
        f"and in {lower} to stay above black (L)."
    )
