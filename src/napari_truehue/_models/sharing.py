"""Giving images the same adjustment: one curve made for all of them, or that of another result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

from .._errors import BadValueError
from .._files.read import read_file
from .._method.merge import MergeSettings
from .._pipeline.merge import widest, with_peak
from .._pipeline.shared_curve import SharedCurve
from .._pixels.work import SILENT, Progress
from .._recipe.request import Request, build_request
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
    recipe = Previewer().full_recipe(requests[0], SILENT)[0]
    merge = _common_merge(requests)
    pool = SharedCurve()
    settings = Request(recipe=recipe, merge=merge)
    for request, part in progress.each(requests):
        opened = Previewer().open(replace(request, merge=merge, shared=settings), SILENT)
        own = build_request(
            recipe,
            opened.source.dtype,
            value_range=request.recipe.value_range,
            file_range=request.file_range,
            mask=request.region,
            protect=request.protect,
            channels=opened.channels,
        )
        pool.add(opened.source, replace(own, full_shape=opened.pyramid[0].shape), part)
    title = f"the curve shared by {', '.join(names)}"
    return SharedAdjustment(title, replace(settings, shared_curves=(pool.tone(),)))


def _common_merge(requests: Sequence[PreviewRequest]) -> MergeSettings | None:
    """Return the merge under which none of the images clips; None if none is a merge."""
    merges = [request.merge for request in requests if request.merge]
    if not merges:
        return None
    if len(merges) < len(requests):
        raise BadValueError("Merges and colour images cannot share a curve; select one kind.")
    try:
        common = replace(reduce(widest, merges), peak=1.0)
    except BadValueError:
        raise BadValueError(
            "To share a curve, the merges need the same channels, in the same order and colours."
        ) from None
    for request in requests:
        common = with_peak(common, request.arrays[counted_level(request)], SILENT)
    return common


def lent_by_result(name: str, preview: Preview, progress: Progress) -> SharedAdjustment:
    """Return an open result's adjustment. A slide's is the exact one, as its saved file has."""
    return SharedAdjustment(
        f"the curve of {name}", preview.exact(progress).counted.provenance.for_another_image()
    )


def lent_by_file(path: Path, _: Progress) -> SharedAdjustment:
    """Return a saved result's adjustment."""
    saved = SavedResult.of(read_file(path).record, path.name)
    return SharedAdjustment(f"the curve of {path.name}", saved.for_another_image())
