"""Opening and saving images from a panel."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from ...._errors import BadValueError
from ...._files.formats import ZARR_MARKERS, open_filter, save_filter
from ...._files.image_file import StoredImage
from ...._files.read import misreading, read_file
from ...._files.safe_writing import WouldOverwriteError
from ...._files.write import mask_paths
from ...._pixels.arrays import is_lazy
from ...._pixels.work import Progress
from ...._recipe.provenance import recipe_in
from ...._recipe.recipe import Recipe
from ...contributions.reader import LayerData, file_layers
from ...contributions.writer import like_for, result_in
from ...layers import inputs
from ...layers.tags import RESULT, file_of, path_of, source_of
from ...qt.controls import column, note, row
from ...qt.panel import Panel
from ..tracker import ImageTracker


def read_layers(path: Path, _: Progress) -> tuple[list[LayerData], StoredImage]:
    """Read a file, and return its layer data tuples and the `StoredImage` itself."""
    file = read_file(path)
    return file_layers(file), file


def add_layers(viewer: Viewer, layers: list[LayerData]) -> list[Any]:
    """Add a file's layers, and select them all."""
    added = [viewer.add_layer(Image(data, **options)) for data, options, _ in layers]
    viewer.layers.selection.update(added)
    return added


def remove_with_results(viewer: Viewer, sources: list[Layer]) -> None:
    """Remove the `sources` that are still in the viewer, and all layers made from them."""
    for layer in [x for x in viewer.layers if x in sources or source_of(x) in sources]:
        if layer in viewer.layers:  # a widget takes its highlight away with the source
            viewer.layers.remove(layer)


