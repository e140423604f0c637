"""The Enhance widget's buttons: files, recipes, copies and text."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QApplication

from .._files.atomic import write_text
from .._files.image_file import ImageFile
from .._files.misread import misreading
from .._files.read import open_image
from .._files.results import save_run
from .._pixels.arrays import AnyArray, Array
from .._pixels.source import MemorySource
from .._pixels.work import Progress
from .._recipe.describe import methods_sentence, python_call
from .._recipe.recipe import Recipe
from .._viewer.session import Outcome, Session
from . import inputs
from .files import IMAGE_KINDS, add_file, file_like, path_of
from .outputs import Outputs, label_colours, selection_kept
from .panel import note, row
from .preview import ROLES, Shown

if TYPE_CHECKING:
    from .enhance import EnhanceWidget

_PAINTABLE_PIXELS = 1 << 27
_RECIPES = "Recipes (*.json)"
_OUTPUTS = "TIFF (*.tif);;PNG (*.png);;OME-TIFF (*.ome.tif);;OME-Zarr (*.ome.zarr);;All files (*)"


class Actions:
    def __init__(self, widget: "EnhanceWidget") -> None:
        self._widget = widget
        self._files = widget._new_runner(shows_progress=True)
        self._checker = widget._new_runner()
        button = widget._button
        self.everyday = row(
            button(
                "open", "Open…", "Open an image at its full depth, or a whole slide.", self.open
            ),
            button("save", "Save…", "Save the result with its recipe.", self.save),
            button(
                "keep", "Keep a copy", "Copy the result to layers that stay as they are.", self.keep
            ),
        )
        self.further = [
            row(
                button(
                    "load_recipe", "Load recipe…", "Set the controls from a file.", self.load_recipe
                ),
                button(
                    "save_recipe", "Save recipe…", "Save the settings for reuse.", self.save_recipe
                ),
            ),
            row(
                button(
                    "copy_python",
                    "Copy Python",
                    "Copy code that gives this result.",
                    self.copy_python,
                ),
                button(
                    "copy_methods",
                    "Copy methods",
                    "Copy a sentence for a paper.",
                    self.copy_methods,
                ),
            ),
            row(
                button(
                    "foreground",
                    "Add foreground layer",
                    "Add the counted pixels as a mask that you can correct by hand.",
                    self.add_foreground,
                )
            ),
        ]
        self.misread = (
            note("misread", "napari's own reader damages some kinds of file."),
            button(
                "reload", "Reload it properly", "Open the file again as a new layer.", self.reload
            ),
        )

    def _shown(self) -> Shown:
        if (shown := self._widget._shown()) is None:
            raise ValueError("There is no result for this image yet; press Enhance first.")
        return shown

    def _start(self, work: Any, done: Any) -> None:
        if self._files.busy:
            raise ValueError("A file is still being read or written; wait for it, or cancel it.")
        self._widget._show_progress(0)
        self._files.start(work, done)

    def open(self, path: Path | None = None) -> None:
        path = path or self._widget._ask_path("Open an image", IMAGE_KINDS)
        if path is None:
            return
        if path.name in ("zarr.json", ".zattrs", ".zgroup"):
            path = path.parent

        def opened(file: ImageFile) -> None:
            add_file(self._widget._viewer, path, file)
            self._widget._say(" ".join((f"Opened {path.name}.", *file._notes)))

        self._start(lambda _: open_image(path), opened)

    def check_file(self, layer: Any) -> None:
        """Offer to reload a layer that another reader got wrong."""
        self._checker.cancel()
        self._offer_reload(None)
        if layer is not None and layer not in inputs.FILES and (path := path_of(layer)):
            levels = inputs.levels_of(layer)
            self._checker.start(lambda _: misreading(path, levels), self._offer_reload)

    def _offer_reload(self, lost: str | None) -> None:
        self.misread[0].value = (
            f"This layer's file has {lost}, which napari misread." if lost else ""
        )
        for widget in self.misread:
            widget.visible = bool(lost)

    def reload(self) -> None:
        self.open(path_of(self._widget._source))

    def save(self) -> None:
        shown = self._shown()
        layer, counted = shown.outputs.source, shown.outcome.counted.source
        suffix = (
            ".tif" if isinstance(counted, MemorySource) and not layer.multiscale else ".ome.tif"
        )
        path = self._widget._ask_path("Save the result", _OUTPUTS, f"{layer.name} enhanced{suffix}")
        if path is None:
            return
        for origin in filter(None, map(path_of, self._widget._viewer.layers)):
            if path.exists() and origin.exists() and path.samefile(origin):
                raise ValueError(f"{path.name} is the file of an open layer; choose another name.")
        self._start(
            partial(_save, path, shown.outcome, file_like(layer, counted)),
            lambda _: self._widget._say(f"Saved {path}."),
        )

    def keep(self) -> None:
        self._widget._preview.uncover()
        copies = self._shown().outputs.keep_copy(ROLES)
        if not copies:
            raise ValueError("The result's layers were removed; press Enhance first.")
        self._widget._say(f"Kept as '{copies[0].name}', hidden for now.")

    def load_recipe(self) -> None:
        if path := self._widget._ask_path("Load a recipe", _RECIPES):
            self._widget._set_recipe(Recipe.from_json(path.read_bytes()))

    def save_recipe(self) -> None:
        recipe = self._widget._recipe()
        if path := self._widget._ask_path("Save the recipe", _RECIPES, "recipe.json"):
            self._start(
                lambda _: write_text(path, recipe.to_json()),
                lambda _: self._widget._say(f"Saved {path}."),
            )

    def copy_python(self) -> None:
        shown = self._shown()
        layer, request = shown.outputs.source, shown.outcome.request
        image = f"viewer.layers[{layer.name!r}].data" + "[0]" * layer.multiscale
        arguments = {"channel_axis": repr(-1 if layer.rgb else request.channel_axis)}
        if request.region:
            # A drawn mask may lie on another grid, so the code takes it as it was applied.
            enhanced = shown.outputs.find(ROLES[0])
            if enhanced is None:
                raise ValueError("The result's layers were removed; press Enhance first.")
            arguments["mask"] = f"viewer.layers[{enhanced.name!r}].metadata['mask']"
        self._copy(python_call(shown.recipe, image, **arguments), "the Python call")

    def copy_methods(self) -> None:
        shown = self._shown()
        masked, stacked = (
            bool(shown.outcome.request.region),
            len(shown.outcome.counted.source.shape) > 2,
        )
        self._copy(
            methods_sentence(shown.recipe, masked=masked, stacked=stacked), "a methods sentence"
        )

    def _copy(self, text: str, what: str) -> None:
        QApplication.clipboard().setText(text)
        self._widget._say(f"Copied {what}.")

    def add_foreground(self) -> None:
        shown = self._shown()
        runs = shown.outcome.counted, *shown.outcome.runs  # for a pyramid, a coarse level will do
        for source, _, result in runs:
            if isinstance(source, MemorySource) or math.prod(source.shape) <= _PAINTABLE_PIXELS:
                add = partial(self._add_mask, shown.outputs)
                return self._start(partial(_loaded, result.mask), add)
        raise ValueError("This image is too large to paint a mask on; draw Shapes instead.")

    def _add_mask(self, outputs: Outputs, mask: Array) -> None:
        widget = self._widget
        if outputs.source.multiscale:
            flags, geometry = [mask], outputs.coarse_geometry(mask.shape)
        else:
            flags, geometry = outputs.per_pixel([mask])
        layer = Labels(
            np.array(flags[0], np.uint8),
            name=f"{outputs.source.name} foreground",
            colormap=label_colours(["#009E73"]),
            opacity=0.3,
            **geometry,
        )
        with selection_kept(widget._viewer):
            widget._viewer.add_layer(layer)
        if widget._source is outputs.source:
            widget.mask.value = layer


def _loaded(array: AnyArray, _: Progress) -> Array:
    return np.asarray(array)


def _save(path: Path, outcome: Outcome, like: ImageFile, progress: Progress) -> None:
    if outcome.estimate:  # a file always gets the exact result
        outcome = Session().run(replace(outcome.request, exact=True), progress.part(0, 0.5))
        progress = progress.part(0.5, 1)
    save_run(path, outcome.counted, like, progress)
