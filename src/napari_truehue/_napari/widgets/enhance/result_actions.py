"""What can be done with an image's result and recipe, besides saving the image."""

from dataclasses import replace
from functools import partial

from qtpy.QtWidgets import QApplication

from ...._errors import BadValueError
from ...._files.safe_writing import InputGuard, write_text
from ...._models.preview import Preview
from ...._pixels.arrays import Array, load
from ...._recipe.methods_text import methods_text, passes_in
from ...._recipe.python_text import python_text
from ...._recipe.recipe import read_recipe_file
from ...contributions.writer import like_for
from ...layers.open_image import OpenImage
from ...layers.region_layers import MASK_COLOUR, add_flags, paintable_shape
from ...layers.selection import enhanced_result, result_name, selected_results
from ...layers.tags import ROLES
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .editor import ChoicesEditor

_RECIPES = "Recipes (*.json)"


class ResultActions:
    """Adds the buttons to a panel, which lays them out.

    `editor` has the controls' recipe.
    """

    def __init__(self, panel: Panel, tracker: ImageTracker, editor: ChoicesEditor) -> None:
        self._panel = panel
        self._tracker = tracker
        self._recipe = editor.full_recipe
        self._use_recipe = editor.use_recipe
        self._runner = panel.runner(shows_progress=True)
        button = panel.button
        button("load_recipe", "Load recipe…", "Set the controls from a file.", self._load)
        button("save_recipe", "Save recipe…", "Save the settings for reuse.", self._store)
        button("copy_python", "Copy Python", "Copy code that gives this result.", self._python)
        button("copy_methods", "Copy methods", "Describe the selected results.", self._methods)
        button(
            "keep", "Keep a copy", "Copy the result to layers that stay as they are.", self._keep
        )
        button(
            "foreground",
            "Add foreground layer",
            "Add the counted pixels as a mask that you can correct by hand.",
            self._foreground,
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
            recipe, changed = read_recipe_file(path)
            self._use_recipe(recipe, changed)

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
        request = preview.request
        enhanced = open_image.outputs.find(ROLES[0])
        if request.shared:
            raise BadValueError(
                "This result shares its curve. Save it, and th.repeat(saved, original) repeats it."
            )
        arrays = [
            f"viewer.layers[{x.name!r}].data" + ("[0]" if x.multiscale else "")
            for x in open_image.layers
        ]
        arguments = {"channel_axis": repr(-1 if open_image.layer.rgb else request.channel_axis)}
        for name, region in (
            ("mask", request.region),
            ("protect", request.protect),
            ("cover", request.cover),
        ):
            if region and enhanced is None:
                raise BadValueError("The result's layers were removed; press Enhance first.")
            # A drawn one may lie on another grid, so it is taken as it was applied.
            if region and enhanced is not None:
                arguments[name] = f"viewer.layers[{enhanced.name!r}].metadata[{name!r}]"
        self._copy(python_text(preview.counted.request, arrays, **arguments), "the Python call")

    def _methods(self) -> None:
        """Copy the text that describes the selected results, as their layers show them."""
        results = {}
        for layer in selected_results(self._panel.viewer, self._tracker.open_images):
            preview = enhanced_result(layer)
            if (report := layer.metadata["report"]) is None:
                raise BadValueError("U and L are still being measured; try again in a moment.")
            report = {"sampled": preview.estimate, **report}
            earlier = passes_in(like_for(layer.as_layer_data_tuple()[1]).record)
            provenance = preview.counted.provenance.with_findings(report=report, earlier=earlier)
            results[result_name(layer)] = provenance
        self._copy(methods_text(results), "text for a methods section")

    def _copy(self, text: str, what: str) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(text)
        self._panel.say(f"Copied {what}.")

    def _foreground(self) -> None:
        """Turn the counted pixels into a Labels layer that the user can correct."""
        open_image, preview = self._current()
        levels = {level.source.shape: level for level in (*preview.levels, preview.counted)}
        level = preview.counted  # for a pyramid, a coarse level will do
        if not level.source.in_memory:
            level = levels[paintable_shape([level.source.shape, *levels])]
        self._runner.start(lambda _: load(level.arrays.mask), partial(_add_mask, open_image))


def _add_mask(open_image: OpenImage, mask: Array) -> None:
    """Add `mask` as a Labels layer over the image, and count only the pixels within that."""
    if open_image.present:
        layer = add_flags(open_image, mask, f"{open_image.name} foreground", MASK_COLOUR)
        open_image.model.choose(replace(open_image.model.choices, mask=layer, shared=None))
