"""Applying the current recipe to a folder, with the same `Batch` as the command line."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from napari.layers import Labels, Layer

from ...._api.repeat import request_to_repeat
from ...._batch.run import Batch, Row
from ...._batch.settings import Settings
from ...._errors import BadValueError, TrueHueError
from ...._files.read import read_file
from ...._files.repeats import check_repeated
from ...._files.write import mask_paths
from ...._models.captions import LOWER_COLOUR, UPPER_COLOUR
from ...._models.model import Choices
from ...._models.sharing import SharedAdjustment
from ...._pipeline.driver import enhance_source
from ...._pixels.arrays import AnyArray
from ...._pixels.work import SILENT, Progress
from ...._recipe.record import SavedResult
from ...contributions.reader import LayerData
from ...forms.summaries import summary
from ...layers.files import add_layers, read_layers, remove_with_results
from ...layers.outputs import OUTLINE, geometry_of, label_colours
from ...qt.controls import Rows, column, note, row
from ...qt.panel import Panel
from ...qt.table import Table
from .editor import ChoicesEditor
from .same_as import SameAsMenu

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
    """The Folder tab. Its recipe is that of the `editor`'s controls when a run starts."""

    def __init__(self, panel: Panel, editor: ChoicesEditor) -> None:
        self._panel, self._editor = panel, editor
        self._runner, self._opener = panel.runner(shows_progress=True), panel.runner()
        #: Gives the settings of the last run, which Resume uses again.
        self._last: Callable[[], Settings] | None = None
        self._source = Path()
        self._rows: list[Row] = []
        self._opened: list[Layer] = []  # the layers of the last click
        self._recipe = note(
            "folder_recipe", "Masks and protected regions belong to one image, and are not used."
        )
        self._about = note("folders", "What Resume goes on with.")
        self._same_as = SameAsMenu(panel, "folder_same_as", self._borrow)
        self._options = {
            name: panel.switch(f"folder_{name}", *words) for name, words in _OPTIONS.items()
        }
        self.table = Table(_COLUMNS, lambda number: panel.guarded(partial(self._open, number))())
        options = list(self._options.values())
        apply = panel.button(
            "apply_to_folder", "Apply to folder…", "Choose the images, and where their results go.",
            self._choose,
        )  # fmt: skip
        resume = panel.button(
            "resume", "Resume", "Go on with the last run, with its own settings.", self._resume
        )
        self.native = column(
            self._recipe, Rows(self._same_as.menu), row(*options[:2]), row(*options[2:4]),
            options[4], row(apply, resume), self._about, self.table,
        )  # fmt: skip

    def show_recipe(self) -> None:
        """Say what a new run would do."""
        self._recipe.value = f"Every image gets {self._in_words()}."
        for name in ("shared_curve", "merge"):  # which another result's adjustment decides
            self._options[name].enabled = self._same_as.shown is None

    def _in_words(self) -> str:
        if lender := self._same_as.shown:
            return f"{lender.title}, with its recipe: {summary(Choices(lender.settings.recipe))}"
        videos = "" if self._editor.chose_for_video else "; videos are steadied"
        return f"the Image tab's recipe: {summary(self._editor.known_choices())}{videos}"

    def _borrow(self, shared: SharedAdjustment | None) -> None:
        self._same_as.show(shared)
        self.show_recipe()

    def _choose(self) -> None:
        """Ask for the folders to read and to write, and start."""
        self._check_idle()
        recipe, known = self._editor.full_recipe(), self._panel.open_files()
        ask = self._panel.ask_path
        source = ask("The folder of images", None, known[-1].parent if known else "")
        if not source or not (output := ask("The folder for the results", None, source.parent)):
            return
        output, lender = source / "enhanced" if output == source else output, self._same_as.shown
        options: dict[str, Any] = {name: box.value for name, box in self._options.items()}
        options["steady_video"] = not (lender or self._editor.chose_for_video)
        if lender:
            options |= {"same_as": lender.settings, "shared_curve": False}
            options["merge"] = bool(lender.settings.merge)

        @cache
        def settings() -> Settings:
            used = lender.settings.recipe if lender else recipe(SILENT)
            return Settings(inputs=(str(source),), output=output, recipe=used, **options)

        self._last, self._source = settings, source
        self._about.value = f"From {source}\nto {output}\nwith {self._in_words()}"
        self._resume()

    def _check_idle(self) -> None:
        if self._runner.busy:
            raise BadValueError("A folder is still running; wait for it, or cancel it.")

    def _resume(self) -> None:
        """Run the last settings; finished outputs are skipped, unless they are to be replaced."""
        if (settings := self._last) is None:
            raise BadValueError("There is nothing to resume; press Apply to folder… first.")
        self._check_idle()
        news, problems = self._runner.relay(self._show_rows), list[str]()
        overwrite = self._options["overwrite"].value

        def work(progress: Progress) -> Batch:
            wanted = replace(settings(), overwrite=overwrite)
            batch = Batch(wanted, problems.append, lambda: news(list(batch.rows)))
            batch.run(progress)
            return batch

        self._rows = []
        self.table.fill([])
        self._panel.show_progress(0)
        self._panel.say("Working on the folder…")
        self._runner.start(work, partial(self._finish, problems))

    def _show_rows(self, rows: list[Row]) -> None:
        """Add the report's new rows to the table."""
        shown, self._rows = len(self._rows), rows
        names = "upper_percent", "lower_percent", "hidden_percent", "dulled_percent", "status"
        cells = [[self._name(each), *map(each.get, names), _reason(each)] for each in rows]
        for line, each in zip(cells, rows, strict=True):
            if each["status"] == "failed":  # it has no figures, so its reason takes their place
                line[1] = f"Failed: {_reason(each)}"
        self.table.fill(cells, shown)

    def _name(self, row: Row) -> str:
        """Return an image's name with any subfolders, which tell two of one name apart."""
        return os.path.relpath(row["input"], self._source)

    def _finish(self, problems: list[str], batch: Batch) -> None:
        """Say how the run ended, and first why anything failed."""
        failed = [each for each in batch.rows if each["status"] == "failed"]
        reasons = [f"{self._name(each)} failed: {_reason(each)}" for each in failed] or problems
        said = [*reasons[:1] * batch.failed, *[f"{batch.summary}."] * bool(batch.jobs)]
        self._panel.say(" ".join(said))

    def _open(self, number: int) -> None:
        row = self._rows[number]
        if row["status"] == "failed":
            self._panel.say(f"{self._name(row)} failed: {_reason(row)}")
        self._opener.start(partial(_read, row), self._show_image)

    def _show_image(
        self, answer: tuple[list[LayerData], list[LayerData], list[list[AnyArray]]]
    ) -> None:
        """Show a row's input, result and masks, in place of the row that was opened before."""
        viewer, (source, result, masks) = self._panel.viewer, answer
        remove_with_results(viewer, self._opened)
        self._opened = [*add_layers(viewer, source)]
        name = self._opened[0].name
        for layer in add_layers(viewer, result):
            layer.name = f"{name} saved result"
            self._opened.append(layer)
        geometry = geometry_of(self._opened[-1])
        for levels, letter, colour in zip(masks, "UL", (UPPER_COLOUR, LOWER_COLOUR), strict=False):
            marks = Labels(
                levels if levels[1:] else levels[0], name=f"{name} saved {letter}",
                colormap=label_colours([colour]), opacity=1, **geometry,
            )  # fmt: skip
            marks.contour = OUTLINE
            self._opened.append(viewer.add_layer(marks))
        viewer.layers.selection.active = self._opened[0]
        viewer.reset_view()


def _reason(row: Row) -> str:
    """Return a row's message without the path that it may start with, which would fill the cell."""
    return str(row["message"]).removeprefix(f"Cannot read {row['input']}: ")


def _read(
    row: Row, progress: Progress
) -> tuple[list[LayerData], list[LayerData], list[list[AnyArray]]]:
    """Return the layers of a row's input and of its result, and the pyramid levels of U and L.

    Masks that were not saved are made again from the record, unless the image is a slide.
    """
    (source, original), output = read_layers(Path(row["input"])), Path(row["output"])
    if row["status"] == "failed":
        return source, [], []
    (result, saved), masks = read_layers(output), []
    if len(result) == 1 and all(map(Path.exists, mask_paths(output))):
        masks = [[level > 127 for level in read_file(x).levels] for x in mask_paths(output)]
    elif len(result) == 1 and not saved.is_pyramid:
        with suppress(TrueHueError):  # as for a record of an earlier release
            record = SavedResult.of(saved.record, output)
            made = enhance_source(*request_to_repeat(saved, record, original), progress)
            check_repeated(made, record, saved)
            masks = [[made.arrays.upper], [made.arrays.lower]]
    return source, result, [[level.view("u1") for level in levels] for levels in masks]
