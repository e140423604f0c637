"""One run of `truehue enhance`: the loop over the files, the progress bar and the report."""

import argparse
import logging
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._files.formats import WRITTEN, is_other_image, is_zarr, split_name
from .._files.read import open_image
from .._files.table import cell, read_table, write_table
from .._method.reference import Reference, StoredReference
from .._model.recipe import Recipe
from .._model.result import Report
from .._pixels.work import SILENT, Progress
from .arguments import REPORT_NAME
from .batch import Batch
from .naming import Job, find_inputs, folder_jobs, make_job

_COLUMNS = ["input", "output", "status", "message", *(f.name for f in fields(Report)), "sampled"]


def say(text: str) -> None:
    tqdm.write(f"truehue: {text}", file=sys.stderr)


def cause(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    return "There is not enough memory." if isinstance(error, MemoryError) else repr(error)


def enhance_files(recipe: Recipe, options: argparse.Namespace) -> int:
    """Return the exit status: 1 if any input failed."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # its findings arrive as errors
    output = Path(options.output).expanduser()
    inputs, fruitless = find_inputs(options.inputs, options.recursive, output)
    for argument in fruitless:
        hint = "; --recursive looks in subfolders" if Path(argument).is_dir() else ""
        say(f"{argument}: no such image{hint}")
    if not inputs:
        if not fruitless:
            say("none of the inputs is an image")
        return 1
    report = options.report
    if _names_a_file(options, output, len(inputs)):
        jobs = [make_job(inputs[0].path, output, options.masks)]
    else:
        jobs = folder_jobs(inputs, output, options.format, options.masks)
        report = report or output / REPORT_NAME
        output.mkdir(parents=True, exist_ok=True)

    with ExitStack() as stack:
        if options.scheduler:
            stack.enter_context(_client(options.scheduler))
        if options.reference:
            recipe = replace(recipe, target=_reference(options, recipe))
        read = [job.source for job in jobs] + [p for p in (options.reference, options.recipe) if p]
        batch = Batch(recipe, options, read, lambda path, text: say(f"{path}: {text}"))
        rows: dict[Job, dict[str, Any]] = {}
        if report:
            batch.check_not_input(report)
            if split_name(report.name)[1] or any(
                report.resolve() == path.resolve() for job in jobs for path in job.outputs
            ):
                raise ValueError(f"--report {report} names an image output; end its name in .csv.")
            earlier = _earlier_rows(report, options.overwrite)
            stack.callback(_write_report, report, earlier, rows)
        if options.shared_curve:
            _each(jobs, batch.pool, "tone curve", rows, options.quiet)
            jobs = [job for job in jobs if job not in rows]
            if jobs:
                batch.close_pool()
        _each(jobs, batch.process, "enhance", rows, options.quiet)

    statuses = [row["status"] for row in rows.values()]
    if not options.quiet:
        counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("written", "skipped", "failed"))
        print(counts + (f"; the report is {report}" if report else ""))
    return int(bool(fruitless) or "failed" in statuses)


def _names_a_file(options: argparse.Namespace, output: Path, inputs: int) -> bool:
    kind = split_name(output.name)[1]
    if is_other_image(output.name) and not output.is_dir():
        raise ValueError(f"Cannot write {output}: the formats are {', '.join(WRITTEN)}.")
    if kind is None or (output.is_dir() and not is_zarr(output)):
        if output.exists() and not output.is_dir():
            raise ValueError(f"{output} is a file; give a folder, or a name such as result.png.")
        return False
    if inputs > 1:
        raise ValueError(f"{output} names one image, but there are {inputs} inputs; give a folder.")
    if kind in WRITTEN and options.format not in (None, kind):
        raise ValueError(f"{output} is not a name for --format {options.format}; drop one of them.")
    return True


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs napari-truehue's 'distributed' extra.") from None
    return Client(address)


def _reference(options: argparse.Namespace, recipe: Recipe) -> Reference:
    file = open_image(options.reference, options.max_pixels)
    reference = Reference(file.data, channel_axis=file.channel_axis, value_range=file._narrow_range)
    counts, note = reference._count(recipe._counting, SILENT)
    if note:
        say(note)
    return StoredReference(counts)


def _each(
    jobs: list[Job],
    work: Callable[[Job, Progress], dict[str, Any] | None],
    title: str,
    rows: dict[Job, dict[str, Any]],
    quiet: bool,
) -> None:
    """Do `work` for each job. One that fails is reported, and the others go on."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {n:.1f}/{total} files [{elapsed}<{remaining}]"
    interval = 0.2 if sys.stderr.isatty() else 10
    with tqdm(
        total=len(jobs), desc=title, bar_format=layout, disable=quiet, mininterval=interval
    ) as bar:
        whole = Progress(lambda done, total: bar.update(len(jobs) * done / total - bar.n))
        for job, progress in whole.each(jobs):
            try:
                row = work(job, progress)
            except Exception as error:
                message = cause(error)
                say(message if str(job.source) in message else f"{job.source}: {message}")
                row = {"status": "failed", "message": message}
            if row:
                rows[job] = row
            progress(1)


def _earlier_rows(path: Path, overwrite: bool) -> list[dict[str, str]]:
    rows = read_table(path) if path.exists() else []
    if all(set(_COLUMNS[:3]) <= set(row) for row in rows):
        return rows
    if overwrite:
        return []
    raise ValueError(f"{path} is some other table; choose another --report, or pass --overwrite.")


def _write_report(
    path: Path, earlier: list[dict[str, str]], rows: dict[Job, dict[str, Any]]
) -> None:
    """Write a row for each file. The rows of earlier runs stay, unless this run replaced them."""
    new = [{"input": str(job.source), "output": str(job.image)} | row for job, row in rows.items()]
    replaced = {cell(row["output"]) for row in new if row["status"] != "failed"}
    tried = {cell(row["input"]) for row in new}
    kept = [
        row
        for row in earlier
        if row["output"] not in replaced
        and not (row["status"] == "failed" and row["input"] in tried)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_table(path, _COLUMNS, new, kept)
