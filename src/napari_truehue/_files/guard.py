"""Keeping outputs away from inputs."""

import os
from collections.abc import Hashable, Iterable
from pathlib import Path


def identity(path: Path) -> Hashable:
    """Return what a file has in common with its links and with its name in another case."""
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network and cloud drives number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _folders_above(path: Path) -> set[Path]:
    """Return the folders that hold a link's target, and those that hold the link itself."""
    return {*path.resolve().parents, *Path(os.path.abspath(path)).parents}  # noqa: PTH100


class WouldOverwriteError(ValueError):
    """An output would replace an input, or a part of one."""


class Guard:
    """Knows the inputs, and refuses an output that is one, lies in one, or holds one."""

    def __init__(self, inputs: Iterable[Path], searched: Iterable[Path] = ()) -> None:
        self._searched = set(map(identity, searched)) - {None}
        inputs = list(inputs)
        self._inputs = set(map(identity, inputs)) - {None}
        above = {folder for path in inputs for folder in _folders_above(path)}
        self._holders = set(map(identity, above)) - {None}

    def check_outside(self, path: Path) -> None:
        """Raise if `path`, which may be a folder for results, is an input or lies in one."""
        if any(identity(place) in self._inputs for place in (path, *path.resolve().parents)):
            raise WouldOverwriteError(f"{path} would overwrite an input; choose another output.")

    def check(self, path: Path) -> None:
        """Raise if writing the file or store `path` could harm an input."""
        self.check_outside(path)
        if identity(path) in self._holders:
            raise WouldOverwriteError(
                f"{path} would overwrite an input inside it; choose another output."
            )

    def is_among_inputs(self, path: Path) -> bool:
        """Tell whether `path` lies in one of the folders that were `searched` for inputs."""
        return any(identity(folder) in self._searched for folder in path.resolve().parents)
