"""`fit` reads an image and decides everything; `apply` carries that out. Start here."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from .._errors import BadValueError
from .._method.histogram import Histogram
from .._method.light.flat_field import NO_GLASS
from .._method.paper.colour import ColourAlgorithm
from .._pixels.fingerprint import fingerprint
from .._pixels.scale import Scale
from .._pixels.source import Plane, Source
from .._pixels.work import SILENT, Progress
from .._recipe.provenance import Findings, Provenance
from .._recipe.request import Request
from . import copies, protection, stages
from .cache import StageCache, Stages
from .counting import Group
from .enhancement import Enhancement
from .fitting import FirstLook, fit_corrections, fit_goals, fit_levels
from .levels import LevelRule
from .plan import Arrays, Plan, algorithm_of, apply
from .reading import OVERVIEW_PLANES
from .steady import fit_steady


def enhance_source(
    source: Source,
    request: Request,
    progress: Progress,
    *,
    cache: StageCache | None = None,
    first_look: FirstLook | None = None,
) -> Enhancement:
    """Enhance an image as a request says. The outputs of a lazy image are lazy.

    The result goes on reading `source` for its report and record, so an array that a user can
    change must be an `own_copy`. With a `cache`, only the stages whose arguments changed are run
    again, and `first_look` is called before any slow one.
    """
    steps = Stages(progress, cache)
    full = request.full_shape or source.shape
    if request.cover:
        source = _covered(steps, source, request, full)
        request = replace(
            request, channels=request.channels and request.channels.under(request.cover, full)
        )
    source = steps.run(0, stages.with_mask, source, request.mask, full)
    input_spots = steps.run(0, stages.note_spots, source)
    marked = None
    if request.protect:
        marked = steps.run(0, protection.with_protected, source, request.protect, full)

    plan = fit(source, request.with_lamp_in_recipe(), steps, marked, first_look)
    arrays, image_fingerprint = steps.run(0.99, paint, plan, source)

    unmet = None
    if marked:
        shared = bool(request.shared_curves)
        unmet = steps.run(1, protection.check_protection, marked, plan.bare, arrays, shared)
    progress(1)
    provenance = Provenance(request, _findings(plan, source, request, unmet))
    return Enhancement(
        source, provenance, plan.bare, arrays, image_fingerprint, plan.histograms, input_spots
    )


def _covered(steps: Stages, source: Source, request: Request, full: stages.Shape) -> Source:
    """Cover an image. Which value means black can only be told from what is left of it."""
    rest = steps.run(0, stages.with_cover, source, request.cover, full, 0)
    scale = steps.run(0, stages.find_scale, rest, request.recipe.value_range, request.scale)
    if not scale.low:
        return rest
    return steps.run(0, stages.with_cover, source, request.cover, full, scale.low)


def fit(
    source: Source,
    request: Request,
    steps: Stages,
    marked: Source | None = None,
    first_look: FirstLook | None = None,
) -> Plan:
    """Decide all that is to be done to a masked image. `marked` is it `with_protected` pixels.

    The modes of a stack differ in which frames they take as a group, and in whether they smooth.
    """
    recipe = request.recipe
    scale = steps.run(0.02, stages.find_scale, source, recipe.value_range, request.scale)
    colouring = algorithm_of(recipe, scale)
    together = recipe.stack != "frame" and len(request.shared_curves) < 2
    steadied = len(source.shape) > 2 and request.asks_for_steadying
    brightness = copies.Brightness([], flickers=False)
    if together and not steadied and len(source.planes) > OVERVIEW_PLANES:
        until = 0.6 if recipe.target._is_a_curve else 0.05  # of the whole fit
        brightness = steps.run(until, copies.measure_brightness, source, scale)

    shots: Sequence[range] = ()  # of the rules whose curves were fitted to copies
    if steadied:
        whole = copies.fit_whole(steps, source, scale, recipe)
        until = 0.5 if marked else 0.9
        levels, shots = steps.run(until, fit_steady, source, whole, recipe, request.merge)
    elif brightness.typical and recipe.target._is_a_curve:
        levels = copies.fit_by_frames(steps, source, scale, request, brightness.typical)
        shots = () if request.shared_curves else [range(1)]
        _look_first(steps, source, levels.rules[0], first_look)
    elif source.is_video and not together:
        levels = steps.run(0.9, _fit_frame_by_frame, source, scale, request, marked)
    else:
        groups = source.plane_groups(together)
        levels = _fit_groups(steps, source, groups, scale, request, marked, first_look)

    if (
        source.mask is not None
        and levels.histograms
        and not any(x.total for x in levels.histograms)
    ):
        raise BadValueError(stages.EMPTY_MASK)
    if marked and shots:
        levels = steps.run(0.9, protection.bend_curves, levels, shots, marked, colouring)
    return steps.run(0.9, _plan, levels, colouring, brightness.flickers)


def _fit_groups(
    steps: Stages,
    source: Source,
    planes: list[list[Plane]],
    scale: Scale,
    request: Request,
    marked: Source | None,
    first_look: FirstLook | None = None,
) -> stages.Levels:
    """Fit each of some lists of `planes` as a group, from all its pixels.

    The pixels' keys take 8 bytes each, and are freed on return, before the result is painted.
    """
    groups = steps.each(0.05, stages.make_group, planes, source, scale)
    groups = fit_corrections(steps, source, groups, request.recipe)
    return fit_levels(steps, fit_goals(steps, source, groups, request, marked, first_look), request)


def _fit_frame_by_frame(
    progress: Progress, source: Source, scale: Scale, request: Request, marked: Source | None
) -> stages.Levels:
    """Take each frame of a video through all stages before the next, and keep little of it."""
    rules = []
    histograms: list[Histogram] = []
    for plane, part in progress.each(source.planes):
        part(0)
        levels = _fit_groups(Stages(SILENT), source, [[plane]], scale, request, marked)
        rules += [rule.compact() for rule in levels.rules]
        histograms += map(_for_a_plot, levels.histograms)
    return stages.Levels(rules, histograms)


def _for_a_plot(histogram: Histogram) -> Histogram:
    """Return a histogram on 8-bit grey levels, without its highlights."""
    counts = histogram.on_levels(255)
    used = np.flatnonzero(counts)
    return Histogram(used / 255, counts[used], 1 / 255, None)


def _look_first(
    steps: Stages, source: Source, rule: LevelRule, first_look: FirstLook | None
) -> None:
    """Have the part in view shown before a whole stack is painted along a rule's curve."""
    if first_look:
        group = Group(rule.planes, rule.reader, rule.ordering.foreground)
        steps.before_computing = lambda: first_look(source, [group], lambda _: rule.tone)


