"""Giving images the same adjustment: one curve made for all of them, or that of another result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .._files.read import read_file
from .._pipeline.merge import common_merge, in_order_of
from .._pipeline.shared_curve import fit_together
from .._pixels.work import SILENT, Progress
from .._recipe.request import MergedChannels, Request, build_request
from .._recipe.saved_result import SavedResult
from .preview import Preview, Previewer, PreviewRequest, counted_level


@dataclass(frozen=True, eq=False)
class SharedAdjustment:
    """A tone curve that an image follows in place of its target, with what goes with it."""

    #: What the user knows it by, such as "the curve of control".
    title: str
    #: Its recipe, curves and any merge or range.
    settings: Request


def pooled(
    requests: Sequence[PreviewRequest], names: Sequence[str], progress: Progress
) -> SharedAdjustment:
    """Return one curve for several images, by the first one's recipe.

    It keeps each image's protected region out of U and L. Merges also get the same limits and peak.
    """
    requests = [each.covered() for each in requests]
    recipe = Previewer().full_recipe(requests[0], SILENT)[0]
    channels = [MergedChannels(x.merge, x.arrays[counted_level(x)]) for x in requests if x.merge]
    if len({frozenset(each.settings.names) for each in channels}) > 1:
        # Layers may be called anything, such as "control GFP", and are then matched by their order.
        channels = [
            replace(x, settings=replace(x.settings, names=channels[0].settings.names))
            for x in channels
        ]
    merge = common_merge(channels, SILENT) if channels else None
    members = []
    for request in requests:
        own_merge = merge and request.merge and in_order_of(merge, request.merge.names)
        final = replace(request, merge=own_merge, shared=Request(recipe=recipe))
        opened = Previewer().open(final, SILENT)
        own = build_request(
            recipe,
            opened.source.dtype,
            value_range=request.recipe.value_range,
            file_range=request.file_range,
            mask=request.region,
            protect=request.protect,
            channels=opened.channels,
        )
        members.append((opened.source, replace(own, full_shape=opened.pyramid[0].shape)))
    settings = fit_together(members, progress)
    if requests[0].file_range == settings.recipe.value_range:  # each file keeps its own depth
        settings = replace(settings, recipe=recipe)
    return SharedAdjustment(f"the curve shared by {', '.join(names)}", settings)


def lent_by_result(name: str, preview: Preview, progress: Progress) -> SharedAdjustment:
    """Return an open result's adjustment. A slide's is the exact one, as its saved file has."""
    return SharedAdjustment(
        f"the curve of {name}", preview.exact(progress).counted.provenance.for_another_image()
    )


def lent_by_file(path: Path, _: Progress) -> SharedAdjustment:
    """Return a saved result's adjustment."""
    saved = SavedResult.of(read_file(path).record, path.name)
    return SharedAdjustment(f"the curve of {path.name}", saved.for_another_image())
