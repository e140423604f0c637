"""One run of `truehue enhance`: the batch, with a progress bar and a closing line."""

import argparse
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._api.other_images import Blank, Reference
from .._batch.run import Batch
from .._batch.settings import Settings
from .._errors import BadValueError
from .._files.read import read_file
from .._files.seconds import check_seconds
from .._method.paper.targets import StoredReference
from .._pixels.work import SILENT, Progress
from .._recipe.recipe import Recipe
from .._recipe.saved_result import SavedResult
from .arguments import blank_file

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.1f}/{total} files [{elapsed}<{remaining}]"


def say(text: str) -> None:
    """Tell the user of a problem, above any progress bar."""
    tqdm.write(f"truehue: {text}", file=sys.stderr)


def enhance_files(recipe: Recipe, options: argparse.Namespace) -> int:
    """Return the exit status: 1 if any input failed."""
    with ExitStack() as stack:
        if options.scheduler:
            stack.enter_context(_client(options.scheduler))
        if options.reference:
            recipe = replace(recipe, target=_reference(options, recipe))
        if path := blank_file(options):
            blank = read_file(path, options.max_pixels)
            recipe = replace(recipe, light=Blank(blank.data, channel_axis=blank.channel_axis))
        settings = _settings(recipe, options)
        batch = Batch(_same_as(settings, options) if options.same_as else settings, say)
        if not batch.jobs:
            return 1
        files = len(batch.jobs)
        interval = 0.2 if sys.stderr.isatty() else 10  # a log keeps every update
        bar = stack.enter_context(
            tqdm(
                total=files,
                desc="enhance",
                bar_format=_BAR,
                disable=options.quiet,
                mininterval=interval,
            )
        )
        batch.run(Progress(lambda done, total: bar.update(files * done / total - bar.n)))
    if not options.quiet:
        print(batch.summary)
    return int(batch.failed)


def _settings(recipe: Recipe, options: argparse.Namespace) -> Settings:
    """Return the batch that the command line asks for."""
    files = (
        options.reference,
        options.recipe,
        options.same_as,
        options.mask,
        options.protect,
        options.cover,
    )
    return Settings(
        inputs=tuple(options.inputs),
        output=Path(options.output).expanduser(),
        recipe=recipe,
        value_range=recipe.value_range if options.value_range else None,
        mask=options.mask,
        protect=options.protect,
        cover=options.cover,
        masks=options.masks,
        sound=options.sound,
        shared_curve=options.shared_curve,
        is_preset=not (options.recipe or options.target),
        merge=options.merge,
        colours=options.colours,
        limits=options.limits,
        pixel_size=options.pixel_size,
        seconds=check_seconds(options.seconds) if options.seconds else None,
        format=options.format,
        compress=not options.no_compression,
        overwrite=options.overwrite,
        recursive=options.recursive,
        report=options.report,
        max_pixels=options.max_pixels,
        also_read=tuple(filter(None, (*files, blank_file(options)))),
    )


def _same_as(settings: Settings, options: argparse.Namespace) -> Settings:
    """Return the settings with the adjustment of the file that --same-as names."""
    record = read_file(options.same_as, options.max_pixels).record
    first = SavedResult.of(record, options.same_as).for_another_image()
    if options.merge and not first.merge:
        raise BadValueError(f"{options.same_as} is not a merge; drop --merge.")
    if settings.value_range and first.merge:
        raise BadValueError("A merge has no --value-range; its limits come from --same-as.")
    return replace(
        settings,
        recipe=first.recipe,
        same_as=first,
        merge=bool(first.merge),
    )


def _client(address: str) -> Any:
    """Connect to the dask cluster that `--scheduler` names."""
    try:
        from distributed import Client
    except ImportError:
        raise BadValueError("--scheduler needs napari-truehue's 'distributed' extra.") from None
    return Client(address)


def _reference(options: argparse.Namespace, recipe: Recipe) -> StoredReference:
    """Return the histogram of --reference, counted as the recipe will count the inputs."""
    file = read_file(options.reference, options.max_pixels)
    reference = Reference(file.data, channel_axis=file.channel_axis, value_range=file.narrow_range)
    counts, note = reference._count(recipe._count_settings, SILENT)
    if note:
        say(note)
    return StoredReference(counts)
