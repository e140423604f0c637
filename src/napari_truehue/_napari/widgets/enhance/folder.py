"""Applying the current recipe to a folder, with the same `Batch` as the command line."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Labels, Layer

from ...._batch.run import Batch, Row
from ...._batch.settings import Settings
from ...._errors import BadValueError
from ...._files.read import read_file
from ...._files.write import mask_paths
from ...._models.captions import LOWER_COLOUR, UPPER_COLOUR
from ...._pixels.work import SILENT, Progress
from ...._recipe.recipe import Recipe
from ...layers.outputs import MASK_OPACITY, geometry_of, label_colours
from ...qt.controls import column, note, row
from ...qt.panel import Panel
from ...qt.table import Table
from .file_actions import add_layers, read_layers, remove_with_results

_COLUMNS = {
    "image": "Click a row to open the image with its result.",
    "U %": "The share of the image that was too bright for its colour.",
    "L %": "The share of the image that was too dark for its colour.",
    "hidden %": "The share of the picture in which structure can no longer be seen.",
    "dulled %": "The share of the picture that lost over a quarter of its colour.",
    "status": "Skipped means that an earlier run wrote it, with the same settings.",
    "message": "What you should know of this image.",
}
_OPTIONS = {
    "masks": ("save U and L", "Write the masks beside each result."),
    "shared_curve": (
        "one shared curve",
        "Give all the images one tone curve, so that they compare.",
    ),
    "recursive": ("subfolders", "Also take the images in subfolders."),
    "merge": (
        "merge channels",
        "Enhance each file's channels as one picture, in their own colours.",
    ),
    "overwrite": ("replace results", "Replace results that other settings gave. Inputs never are."),
}


class FolderPage:
    """The Folder tab, which enhances every image in a folder and lists the results in a table.

    `recipe` returns a job that computes the controls' recipe: see `ChoicesEditor.full_recipe`.
    """

    def __init__(self, panel: Panel, recipe: Callable[[], Callable[[Progress], Recipe]]) -> None:
        self._panel, self._recipe = panel, recipe
        self._runner, self._opener = panel.runner(shows_progress=True), panel.runner()
        self._folders: tuple[Path, Path] | None = None
        self._rows: list[Row] = []
        self._opened: list[Layer] = []  # the layers of the last click
        self._about = note(
            "folders", "Masks and protected regions belong to one image, and are not used."
        )
        self._about.value = "Enhance every image of a folder with the settings on the Image tab."
        self._options = {
            name: panel.switch(f"folder_{name}", *words) for name, words in _OPTIONS.items()
        }
        self.table = Table(_COLUMNS, lambda number: panel.guarded(partial(self._open, number))())
        options = list(self._options.values())
        self.native = column(
            self._about,
            row(*options[:2]),
            row(*options[2:4]),
            options[4],
            row(
                panel.button(
                    "apply_to_folder",
                    "Apply to folder…",
                    "Choose the images, and where their results go.",
                    self._choose,
                ),
                panel.button(
                    "resume",
                    "Resume",
                    "Run the same folders again; finished images are skipped.",
                    self._start,
                ),
            ),
            self.table,
        )

    def _choose(self) -> None:
        """Ask for the folders to read and to write, and start."""
        self._recipe()  # any problem with the settings is said before the dialogs
        known = self._panel.open_files()
        source = self._panel.ask_path(
            "The folder of images", None, known[-1].parent if known else ""
        )
        if source and (
            output := self._panel.ask_path("The folder for the results", None, source.parent)
        ):
            self._folders = source, source / "enhanced" if output == source else output
            self._start()

    def _start(self) -> None:
        """Run the current recipe on the chosen folder; finished outputs are skipped."""
        if self._folders is None:
            raise BadValueError("There is nothing to resume; press Apply to folder… first.")
        if self._runner.busy:
            raise BadValueError("A folder is still running; wait for it, or cancel it.")
        (source, output), recipe = self._folders, self._recipe()
        options: dict[str, Any] = {name: box.value for name, box in self._options.items()}
        news, problems = self._runner.relay(self._show_rows), list[str]()

        def work(progress: Progress) -> Batch:
            settings = Settings(
                inputs=(str(source),), output=output, recipe=recipe(SILENT), **options
            )
            batch = Batch(settings, problems.append, lambda: news(list(batch.rows)))
            batch.run(progress)
            return batch

        self._about.value = f"From {source}\nto {output}"
        self._rows = []
        self.table.fill([])
        self._panel.show_progress(0)
        self._panel.say("Working on the folder…")
        self._runner.start(work, partial(self._finish, problems))

    def _show_rows(self, rows: list[Row]) -> None:
        """Add the report's new rows to the table."""
        shown, self._rows = len(self._rows), rows
        names: tuple[str, ...] = (
            "upper_percent",
            "lower_percent",
            "hidden_percent",
            "dulled_percent",
        )
        names += "status", "message"
        self.table.fill([[self._name(each), *map(each.get, names)] for each in rows], shown)

    def _name(self, row: Row) -> str:
        """Return an image's name with any subfolders, which tell two of one name apart."""
        assert self._folders is not None
        return os.path.relpath(row["input"], self._folders[0])

    def _finish(self, problems: list[str], batch: Batch) -> None:
        """Say how the run ended, with any problem that has no row in the table."""
        unlisted = batch.failed and all(each["status"] != "failed" for each in batch.rows)
        said = [f"{batch.summary}."] if batch.jobs else []
        self._panel.say(" ".join(said + problems[:1] if unlisted else said))

    def _open(self, number: int) -> None:
        self._opener.start(partial(_read, self._rows[number]), self._show_image)

    def _show_image(self, answer: tuple[list[Any], list[Any], dict[str, Any]]) -> None:
        """Show a row's input, result and masks, in place of the row that was opened before."""
        viewer, (source, result, masks) = self._panel.viewer, answer
        remove_with_results(viewer, self._opened)
        self._opened = add_layers(viewer, source)
        for layer in add_layers(viewer, result):
            layer.name = f"{self._opened[0].name} saved result"
            self._opened.append(layer)
        geometry = geometry_of(self._opened[-1])
        for (name, levels), colour in zip(
            masks.items(), (UPPER_COLOUR, LOWER_COLOUR), strict=False
        ):
            style = {
                "name": f"{self._opened[0].name} saved {name}",
                "colormap": label_colours([colour]),
                "opacity": MASK_OPACITY,
            }
            self._opened.append(
                viewer.add_layer(Labels(levels if levels[1:] else levels[0], **style, **geometry))
            )
        viewer.layers.selection.active = self._opened[0]
        viewer.reset_view()


def _read(row: Row, progress: Progress) -> tuple[list[Any], list[Any], dict[str, Any]]:
    """Return the layers of a row's input and of its result, and any masks' pyramid levels."""
    source, output = read_layers(Path(row["input"]), progress)[0], Path(row["output"])
    if row["status"] == "failed":
        return source, [], {}
    result = read_layers(output, progress)[0]
    masks = {
        name: [(level > 127).view("u1") for level in read_file(path).levels]
        for name, path in zip("UL", mask_paths(output), strict=True)
        if path.exists() and len(result) == 1
    }
    return source, result, masks
