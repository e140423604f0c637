"""Applying the current recipe to a folder, with the same `Batch` as the command line."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from ...._batch.run import Batch
from ...._batch.settings import Settings
from ...._errors import BadValueError
from ...._models.model import Choices
from ...._models.review import needs_a_look
from ...._models.sharing import SharedAdjustment
from ...._pixels.work import SILENT, Progress
from ...._recipe.recipe import make_recipe
from ...forms.summaries import summary
from ...qt.controls import Rows, Section, column, note, row, set_quietly
from ...qt.panel import Panel
from .editor import ChoicesEditor
from .pixel_size import SizeBox
from .review import FolderReview, reason
from .sharing_menu import Sharing, SharingMenu
from .view_switch import ViewSwitch

_OPTIONS = {
    "masks": ("save U and L", "Write the masks beside each result."),
    "recursive": ("subfolders", "Also take the images in subfolders."),
    "merge": (
        "merge channels",
        "Enhance each file's channels as one picture, in their own colours.",
    ),
    "steady": (
        "steady videos",
        "Remove flicker from every stack. That also removes real changes of brightness.",
    ),
    "sound": ("keep sound", "Save videos with their sound, which can identify a patient."),
    "overwrite": ("replace results", "Replace results that other settings gave. Inputs never are."),
}


class FolderPage:
    """The Folder tab. Its recipe is that of the `editor`'s controls when a run starts."""

    def __init__(self, panel: Panel, editor: ChoicesEditor, views: ViewSwitch) -> None:
        self._panel = panel
        self._editor = editor
        self._runner = panel.runner(shows_progress=True)
        #: Gives the settings of the last run, which Resume uses again.
        self._last: Callable[[], Settings] | None = None
        self._source = Path()
        self.review = FolderReview(panel)
        self.table = self.review.table
        self._recipe = note(
            "folder_recipe",
            "Masks and protected regions belong to one image, and are not used.",
        )
        self._about = note("folders", "What Resume goes on with.")
        self._sharing = SharingMenu(
            panel, "folder_together", self._share, "shared for fluorescence"
        )
        self._pixel_size = panel.add(
            SizeBox(
                "folder_pixel_size", "as each file says", "Micrometres a pixel, for all images."
            )
        )
        self._options = {
            name: panel.switch(f"folder_{name}", *words) for name, words in _OPTIONS.items()
        }

        def set_swipe() -> None:
            views.menu.value = "swipe" if swipe.value else "result"

        swipe = panel.switch("folder_swipe", "swipe", "Show the original at the left.", set_swipe)
        views.menu.changed.connect(lambda view: set_quietly(swipe, view == "swipe"))
        options = list(self._options.values())
        apply = panel.button(
            "apply_to_folder",
            "Apply to folder…",
            "Choose the images, and where their results go.",
            self._choose,
        )
        resume = panel.button(
            "resume",
            "Resume",
            "Go on with the last run, with its own settings.",
            partial(self._run, resumed=True),
        )
        self._section = Section(
            "Options",
            Rows(self._sharing.menu, self._pixel_size),
            row(*options[:2]),
            row(*options[2:4]),
            row(*options[4:]),
            self._about,
        )
        for option in options:
            option.changed.connect(panel.guarded(self.show_recipe))
        self.native = column(self._recipe, self._section, row(apply, resume, swipe), self.review)
        self._section.expand(animate=False)

    def show_recipe(self) -> None:
        """Say what a new run would do."""
        is_covered = self._editor.form.cover.value is not None
        cover = " The same place is covered in each." if is_covered else ""
        self._recipe.value = f"Every image gets {self._in_words()}.{cover}"
        for name in ("merge", "steady"):  # which another result's adjustment decides
            self._options[name].enabled = self._lender is None
        self._section.say(", ".join(x.text for x in self._options.values() if x.value) or "none")

    @property
    def _lender(self) -> SharedAdjustment | None:
        shown = self._sharing.shown
        return shown if isinstance(shown, SharedAdjustment) else None

    def _in_words(self) -> str:
        if lender := self._lender:
            return f"{lender.title}, with its recipe: {summary(Choices(lender.settings.recipe))}"
        choices = self._editor.readable_choices()
        if self._options["steady"].value:
            choices = choices.with_recipe(stack="steady")
        return f"the Image tab's recipe: {summary(choices)}"

    def _share(self, sharing: Sharing | None) -> None:
        self._sharing.show(sharing)
        self.show_recipe()

    def _choose(self) -> None:
        """Ask for the folders to read and to write, and start."""
        self._check_idle()
        recipe = self._editor.full_recipe()
        typed_range = self._editor.typed_range()
        open_files = self._panel.open_files()
        pixel_size = self._pixel_size.microns()
        cover = self._editor.cover_flags()
        ask = self._panel.ask_path
        source = ask("The folder of images", None, open_files[-1].parent if open_files else "")
        if not source or not (output := ask("The folder for the results", None, source.parent)):
            return
        output = source / "enhanced" if output == source else output
        lender = self._lender
        options: dict[str, Any] = {name: box.value for name, box in self._options.items()}
        # Each file has its own depth, whichever image is open.
        changes: dict[str, Any] = {"value_range": None}
        if options.pop("steady"):
            changes["stack"] = "steady"
        options["value_range"] = None if lender or options["merge"] else typed_range
        options["pixel_size"] = pixel_size
        options["cover"] = cover
        options["shared_curve"] = self._sharing.shown
        options["is_preset"] = not self._editor.chose_to_lift
        if lender:
            options |= {"same_as": lender.settings, "shared_curve": False}
            options["merge"] = bool(lender.settings.merge)

        @cache
        def settings() -> Settings:
            used = lender.settings.recipe if lender else make_recipe(recipe(SILENT), changes)
            return Settings(inputs=(str(source),), output=output, recipe=used, **options)

        self._last = settings
        self._source = source
        self._about.value = f"From {source}\nto {output}\nwith {self._in_words()}"
        self._section.collapse(animate=False)  # to make room for the results
        self._run(resumed=False)

    def _check_idle(self) -> None:
        if self._runner.busy:
            raise BadValueError("A folder is still running; wait for it, or cancel it.")

    def _run(self, *, resumed: bool) -> None:
        """Run the last settings. Finished outputs are skipped, unless they are to be replaced.

        A result that the user fixed is replaced only by a new run.
        """
        if (settings := self._last) is None:
            raise BadValueError("There is nothing to resume; press Apply to folder… first.")
        self._check_idle()
        add_row = self._runner.relay(self.review.add)
        problems: list[str] = []
        overwrite = self._options["overwrite"].value

        def work(progress: Progress) -> Batch:
            wanted = replace(settings(), overwrite=overwrite, keep_replaced=resumed)
            batch = Batch(wanted, problems.append, lambda: add_row(batch.rows[-1]))
            self.review.report = batch.report
            batch.run(progress)
            return batch

        self.review.clear(self._source)
        self._panel.show_progress(0)
        self._panel.say("Working on the folder…")
        self._runner.start(work, partial(self._finish, problems))

    def _finish(self, problems: list[str], batch: Batch) -> None:
        """Say how the run ended, and first why anything failed."""
        failed = [each for each in batch.rows if each["status"] == "failed"]
        reasons = [
            f"{self.review.name(each)} failed: {reason(each)}" for each in failed
        ] or problems
        sentences = reasons[:1] if batch.failed else []
        if batch.jobs:
            sentences.append(f"{batch.summary}.")
        if marked := sum(map(needs_a_look, batch.rows)):
            sentences.append(f"Look at the {marked} marked ⚠.")
        self._panel.say(" ".join(sentences))