class FileActions:
    """The Open and Save buttons, and offers to reload a misread file or to reuse its recipe.

    `use_recipe` is called with the recipe of a file that TrueHue wrote, if the user accepts it.
    """

    def __init__(
        self, panel: Panel, tracker: ImageTracker, use_recipe: Callable[[Recipe], None]
    ) -> None:
        self._panel, self._tracker, self._use_recipe = panel, tracker, use_recipe
        self._files, self._checker = panel.runner(shows_progress=True), panel.runner(quiet=True)
        self._recipe: Recipe | None = None
        self._offer = note("offer", "What the image's file holds, beyond what its layer shows.")
        self._reload = panel.button(
            "reload", "Reload it properly", "Replace the layer.", self._replace
        )
        self._use = panel.button(
            "use_recipe", "Use its recipe", "Set the controls as they were for this file.",
            self._use_its_recipe,
        )  # fmt: skip
        self.offers = column(self._offer, self._reload, self._use)
        self._masks = panel.switch("save_masks", "with U, L", "Save U and L beside the result.")
        self.native = row(
            panel.button(
                "open", "Open…", "Open an image at its full depth, or a slide.", self._ask
            ),
            panel.button(
                "open_zarr", "Open Zarr…", "Open an OME-Zarr folder.", partial(self._ask, None)
            ),
            panel.button("save", "Save…", "Save the selected result with its recipe.", self._save),
            self._masks,
        )
        tracker.keep_up(self._check)

    def _start(self, work: Any, done: Any) -> None:
        """Read or write a file in the background; only one at a time."""
        if self._files.busy:
            raise BadValueError("A file is still being read or written; wait for it, or cancel it.")
        self._panel.show_progress(0)
        self._files.start(work, done)

    def _folder(self) -> Path:
        """Return the folder of the current image, where dialogs start."""
        open_image = self._tracker.open_image
        return path.parent if open_image and (path := path_of(open_image.layers[0])) else Path()

    def _ask(self, kinds: str | None = open_filter()) -> None:
        if path := self._panel.ask_path("Open an image", kinds, self._folder()):
            self.open(path.parent if path.name in (*ZARR_MARKERS, ".zattrs") else path)

    def open(self, path: Path, instead_of: Any = None) -> None:
        """Read a file in the background and add it, perhaps in place of a layer and its results."""
        viewer = self._panel.viewer

        def opened(answer: tuple[list[LayerData], StoredImage]) -> None:
            if instead_of is not None:
                remove_with_results(viewer, [instead_of])
            add_layers(viewer, answer[0])
            self._panel.say(
                " ".join((f"Opened {path.name}.", *answer[1].notes, *answer[1].remarks))
            )

        self._start(partial(read_layers, path), opened)

    def _check(self) -> None:
        """Offer to reload a layer that another reader got wrong, and any recipe in its file."""
        self._checker.cancel()
        layer = open_image.layer if (open_image := self._tracker.open_image) else None
        file = None if layer is None or RESULT in layer.metadata else file_of(layer)
        self._show_offer((None, recipe_in(file.record) if file else None))
        if layer is not None and not file and (path := path_of(layer)):
            self._checker.start(
                partial(_second_look, path, inputs.levels_of(layer)), self._show_offer
            )

    def _show_offer(self, found: tuple[str | None, Recipe | None]) -> None:
        """Offer to reload a file that napari misread, or to use the recipe in its record."""
        lost, self._recipe = found
        said = [f"This layer's file has {lost}, which napari misread."] if lost else []
        if self._recipe:
            said.append("TrueHue wrote this file, so it is enhanced already.")
        self._offer.value = " ".join(said)
        self._reload.native.setVisible(bool(lost))
        self._use.native.setVisible(bool(self._recipe))
        self.offers.setVisible(bool(lost or self._recipe))

    def _use_its_recipe(self) -> None:
        self._use_recipe(self._recipe or Recipe())
        self._panel.say("The controls hold its recipe. Open an original, and press Enhance.")

    def _replace(self) -> None:
        if (open_image := self._tracker.open_image) and (path := path_of(open_image.layer)):
            self.open(path, open_image.layer)

    def _selected_result(self) -> Any:
        """Return the image layer of the selected result, or else that of the current image's."""
        layers, open_image = self._panel.viewer.layers, self._tracker.open_image
        active = layers.selection.active
        if active is not None and (result := active.metadata.get(RESULT)):
            same = [
                x
                for x in (active, *layers)
                if isinstance(x, Image) and x.metadata.get(RESULT) is result
            ]
            if same:
                return same[0]
        if open_image is None or (layer := open_image.outputs.find("enhanced")) is None:
            raise BadValueError("There is no result for this image yet; press Enhance first.")
        return layer

    def _save(self) -> None:
        """Ask for a path, and write the selected result there in the background."""
        layer = self._selected_result()
        data, state, _ = layer.as_layer_data_tuple()
        result = layer.metadata.get(RESULT)
        if result is None or (isinstance(data, np.ndarray) and not result_in(data, state)):
            raise BadValueError(f"'{layer.name}' was edited, so its recipe no longer describes it.")
        like, masks, keep = like_for(state), self._masks.value, self._panel.open_files()
        folder = like.path.parent if like.path else self._folder()
        suffix = ".ome.tif" if layer.multiscale or is_lazy(layer.data) else ".tif"
        name = re.sub(r'[\\/:*?"<>|]', "_", layer.name)
        path = self._panel.ask_path(
            "Save the result", save_filter(), folder / f"{name}{suffix}", save=True
        )
        if path is None:
            return
        path = path if path.suffix else path.with_name(path.name + suffix)
        # The dialog asked only about the image, so masks are replaced only along with it.
        if masks and not path.exists() and (taken := list(filter(Path.exists, mask_paths(path)))):
            raise BadValueError(f"{taken[0].name} exists; choose another name.")

        def write(progress: Progress) -> list[str]:
            try:
                return list(result.save(path, like, masks, keep, progress))
            except WouldOverwriteError:
                raise BadValueError(
                    f"{path.name} is the file of an open layer; choose another name."
                ) from None

        self._start(write, lambda notes: self._panel.say(" ".join((f"Saved {path}.", *notes))))


def _second_look(path: Path, levels: Any, _: Progress) -> tuple[str | None, Recipe | None]:
    file = read_file(path)
    return misreading(file, levels), recipe_in(file.record)
