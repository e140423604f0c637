"""Saving a result layer, for both the Save… button and napari's File > Save."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._errors import OutputExistsError, TrueHueError
from ..._files.image_file import StoredImage
from ..._pixels.work import SILENT
from ..layers.tags import FILE, RESULT, UNREAD_FILE, described
from ..layers.units import pixel_steps

if TYPE_CHECKING:
    from ..._models.saving import SaveableResult

_Layers = Sequence[tuple[Any, dict[str, Any], str]]


def like_for(state: Mapping[str, Any]) -> StoredImage:
    """Return the metadata to save a result with: its source file's, with the layer's pixel size.

    `state` is the layer's attribute dict, as `as_layer_data_tuple` returns it.
    """
    file = state["metadata"].get(FILE) or _read_now(*state["metadata"].get(UNREAD_FILE, ()))
    size = dict(file.pixel_size)
    axes = file.axes.removesuffix("S")
    steps = pixel_steps(state)
    axes = axes if len(axes) == len(steps) else "YX"
    for axis, (step, is_length) in zip(axes[::-1], steps[::-1], strict=False):
        if axis in "XYZ" and is_length:
            size[axis] = step
    return replace(file, pixel_size=size)


def _read_now(path: Path | None = None, shape: tuple[int, ...] = ()) -> StoredImage:
    """Return what a file says, for a layer of `shape` that another reader made of it.

    A file that has gone, or that holds some other picture, says nothing.
    """
    with suppress(OSError, TrueHueError):
        if path and (file := _described_file(path, path.stat().st_mtime_ns, shape)):
            return file
    return StoredImage(levels=(), axes="YX")


@lru_cache(maxsize=64)  # a figure's preview asks again and again
def _described_file(path: Path, changed_at: int, shape: tuple[int, ...]) -> StoredImage | None:
    from ..._files.read import read_file  # loads the codecs

    file = read_file(path)
    return described(file) if file.data.shape == shape else None


def result_in(data: Any, state: Mapping[str, Any]) -> "SaveableResult | None":
    """Return the result that a layer shows; None if it has none, or has other pixels than that."""
    from ..._models.first_look import Overlaid  # loads numba

    result: SaveableResult | None = state.get("metadata", {}).get(RESULT)
    if result is None:
        return None
    pixels = data[0] if state.get("multiscale") else data
    return result.shown_by(pixels.base if isinstance(pixels, Overlaid) else pixels)


def write_result(path: str, layers: _Layers) -> list[str]:
    """Write a result with its record, and with its masks if they are selected too."""
    return _write(path, layers, masks=len(layers) > 1)


def write_result_and_masks(path: str, layers: _Layers) -> list[str]:
    """Write a result with its record and its masks."""
    return _write(path, layers, masks=True)


def _write(path: str, layers: _Layers, masks: bool) -> list[str]:
    """Write a result and return its files. Layers that are not one result go to another writer."""
    from ..._files.companions import mask_paths  # loads the codecs
    from ..._results.saving import SaveOptions

    ((data, state),) = [(data, state) for data, state, kind in layers if kind == "image"]
    result = result_in(data, state)
    if result is None or any(
        other.get("metadata", {}).get(RESULT) is not state["metadata"][RESULT]
        for _, other, _ in layers
    ):
        return _pass_on(path, layers)
    from napari import current_viewer
    from napari.layers import Image
    from napari.utils.notifications import show_info

    from ..layers.clips import at_frame_in_view

    if (viewer := current_viewer()) is not None:
        shown = (x for x in viewer.layers if x.metadata.get(RESULT) is state["metadata"][RESULT])
        layer = next((each for each in shown if isinstance(each, Image)), None)
        result = result if layer is None else at_frame_in_view(viewer, layer, result)
    _ask_about_other_files(Path(path), masks)
    options = SaveOptions(masks=masks, overwrite=True)
    for note in result.save(Path(path), like_for(state), options, SILENT):
        show_info(note)
    return [path, *(str(each) for each in mask_paths(Path(path)) if masks and each.exists())]


def _ask_about_other_files(path: Path, masks: bool) -> None:
    """Raise unless the files that go with `path` may be replaced. napari asked only about `path`.

    A script cannot be asked. It replaces a result whole, but no other file that is in the way.
    """
    from qtpy.QtWidgets import QApplication

    from ..._files.companions import saved_masks, touched_by, written_with
    from ..qt.questions import confirm, replacing_question

    others = touched_by(path, masks)
    if others and (window := QApplication.activeWindow()):
        others = [] if confirm(window, replacing_question(others)) else others
    elif path.exists():
        own = *saved_masks(path), *written_with(path, masks=False)
        others = [each for each in others if each not in own]
    if others:
        raise OutputExistsError(f"Nothing was saved, since {others[0].name} exists.")


def _pass_on(path: str, layers: _Layers) -> list[str]:
    """Give layers that are not ours to the writer that would have had them without this plugin."""
    from npe2 import PluginManager

    writers = PluginManager.instance().iter_compatible_writers([kind for *_, kind in layers])
    matches = [
        (len(suffix), writer)
        for writer in writers
        for suffix in writer.filename_extensions
        if writer.plugin_name != "napari-truehue" and path.lower().endswith(suffix)
    ]
    if not matches:
        return []
    writer = max(matches, key=lambda match: match[0])[1]
    single = sum(each.max() for each in writer.layer_type_constraints()) <= 1
    written = writer.exec(args=(path, *layers[0][:2]) if single else (path, layers))
    return [written] if isinstance(written, str) else list(written or [])
