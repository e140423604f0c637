"""Writing files atomically, and guarding the inputs against being overwritten."""

import hashlib
import io
import json
import os
import re
import shutil
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .._errors import BadValueError, OutputExistsError
from .formats import ZARR_MARKERS, is_zarr

_HIDDEN = ".truehue-"
#: What a file manager leaves in any folder that it has shown.
_LITTER = ".DS_Store", "Thumbs.db", "desktop.ini"
#: The files and folders of an array's chunks, in zarr's formats 2 and 3.
_CHUNK_NAME = re.compile(r"c|(c\.)?\d+(\.\d+)*")


class _CheckedFile(io.BufferedWriter):
    """Hides its descriptor: NumPy and Pillow would write to that, and overlook a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def create(path: Path) -> io.BufferedWriter:
    """Open `path` for binary writing, such that a short write (on a full disk) always raises."""
    return _CheckedFile(io.FileIO(os.fspath(path), "w"))


def _beside(path: Path, ending: str) -> Path:
    """Return a short hidden name that belongs to `path`, in whichever case that is typed."""
    digest = hashlib.sha256(os.fsencode(path.name.casefold())).hexdigest()[:16]
    return path.with_name(f"{_HIDDEN}{digest}.{ending}")


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Make an `OSError` in the block name `path`, if it names no file or one of our hidden ones."""
    try:
        yield
    except OSError as error:
        if error.strerror and (not error.filename or _HIDDEN in str(error.filename)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


@contextmanager
def locked(path: Path, wait_seconds: float = 0) -> Iterator[None]:
    """Hold a lock on writing `path`, and raise if another run still has it after `wait_seconds`.

    The system frees the lock of a process that is killed.
    """
    if not path.parent.is_dir():
        raise BadValueError(f"Cannot write {path}: there is no folder {path.parent}.")
    lock = FileLock(_beside(path, "lock"))
    try:
        lock.acquire(timeout=wait_seconds)
    except Timeout:
        if not os.path.lexists(lock.lock_file):  # nobody holds it: it could not be made
            raise BadValueError(
                f"Cannot write {path}: no file can be made in {path.parent}."
            ) from None
        raise BadValueError(f"{path} is being written by another run; let that finish.") from None
    except PermissionError as error:  # the folder is the trouble, and not the hidden lock
        raise PermissionError(error.errno, error.strerror, str(path.parent)) from None
    try:
        yield
    finally:
        # Removed while it is held, so that a waiter sees that it is gone and makes a new one.
        with suppress(OSError):  # Windows removes it on release
            Path(lock.lock_file).unlink()
        lock.release()


@contextmanager
def staged(path: Path, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a hidden temporary path to write, and move it to `path` if the block succeeds.

    `path` is locked meanwhile. If the block fails, the temporary file or folder is removed.
    """
    with blamed_on(path), locked(path), _staged(path, overwrite) as temporary:
        yield temporary


@contextmanager
def staged_together(
    paths: Sequence[Path], outdated: Sequence[Path] = (), *, overwrite: bool = True
) -> Iterator[dict[Path, Path]]:
    """As `staged`, for files that belong together. Yield the temporary path of each.

    If the block succeeds, the `outdated` files, which described what is replaced, are removed. Then
    all are moved into place, the first last.
    """
    with ExitStack() as stack:
        yield {path: stack.enter_context(staged(path, overwrite=overwrite)) for path in paths}
        for path in outdated:
            check_replaceable(path, overwrite)
            _remove(path)


@contextmanager
def _staged(path: Path, overwrite: bool) -> Iterator[Path]:
    """As `staged`, for a caller that holds the lock."""
    temporary, replaced = _beside(path, "partial"), _beside(path, "replaced")
    if replaced.exists() and not path.exists():
        replaced.rename(path)  # a kill fell between the two renames below
    _remove(replaced)
    _remove(temporary)  # left by a killed run, since we hold the lock
    check_replaceable(path, overwrite)
    try:
        yield temporary
        if temporary.is_file():
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
        check_replaceable(path, overwrite)  # a slide takes minutes to write
        if path.exists() and (path.is_dir() or temporary.is_dir()):
            path.rename(replaced)  # a folder cannot be replaced in one step
        try:
            temporary.replace(path)
        except BaseException:
            if os.path.lexists(replaced) and not os.path.lexists(path):
                replaced.rename(path)
            raise
        _remove(replaced)
    finally:
        _remove(temporary)


def check_replaceable(path: Path, overwrite: bool = True) -> None:
    """Raise unless `path` is free, or is one file or one zarr image that may be overwritten."""
    if not os.path.lexists(path):
        return
    if not overwrite:
        raise OutputExistsError(f"{path} exists; choose another name, or ask to overwrite it.")
    if path.is_dir() and not (is_zarr(path) and _is_one_image(path)):
        raise BadValueError(f"{path} is a folder that holds other things; choose another name.")
    if path.exists() and not (path.is_dir() or path.is_file()):
        raise BadValueError(f"{path} is not an ordinary file; choose another name.")


def _is_one_image(store: Path) -> bool:
    """Tell whether a zarr store has nothing but one array, or the pyramid levels of one image."""
    try:
        stated = store / "zarr.json" if (store / "zarr.json").exists() else store / ".zattrs"
        facts = json.loads(stated.read_bytes()) if stated.exists() else {}
        levels = set()
        if not (store / ".zarray").exists() and facts.get("node_type") != "array":
            attributes = facts.get("attributes", facts)
            (image,) = attributes.get("ome", attributes)["multiscales"]
            levels = {level["path"] for level in image["datasets"]}
    except (ValueError, LookupError, TypeError, AttributeError):
        return False
    plain = {*ZARR_MARKERS, ".zattrs", ".zmetadata", *_LITTER}
    for folder, folders, files in os.walk(store):
        for name in set(folders + files) - plain:
            at_top = levels and Path(folder) == store
            if not (name in levels if at_top else _CHUNK_NAME.fullmatch(name)):
                return False
    return True


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str, encoding: str = "utf-8", *, lock: bool = True) -> None:
    """Replace a text file in one step. Without `lock`, the caller holds `locked(path)`."""
    if path.is_dir():
        raise BadValueError(f"{path} is a folder; choose another name.")
    with blamed_on(path), staged(path) if lock else _staged(path, True) as temporary:
        put_text(temporary, text, encoding)


def put_text(temporary: Path, text: str, encoding: str = "utf-8") -> None:
    """Write text as it is to a path that has been staged."""
    temporary.write_text(text, encoding, errors="backslashreplace", newline="")


def identity(path: Path) -> Hashable:
    """Return a key that is equal for all paths to one file, through links or in another case.

    Return None if the file does not exist or cannot be examined.
    """
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network and cloud drives number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _folders_above(path: Path) -> set[Path]:
    """Return the folders that hold a link's target, and those that hold the link itself."""
    return {*path.resolve().parents, *Path(os.path.abspath(path)).parents}  # noqa: PTH100


class WouldOverwriteError(BadValueError):
    """An output would replace an input, or a part of one."""


class InputGuard:
    """Refuses an output path that is one of `inputs`, lies inside one, or contains one.

    `searched` lists the folders in which inputs were looked for; see `is_among_inputs`.
    """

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


def check_names(paths: Iterable[Path], keep: Iterable[Path], overwrite: bool) -> None:
    """Raise if any of `paths` would harm one of `keep`, or is taken and may not be replaced."""
    guard = InputGuard(keep)
    for path in paths:
        guard.check(path)
        check_replaceable(path, overwrite)