def _plan(
    progress: Progress, levels: stages.Levels, colouring: ColourAlgorithm, flickers: bool
) -> Plan:
    """Put a plan together. As a stage, that gives the same object while nothing has changed."""
    return Plan(levels.rules, colouring, flickers, levels.histograms, levels.kept)


def paint(progress: Progress, plan: Plan, source: Source) -> tuple[Arrays, Hashable]:
    """`apply` as a stage. Also return the new image's `fingerprint`."""
    arrays = apply(plan, source, progress)
    return arrays, fingerprint(arrays.image)


def _findings(plan: Plan, source: Source, request: Request, unmet: str | None) -> Findings:
    """Return what a record says of a plan. `unmet` is any warning that protection fell short."""
    notes = plan.notes
    backgrounds = {name for rule in plan.rules for name in rule.ordering.foreground.names}
    return Findings(
        scale=plan.scale,
        curves=request.shared_curves or tuple(rule.tone for rule in plan.rules),
        stacked=len(source.shape) > 2,
        background=tuple(sorted(backgrounds)),
        flickers=plan.flickers,
        no_glass=NO_GLASS in notes,
        brightness_kept=_brightness_kept(plan.rules),
        protection_failed=unmet is not None,
        warnings=(*request.warnings, *filter(None, (plan.scale.note, *notes, unmet))),
    )


def _brightness_kept(rules: list[LevelRule]) -> float | None:
    """Return the mean level as a share of what it would be unprotected; None if it is that."""
    wanted = kept = 0.0
    for rule in rules:
        if rule.unprotected_mean is not None and (achieved := rule.achieved) is not None:
            wanted += rule.unprotected_mean * rule.counted
            kept += float(achieved @ np.arange(len(achieved)))
    return kept / wanted if wanted else None


def draft_of_video(source: Source, request: Request, frame: int) -> Enhancement:
    """Adjust a whole video as suits one frame, to have something to show at once."""
    source = stages.with_mask(SILENT, source, request.mask, source.shape)
    scale = stages.find_scale(SILENT, source, request.recipe.value_range, None)
    levels = copies.fit_by_frames(Stages(SILENT), source, scale, request, [(frame,)])
    plan = Plan(levels.rules, algorithm_of(request.recipe, scale))
    return Enhancement.lazy(
        source, Provenance(request, _findings(plan, source, request, None)), plan
    )
