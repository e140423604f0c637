"""Text for the methods section of a paper, from what was done to its images."""

from collections.abc import Callable, Mapping
from typing import Any

from .._errors import TrueHueError
from .._method.auto.lift import halving
from .._method.auto.target import Auto
from .._method.light.settings import BlankField, Local
from .._method.merge import COLOURS
from .._method.paper.targets import Concave, Custom, Gaussian, Matching, Mixed, Target
from .._method.steady import SIGMA
from .._method.tone import digest
from .._version import __version__
from .provenance import Provenance
from .recipe import USES_LAM, Recipe
from .record import Record
from .saved_result import SavedResult

Results = Mapping[str, Provenance]
#: Takes one result and all that are described with it. It returns a sentence without its capital
#: and full stop, or None if that step was not taken.
Step = Callable[[Provenance, Results], str | None]

_CHANNELS = {"green": "green channel", "max": "largest of R, G and B"}


def methods_text(results: Results) -> str:
    """Say what was done to some results, given by name, and what that cost.

    What holds for all of them is said first and once. A single result is not named.
    """
    versions = listed(sorted({each.findings.version for each in results.values()} or [__version__]))
    shared = [
        f"for display only, images were enhanced with napari-truehue {versions} (method of "
        "Nikolova and Steidl, 2013, hal-00871144)"
    ]
    sentences_by_names: dict[str, list[str]] = {}
    for step in (_earlier, *_STEPS):
        names_by_sentence: dict[str | None, list[str]] = {}
        for name, provenance in results.items():
            names_by_sentence.setdefault(step(provenance, results), []).append(name)
        for sentence, names in names_by_sentence.items():
            if sentence and len(names) == len(results):
                shared.append(sentence)
            elif sentence:
                sentences_by_names.setdefault(_named(names), []).append(sentence)
    differing = [f"in {names}, {'; '.join(own)}" for names, own in sentences_by_names.items()]
    sentences = [*shared, *differing, *_losses(results)]
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)


def described(provenance: Provenance) -> str:
    """Say in one clause what a release did to an image, without the names of its channels."""
    provenance = provenance.with_channel_names(())
    steps = filter(None, (step(provenance, {"": provenance}) for step in _STEPS))
    return f"with napari-truehue {provenance.findings.version} ({'; '.join(steps)})"


def passes_in(record: Mapping[str, Any] | None) -> tuple[str, ...]:
    """Describe each pass of TrueHue over the pixels of a file that has this record."""
    said = Record.of(record)
    passes = said.earlier
    if said.version is None:
        return passes
    try:
        saved = SavedResult.of(record, "The input")
    except TrueHueError:  # as for a result of Recolour or Compare, which has no recipe
        return (*passes, f"with napari-truehue {said.version}")
    return (*passes, described(saved.provenance))


def choices_text(recipe: Recipe) -> str:
    """Name a recipe's target histogram, input channel and algorithm."""
    return (
        f"Target histogram: {_target(recipe.target)}. Input channel: {_channel(recipe)}. "
        f"Algorithm: {_algorithm(recipe)}."
    )


def _channel(recipe: Recipe) -> str:
    if isinstance(recipe.channel, str):
        return _CHANNELS.get(recipe.channel, recipe.channel)
    return "mean of R, G and B weighted " + ":".join(f"{w:g}" for w in recipe.channel)


def _algorithm(recipe: Recipe) -> str:
    return "Naik-Murthy" if recipe.algorithm == "naik-murthy" else recipe.algorithm


def listed(items: list[str]) -> str:
    """Join words as in "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def panels_named(letters: list[str]) -> str:
    """Name a figure's panels, as in "panel a" or "panels a and b"."""
    return f"{'panels' if len(letters) > 1 else 'panel'} {listed(letters)}"


def _named(names: list[str]) -> str:
    if all(name.startswith("panel ") for name in names):
        return panels_named([name.removeprefix("panel ") for name in names])
    return listed(names)


def colour_name(colour: tuple[float, float, float]) -> str:
    """Return a colour's name, or else its "#RRGGBB"."""
    names = (name for name, named in COLOURS.items() if named == colour)
    return next(names, "#" + bytes(round(255 * part) for part in colour).hex().upper())


def _earlier(provenance: Provenance, _: Results) -> str | None:
    if not (passes := provenance.findings.earlier):
        return None
    return f"the input had already been enhanced {', and then '.join(passes)}"


