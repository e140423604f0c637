"""Enhance's buttons that open images and save results."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TypeVar

from napari.layers import Image, Layer
from psygnal import Signal

from ...._batch.run import cause
from ...._errors import BadValueError, TrueHueError
from ...._files.companions import mask_paths, saved_masks, touched_by, written_with
from ...._files.formats import Format, open_filter, save_filter, split_name
from ...._files.image_file import StoredImage
from ...._files.safe_writing import WouldOverwriteError, identity
from ...._files.write import SOUND_LEFT_OUT
from ...._models.saving import EnhancedResult, SaveableResult
from ...._pixels.arrays import is_lazy
from ...._pixels.work import Progress
from ...._results.saving import SaveOptions
from ...contributions.reader import LayerData
from ...contributions.writer import like_for
from ...layers.clips import at_frame_in_view
from ...layers.files import add_layers, read_layers, remove_with_results
from ...layers.open_image import EarlierResult, OpenImage
from ...layers.selection import result_shown, selected_results
from ...layers.tags import SAVED_ROLES, file_of, path_of, tags
from ...qt.controls import set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker

Value = TypeVar("Value")


class FileActions:
    """Adds the buttons that open, save and replace to a panel, which lays them out."""

    #: An image's result has been written over its `earlier` one.
    replaced = Signal(object)

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._panel = panel
        self._tracker = tracker
        self._runner = panel.runner(shows_progress=True)
        self._masks = panel.switch(
            "save_masks", "with U, L", "Save U and L beside the result, and show them in a figure."
        )
        self._sound = panel.switch(
            "sound", "keep sound", "Save the video with its sound, which can identify a patient."
        )
        tracker.on_switch(lambda _: set_quietly(self._sound, False))  # it is given for one clip
        panel.button("open", "Open…", "Open images at full depth, slides or video.", self._ask)
        panel.button("open_zarr", "Open Zarr…", "Open an OME-Zarr folder.", self._ask_for_zarr)
        panel.button("save", "Save…", "Save each selected result with its record.", self._save)
        self._replace_button = panel.button(
            "replace_saved",
            "Replace the saved result",
            "Write this result over the one that it corrects, with its masks.",
            self._replace,
        )
        tracker.keep_up(self._offer_to_replace, "result_changed")

    def _offer_to_replace(self) -> None:
        open_image = self._tracker.open_image
        offered = bool(open_image and open_image.earlier and open_image.model.preview)
        self._replace_button.native.setVisible(offered)

    def _replace(self) -> None:
        """Write the current result over the saved one that it was opened with or continued from."""
        open_image = self._tracker.open_image
        layer = open_image.outputs.find("enhanced") if open_image else None
        if open_image is None or open_image.earlier is None or not isinstance(layer, Image):
            raise BadValueError("Open a saved result from the Folder tab, or continue one, first.")
        if open_image.model.running:
            raise BadValueError("The result is still being made; try again in a moment.")
        self._write_over(open_image, open_image.earlier, layer)

    def _write_over(self, open_image: OpenImage, earlier: EarlierResult, layer: Image) -> None:
        """Replace a saved result and any masks of it. The file of an original is still kept."""
        path = earlier.path
        result = at_frame_in_view(self._panel.viewer, layer, result_shown(layer))
        own_masks = saved_masks(path)
        masks = self._masks.value or bool(own_masks)
        unasked = [path, *touched_by(path, masks)]
        if earlier.file_digest and isinstance(result, EnhancedResult):
            result = replace(result, replaces=earlier.file_digest)
            # To replace a folder's result, with its own files, is all that its button is for.
            own = path, *own_masks, *written_with(path, masks=False)
            unasked = [each for each in unasked if each not in own]
        if not self._panel.may_replace(unasked):
            return
        viewer = self._panel.viewer
        files = {path, *mask_paths(path)}
        stale = [x for x in viewer.layers if path_of(x) in files and not _is_an_original(x)]
        keep = list(filter(None, (path_of(x) for x in viewer.layers if x not in stale)))
        options = SaveOptions(masks=masks, sound=self._sound.value, overwrite=True, keep=keep)
        like = like_for(layer.as_layer_data_tuple()[1])

        def done(notes: list[str]) -> None:
            remove_with_results(viewer, stale)
            for role in SAVED_ROLES:
                open_image.outputs.remove(role)
            self.replaced.emit(open_image)
            self._panel.say(" ".join((f"Saved {path}, in place of the earlier result.", *notes)))

        self.start(partial(_write, result, path, like, options), done)

    def start(self, work: Callable[[Progress], Value], done: Callable[[Value], None]) -> None:
        """Read or write files in the background; only one such job at a time."""
        if self._runner.busy:
            raise BadValueError("A file is still being read or written; wait for it, or cancel it.")
        self._panel.show_progress(0)
        self._runner.start(work, done)

    def folder(self) -> Path:
        """Return the folder of the current image, where dialogs start."""
        open_image = self._tracker.open_image
        return path.parent if open_image and (path := path_of(open_image.layers[0])) else Path()

    def _ask(self) -> None:
        if paths := self._panel.ask_paths("Open images", open_filter(), self.folder()):
            self.open(paths)

    def _ask_for_zarr(self) -> None:
        if path := self._panel.ask_path("Open an OME-Zarr", None, self.folder()):
            self.open([path])

    def open(
        self,
        paths: Sequence[Path],
        instead_of: Layer | None = None,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """Read files in the background and add them, perhaps in place of a layer and its results.

        One that cannot be read does not stop the others. `then` is called if any was added.
        """

        def opened(answer: tuple[list[LayerData], list[str]]) -> None:
            layers, said = answer
            if layers and instead_of is not None:
                remove_with_results(self._panel.viewer, [instead_of])
            add_layers(self._panel.viewer, layers)
            self._panel.say(" ".join(said))
            if layers:
                then()

        self.start(partial(_read_all, paths), opened)

    def _save(self) -> None:
        """Ask for a path for the first selected result, and write any others beside it."""
        viewer = self._panel.viewer
        layers = selected_results(viewer, self._tracker.open_images)
        results = [at_frame_in_view(viewer, layer, result_shown(layer)) for layer in layers]
        likes = [like_for(layer.as_layer_data_tuple()[1]) for layer in layers]
        fitting = [result.formats(like) for result, like in zip(results, likes, strict=True)]
        kinds = [kind for kind in fitting[0] if all(kind in others for others in fitting)]
        masks = self._masks.value
        suffix = _usual_suffix(layers, kinds)
        title = f"Save the first of {len(layers)} results; the others go beside it"
        chosen = self._panel.ask_path(
            title if layers[1:] else "Save the result",
            save_filter(kinds, suffix),
            self.folder() / f"{_stem(layers[0])}{suffix}",
            save=True,
        )
        if chosen is None:
            return
        paths = _paths_for(
            layers, chosen if chosen.suffix else chosen.with_name(chosen.name + suffix)
        )
        open_image = self._tracker.open_image
        earlier = open_image.earlier if open_image else None
        if (
            open_image
            and earlier
            and len(paths) == 1
            and identity(paths[0]) == identity(earlier.path) is not None
        ):
            self._write_over(open_image, earlier, layers[0])
            return
        unasked = (each for each in (paths[0], *touched_by(paths[0], masks)) if each != chosen)
        if not self._panel.may_replace(unasked):
            return
        keep = self._panel.open_files()
        options = SaveOptions(masks=masks, sound=self._sound.value, overwrite=True, keep=keep)

        def write(progress: Progress) -> str:
            notes = []
            for done, (path, part) in enumerate(progress.each(paths)):
                try:
                    said = _write(results[done], path, likes[done], options, part)
                except (OSError, TrueHueError) as error:
                    if not done:
                        raise
                    raise BadValueError(
                        f"{done} of {len(paths)} were saved, but not {path.name}: {cause(error)}"
                    ) from error
                for note in said:
                    named = paths[1:] and note != SOUND_LEFT_OUT  # which is said only once
                    notes.append(f"{path.name}: {note}" if named else note)
            beside = ", ".join(path.name for path in paths[1:])
            saved = f"Saved {paths[0]}, and beside it {beside}." if beside else f"Saved {paths[0]}."
            return " ".join((saved, *dict.fromkeys(notes)))

        self.start(write, self._panel.say)


def _stem(layer: Image) -> str:
    """Return a layer's name without the characters that a file's cannot have."""
    return re.sub(r'[\\/:*?"<>|]', "_", layer.name)


def _usual_suffix(layers: list[Image], kinds: list[Format]) -> str:
    """Return the suffix that is offered first for some results, which all fit these `kinds`."""
    tiled = any(layer.multiscale or is_lazy(layer.data) for layer in layers)
    videos = all((file := file_of(layer)) and file.video for layer in layers)
    suitable = [".mp4", ".mkv"] if videos else []
    suitable.append(".ome.tif" if tiled else ".tif")
    return next(each for each in suitable if any(each in kind.suffixes for kind in kinds))


def _paths_for(layers: list[Image], first: Path) -> list[Path]:
    """Return the `first` result's path, and beside it a free one for each of the others."""
    paths = [first]
    suffix = first.name[len(split_name(first.name)[0]) :]
    for stem in map(_stem, layers[1:]):
        names = (first.with_name(stem + (f" {n}" if n > 1 else "") + suffix) for n in count(1))
        paths.append(next(each for each in names if _is_free(each, paths)))
    return paths


