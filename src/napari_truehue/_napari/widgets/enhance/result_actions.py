"""What can be done with an image's result and recipe, besides saving the image."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QApplication

from ...._errors import BadValueError
from ...._files.safe_writing import InputGuard, write_text
from ...._models.preview import Preview
from ...._pixels.arrays import Array, load
from ...._pixels.work import Progress
from ...._recipe.recipe import Recipe
from ...._recipe.recipe_format import LARGEST_TEXT
from ...layers.open_image import OpenImage
from ...layers.outputs import label_colours, selection_kept
from ...layers.result_layers import ROLES
from ...qt.controls import column, row
from ...qt.panel import Panel
from ..tracker import ImageTracker

#: A mask of 128 MB: napari paints only on what is in memory.
_PAINTABLE_PIXELS = 1 << 27
_RECIPES = "Recipes (*.json)"


class ResultActions:
    """Buttons to load or save a recipe, copy code or methods text, and keep a result or its mask.

    `recipe` returns a job that computes the controls' recipe: see `ChoicesEditor.full_recipe`.
    `use_recipe` sets the controls to a recipe.
    """

    def __init__(
        self, panel: Panel, tracker: ImageTracker,
        recipe: Callable[[], Callable[[Progress], Recipe]], use_recipe: Callable[[Recipe], None],
    ) -> None:  # fmt: skip
        self._panel, self._tracker = panel, tracker
        self._recipe, self._use_recipe = recipe, use_recipe
        self._runner, button = panel.runner(shows_progress=True), panel.button
        self.native = column(
            row(
                button("load_recipe", "Load recipe…", "Set the controls from a file.", self._load),
                button("save_recipe", "Save recipe…", "Save the settings for reuse.", self._store),
            ),
            row(
                button(
                    "copy_python", "Copy Python", "Copy code that gives this result.", self._python
                ),
                button("copy_methods", "Copy methods", "Copy text for a paper.", self._methods),
            ),
            row(
                button(
                    "keep",
                    "Keep a copy",
                    "Copy the result to layers that stay as they are.",
                    self._keep,
                ),
                button(
                    "foreground",
                    "Add foreground layer",
                    "Add the counted pixels as a mask that you can correct by hand.",
                    self._foreground,
                ),
            ),
        )

    def _current(self) -> tuple[OpenImage, Preview]:
        """Return the current image and its result; raise if it has none."""
        open_image = self._tracker.open_image
        if open_image is None or open_image.model.preview is None:
            raise BadValueError("There is no result for this image yet; press Enhance first.")
        return open_image, open_image.model.preview

    def _keep(self) -> None:
        """Copy the result's layers, so that later changes leave them alone."""
        open_image, _ = self._current()
        open_image.model.patched.emit(None)
        copies = open_image.outputs.keep_copy(ROLES)
        if not copies:
            raise BadValueError("The result's layers were removed; press Enhance first.")
        self._panel.say(f"Kept as '{copies[0].name}', hidden for now.")

    def _load(self) -> None:
        """Ask for a recipe file, and use it."""
        if path := self._panel.ask_path("Load a recipe", _RECIPES):
            with path.open("rb") as file:
                self._use_recipe(Recipe.from_json(file.read(LARGEST_TEXT + 1)))

    def _store(self) -> None:
        """Ask for a path, and write the current recipe there."""
        recipe = self._recipe()
        if path := self._panel.ask_path("Save the recipe", _RECIPES, "recipe.json", save=True):
            InputGuard(self._panel.open_files()).check(path)
            self._runner.start(
                lambda progress: write_text(path, recipe(progress).to_json()),
                lambda _: self._panel.say(f"Saved {path}."),
            )

    def _python(self) -> None:
        """Copy the Python call that repeats the result from the viewer's layers."""
        open_image, preview = self._current()
        request, enhanced = preview.request, open_image.outputs.find(ROLES[0])
        if request.curve:
            raise BadValueError(
                "This result shares its curve; the command's --shared-curve repeats it."
            )
        arrays = [
            f"viewer.layers[{x.name!r}].data" + "[0]" * x.multiscale for x in open_image.layers
        ]
        arguments = {"channel_axis": repr(-1 if open_image.layer.rgb else request.channel_axis)}
        for name, region in (("mask", request.region), ("protect", request.protect)):
            if region and enhanced is None:
                raise BadValueError("The result's layers were removed; press Enhance first.")
            if (
                region and enhanced is not None
            ):  # a drawn one may lie on another grid, so it is taken as it was applied
                arguments[name] = f"viewer.layers[{enhanced.name!r}].metadata[{name!r}]"
        self._copy(preview.counted.provenance.python(arrays, **arguments), "the Python call")

    def _methods(self) -> None:
        """Copy the text that describes the result in a paper."""
        open_image, preview = self._current()
        provenance = open_image.model.provenance
        if provenance is None or provenance.report is None:
            raise BadValueError("U and L are still being measured; try again in a moment.")
        report = {"sampled": preview.estimate, **provenance.report}
        self._copy(replace(provenance, report=report).methods_text(), "text for a methods section")

    def _copy(self, text: str, what: str) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(text)
        self._panel.say(f"Copied {what}.")

    def _foreground(self) -> None:
        """Turn the counted pixels into a Labels layer that the user can correct."""
        open_image, preview = self._current()
        levels = preview.counted, *preview.levels  # for a pyramid, a coarse level will do
        paintable = [
            x
            for x in levels
            if x.source.in_memory or math.prod(x.source.shape) <= _PAINTABLE_PIXELS
        ]
        if not paintable:
            raise BadValueError("This image is too large to paint a mask on; draw Shapes instead.")
        self._runner.start(lambda _: load(paintable[0].arrays.mask), partial(_add_mask, open_image))


def _add_mask(open_image: OpenImage, mask: Array) -> None:
    """Add `mask` as a Labels layer over the image, and judge its tones within that."""
    outputs = open_image.outputs
    if not open_image.present:
        return
    flags, geometry = outputs.per_pixel([mask])
    layer = Labels(
        np.array(flags[0], np.uint8), name=f"{open_image.name} foreground",
        colormap=label_colours(["#009E73"]), opacity=0.3, **geometry,
    )  # fmt: skip
    with selection_kept(open_image.viewer):
        open_image.viewer.add_layer(layer)
    open_image.model.choose(replace(open_image.model.choices, mask=layer))
