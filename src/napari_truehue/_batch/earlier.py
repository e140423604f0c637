"""Knowing the outputs of an earlier run, so that a rerun finishes the rest."""

import hashlib
import os
from pathlib import Path
from typing import Any

from .._files.read import open_image
from .._recipe.provenance import recipe_in
from .naming import Job

#: A larger input is known by its size and date, since reading it all would take too long.
_DIGEST_BYTES = 1 << 28


def source_digest(job: Job) -> str:
    """Identify an input without naming it: by its contents or, for a slide, its sizes and dates."""
    hashed, path = hashlib.sha256(), job.source
    if path.is_file() and path.stat().st_size <= _DIGEST_BYTES:
        with path.open("rb") as file:
            hashed = hashlib.file_digest(file, "sha256")
    else:
        hashed.update(_sizes_and_dates(path))
    for part in job.parts:
        hashed.update(b"" if part == path.resolve() else _sizes_and_dates(part))
    return hashed.hexdigest()[:16]


def _sizes_and_dates(path: Path) -> bytes:
    files = map(Path.stat, sorted(filter(Path.is_file, [path, *path.rglob("*")])))
    return "".join(f"{status.st_size} {status.st_mtime_ns};" for status in files).encode()


def is_free_or_ours(path: Path) -> bool:
    """Tell whether a path is free, or holds a file that TrueHue wrote."""
    try:
        return open_image(path).record is not None
    except (OSError, ValueError):
        return not path.exists() or path.suffix == ".json"


def finished_outputs(
    paths: list[Path], record: dict[str, Any], max_pixels: int | None
) -> dict[Path, dict[str, Any]]:
    """Return the records of the outputs that are already there, if they are this job's."""
    done = {}
    for path in filter(os.path.lexists, paths):
        try:
            found = open_image(path, max_pixels).record or {}
        except (OSError, ValueError):
            found = {}
        # Recipes are compared as such, since an earlier release stored them in its own format.
        same = all(found.get(key) == record.get(key) for key in ("source", "shared_curve", "merge"))
        if not same or recipe_in(found) != recipe_in(record):
            raise ValueError(
                f"{path} exists, but not from this input with these settings; "
                "pass --overwrite to replace it."
            )
        done[path] = found
    return done