def _write(
    result: SaveableResult,
    path: Path,
    like: StoredImage,
    options: SaveOptions,
    progress: Progress,
) -> list[str]:
    """Save one result, and return notes for the user."""
    try:
        return result.save(path, like, options, progress)
    except WouldOverwriteError:
        raise BadValueError(
            f"{path.name} is the file of an open layer; choose another name."
        ) from None


def _is_an_original(layer: Layer) -> bool:
    """Tell whether a result has been made from a layer."""
    return any(open_image.model.preview for open_image in tags(layer).open_images)


def _is_free(path: Path, promised: list[Path]) -> bool:
    """Tell whether a name and those of its masks are unused, also where case is ignored."""
    taken = {each.name.casefold() for first in promised for each in (first, *mask_paths(first))}
    needed = path, *written_with(path, masks=True)
    return not any(each.exists() or each.name.casefold() in taken for each in needed)


def _read_all(paths: Sequence[Path], progress: Progress) -> tuple[list[LayerData], list[str]]:
    """Return the layers of some files, and sentences on them: first why any could not be read."""
    layers = []
    names = []
    notes = []
    problems = []
    for path, part in progress.each(paths):
        try:
            some, file = read_layers(path)
        except (OSError, TrueHueError) as error:
            problems.append(cause(error))
            continue
        layers += some
        names.append((file.path or path).name)
        prefix = f"{names[-1]}: " if len(paths) > 1 else ""
        notes += [prefix + note for note in (*file.notes, *file.remarks)]
        part(1)
    if names:
        notes.insert(0, f"Opened {', '.join(names)}.")
    return layers, problems + notes
