"""Files that appear whole or not at all."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from .formats import is_zarr


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Lend a hidden path beside `path`, and move it into place if the block succeeds.

    What a killed run left behind for the same `path` is removed first.
    """
    if path.is_dir() and not is_zarr(path):
        raise ValueError(f"{path} is a folder of other things; choose another name.")
    prefix = f".truehue-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}"
    for stale in path.parent.glob(f"{prefix}-*.partial"):
        _remove(stale)
    temporary = path.with_name(f"{prefix}-{uuid4().hex[:8]}.partial")
    replaced = path.with_name(f"{prefix}.replaced")
    if replaced.exists() and not path.exists():
        replaced.rename(path)  # a kill fell between the two renames below
    _remove(replaced)
    try:
        yield temporary
        if temporary.is_file():
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
        if path.exists() and (path.is_dir() or temporary.is_dir()):
            path.rename(replaced)  # a folder cannot be replaced in one step
        temporary.replace(path)
        _remove(replaced)
    finally:
        _remove(temporary)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with staged(path) as temporary:
        temporary.write_text(text, encoding, errors="backslashreplace", newline="")