def _merging(provenance: Provenance, _: Results) -> str | None:
    merge = provenance.request.merge
    if merge is None:
        return None
    channels = []
    for number, name in enumerate(merge.described()["channels"]):
        low, high = merge.limits[number]
        facts = [colour_name(merge.colours[number]), f"{low:g} to {high:g}"]
        if merge.gammas[number] != 1:
            facts.append(f"gamma {merge.gammas[number]:g}")
        channels.append(f"{name or f'channel {number + 1}'} ({'; '.join(facts)})")
    return f"the channels {listed(channels)} were added without clipping"


def _noise(provenance: Provenance, _: Results) -> str | None:
    amount = provenance.request.recipe.denoise
    if not amount:
        return None
    strength = "" if amount == 1 else f" at {amount:g} times the measured noise"
    return (
        f"noise was reduced by wavelet shrinkage{strength}, which moves each pixel's hue towards "
        "that of its neighbours"
    )


def _light(provenance: Provenance, _: Results) -> str | None:
    light = provenance.request.recipe.light
    if isinstance(light, Local):
        return _local(light)
    if isinstance(light, BlankField):
        return "illumination was flattened with a photograph of the empty field"
    if light and not provenance.findings.no_glass:
        return "any uneven illumination was flattened by a smooth surface fitted to the glass"
    return None


def _local(light: Local) -> str | None:
    effects = []
    if light.even:
        effects.append(f"removed up to {light.even:.0%} of the uneven illumination")
    if light.shadows:
        effects.append("opened any deep shadows")
    if light.detail:
        effects.append(f"made faint detail up to {1 + light.detail:g} times as strong")
    if not effects:
        return None
    return (
        f"a local, hue-preserving gain, at a scale of {100 * light.size:g}% of the field's width, "
        f"{listed(effects)}"
    )


def _white_balance(provenance: Provenance, _: Results) -> str | None:
    recipe = provenance.request.recipe
    if isinstance(recipe.white, tuple):
        colour = ", ".join(f"{part:g}" for part in recipe.white)
        return f"white was balanced on the colour ({colour}), which changes hue"
    if recipe.white and not provenance.findings.no_glass:
        basis = "empty field" if isinstance(recipe.light, BlankField) else "glass"
        if provenance.request.lamp:
            basis += " (that of the compared images, in a field that shows none)"
        return f"white was balanced on the {basis}, which changes hue"
    return None


def _tone_curve(provenance: Provenance, _: Results) -> str:
    recipe = provenance.request.recipe
    channel = _channel(recipe)
    if isinstance(recipe.target, Auto) and recipe.target.lift_only and not recipe.target.strength:
        stops = f", {recipe.target.exposure:+g} stops from its own choice" * bool(
            recipe.target.exposure
        )
        return (
            f"the {channel} was displayed linearly from the background, at an automatic "
            f"exposure{stops}; only the highlights roll off towards white"
        )
    by_value = provenance.steadied or provenance.request.shared_curves or recipe.ordering == "value"
    # Auto leaves flat areas whole and aims at no given histogram, so it is a tone curve too.
    exact = not by_value and not isinstance(recipe.target, Auto)
    how = "exact histogram specification" if exact else "a non-linear tone curve"
    return f"the {channel} was matched to {_target(recipe.target)} by {how}"


def _target(target: Target) -> str:
    """Name a target histogram with its parameters."""
    if isinstance(target, Matching):
        return "a reference image's histogram"
    if isinstance(target, Custom):
        return "a custom histogram"
    if isinstance(target, Auto):
        return f"an automatic target ({_auto(target)})"
    if isinstance(target, Mixed):
        mix = f"a mix of {target.mu:g} parts of its own histogram and one of {_target(target.base)}"
        if target.black is not None:
            mix += f", with fewer pixels below {target.black:.0%} of white"
        if target.white is not None:
            mix += f", with fewer pixels above {target.white:.0%} of white"
        return mix
    if isinstance(target, Gaussian | Concave):
        # l and r are the paper's own symbols.
        heights = f"relative height l = {target.l:g} at black, and r = {target.r:g} at white"
        return f"the {type(target).__name__} target ({heights})"
    return f"the {type(target).__name__} target"


def _auto(target: Auto) -> str:
    effects = ["exposure corrected"]
    if target.exposure:
        direction = "raised" if target.exposure > 0 else "lowered"
        effects[0] += f" and then {direction} by {abs(target.exposure):g} stops"
    if target.lift_only:
        effects.append("haze left as in a linear display")
    if target.strength:
        effects.append(f"contrast added at {target.strength:.0%} strength")
        effects.append(f"its gain limited to {target.max_slope:g}")
    return ", ".join(effects)


