"""What can be done with an image's result and recipe, besides saving the image."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QApplication

from ..._files.atomic import write_text
from ..._files.guard import Guard
from ..._pixels.arrays import Array, load
from ..._pixels.work import Progress
from ..._recipe.recipe import Recipe
from ..._recipe.recipe_format import LARGEST_TEXT
from ..._viewer.preview import Preview
from ..controls import column, row
from ..following import Follower
from ..outputs import label_colours, selection_kept
from ..panel import Panel
from ..result_layers import ROLES
from ..subject import Subject

#: A mask of 128 MB: napari paints only on what is in memory.
_PAINTABLE_PIXELS = 1 << 27
_RECIPES = "Recipes (*.json)"


class ResultActions:
    """A part of a panel.

    `recipe` returns a job that gives the controls' recipe in full; `use_recipe` sets them.
    """

    def __init__(
        self, panel: Panel, follower: Follower, recipe: Callable[[], Callable[[Progress], Recipe]],
        use_recipe: Callable[[Recipe], None],
    ) -> None:  # fmt: skip
        self._panel, self._follower = panel, follower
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

    def _current(self) -> tuple[Subject, Preview]:
        """Return the current image and its result; raise if it has none."""
        subject = self._follower.subject
        if subject is None or subject.model.preview is None:
            raise ValueError("There is no result for this image yet; press Enhance first.")
        return subject, subject.model.preview

    def _keep(self) -> None:
        """Copy the result's layers, so that later changes leave them alone."""
        subject, _ = self._current()
        subject.model.patched.emit(None)
        copies = subject.outputs.keep_copy(ROLES)
        if not copies:
            raise ValueError("The result's layers were removed; press Enhance first.")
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
            Guard(self._panel.open_files()).check(path)
            self._runner.start(
                lambda progress: write_text(path, recipe(progress).to_json()),
                lambda _: self._panel.say(f"Saved {path}."),
            )

    def _python(self) -> None:
        """Copy the Python call that repeats the result from the viewer's layers."""
        subject, preview = self._current()
        request, enhanced = preview.request, subject.outputs.find(ROLES[0])
        if request.curve:
            raise ValueError(
                "This result shares its curve; the command's --shared-curve repeats it."
            )
        arrays = [f"viewer.layers[{x.name!r}].data" + "[0]" * x.multiscale for x in subject.layers]
        arguments = {"channel_axis": repr(-1 if subject.layer.rgb else request.channel_axis)}
        for name, region in (("mask", request.region), ("protect", request.protect)):
            if region and enhanced is None:
                raise ValueError("The result's layers were removed; press Enhance first.")
            if region:  # a drawn one may lie on another grid, so it is taken as it was applied
                arguments[name] = f"viewer.layers[{enhanced.name!r}].metadata[{name!r}]"
        self._copy(preview.counted.provenance.python(arrays, **arguments), "the Python call")

    def _methods(self) -> None:
        """Copy the text that describes the result in a paper."""
        subject, preview = self._current()
        provenance = subject.model.provenance
        if provenance is None or provenance.report is None:
            raise ValueError("U and L are still being measured; try again in a moment.")
        report = {"sampled": preview.estimate, **provenance.report}
        self._copy(replace(provenance, report=report).methods_text(), "text for a methods section")

    def _copy(self, text: str, what: str) -> None:
        QApplication.clipboard().setText(text)
        self._panel.say(f"Copied {what}.")

    def _foreground(self) -> None:
        """Turn the counted pixels into a Labels layer that the user can correct."""
        subject, preview = self._current()
        levels = preview.counted, *preview.levels  # for a pyramid, a coarse level will do
        paintable = [
            x
            for x in levels
            if x.source.in_memory or math.prod(x.source.shape) <= _PAINTABLE_PIXELS
        ]
        if not paintable:
            raise ValueError("This image is too large to paint a mask on; draw Shapes instead.")
        self._runner.start(lambda _: load(paintable[0].arrays.mask), partial(_add_mask, subject))


def _add_mask(subject: Subject, mask: Array) -> None:
    """Add `mask` as a Labels layer over the image, and judge its tones within that."""
    outputs = subject.outputs
    if not subject.present:
        return
    flags, geometry = outputs.per_pixel([mask])
    layer = Labels(
        np.array(flags[0], np.uint8), name=f"{subject.name} foreground",
        colormap=label_colours(["#009E73"]), opacity=0.3, **geometry,
    )  # fmt: skip
    with selection_kept(subject.viewer):
        subject.viewer.add_layer(layer)
    subject.model.choose(replace(subject.model.choices, mask=layer))