def _sharing(provenance: Provenance, results: Results) -> str | None:
    """Say with which other images a result has its tone curve in common."""
    curve = digest(provenance.findings.curves)
    alike = [name for name, each in results.items() if digest(each.findings.curves) == curve]
    followers = [name for name in alike if results[name].request.shared_curves]
    if not followers:
        return "the curve was fitted to each image alone" if len(results) > 1 else None
    sharers = "all images" if len(alike) == len(results) else "these images"
    if not any(results[name].request.borrowed for name in followers):
        if len(alike) == 1:
            return "the tone curve was shared with other images"
        return f"so that they compare, {sharers} shared one tone curve, fitted to them together"
    first = [name for name in alike if not results[name].request.borrowed]
    followed = f"the tone curve that had matched {_named(first) if first else 'another image'}"
    if len(alike) == 1:
        return f"the image followed {followed} to that target"
    return f"{sharers} shared {followed} to that target"


def _cost_of_lifting(provenance: Provenance, _: Results) -> str | None:
    """Say how far a lift has bent the ratios between compared samples."""
    request = provenance.request
    target = request.recipe.target
    lifts = isinstance(target, Auto) and target.lift_only and target.strength
    if not lifts or len(request.shared_curves) != 1:
        return None
    least, most = halving(request.shared_curves[0])
    return (
        "dim structures were lifted, so brightness is not proportional to signal: half the signal "
        f"looks {least:.2f} to {most:.2f} times as bright"
    )


def _frames(provenance: Provenance, _: Results) -> str | None:
    if provenance.steadied:
        return (
            f"each frame's curve was averaged over time between cuts (Gaussian, sigma = {SIGMA} "
            "frames); changes of overall brightness, whether flicker or real, were removed"
        )
    if not provenance.findings.stacked:
        return None
    if len(provenance.findings.curves) > 1:
        return "each frame had a curve of its own"
    return "one curve served the whole stack"


def _left_out(provenance: Provenance, _: Results) -> str | None:
    request = provenance.request
    if request.mask:
        pixels = "pixels outside a mask were"
    elif provenance.findings.background:
        pixels = f"the background ({listed(list(provenance.findings.background))}) was"
    else:
        return None
    if request.recipe.outside == "keep":
        return f"{pixels} left unchanged"
    if request.borrowed:  # for which nothing was counted
        return None
    return f"{pixels} left out of the histogram, and followed the same curve"


def _covering(provenance: Provenance, _: Results) -> str | None:
    return "a chosen region was blacked out" if provenance.request.cover else None


def _protection(provenance: Provenance, _: Results) -> str | None:
    if not provenance.request.protect or provenance.request.borrowed:
        return None
    outcome = ", in which it partly failed" if provenance.findings.protection_failed else ""
    return f"the curve was limited to keep the saturation of a chosen region{outcome}"


def _colours(provenance: Provenance, _: Results) -> str:
    recipe = provenance.request.recipe
    algorithm = _algorithm(recipe)
    weight = f" (colour strength {recipe.lam:g})" if recipe.algorithm in USES_LAM else ""
    return f"colours were assigned by the hue- and range-preserving {algorithm} algorithm{weight}"


#: The steps of one enhancement, in their order.
_STEPS: tuple[Step, ...] = (
    _covering,
    _merging,
    _noise,
    _light,
    _white_balance,
    _tone_curve,
    _sharing,
    _cost_of_lifting,
    _frames,
    _left_out,
    _protection,
    _colours,
)


def _losses(results: Results) -> list[str]:
    """Return sentences on the shares of U and L, for the results in which they are not empty."""
    sentences = []
    for key, limit in (("upper_percent", "below white"), ("lower_percent", "above black")):
        shares = []
        for name, provenance in results.items():
            report = provenance.findings.report or {}
            if percent := report.get(key):
                share = "under 0.01%" if percent < 0.005 else f"{percent:.2f}%"
                share = f"an estimated {share}" if report.get("sampled") else share
                shares.append(f"{share} ({name})" if len(results) > 1 else share)
        if shares:
            sentences.append(
                f"to stay {limit}, saturation was reduced in {listed(shares)} of the counted pixels"
            )
    return sentences
