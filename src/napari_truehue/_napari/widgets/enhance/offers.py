"""What Enhance offers for a layer's file: to read it properly, or to go on from its record."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from napari.layers import Image

from ...._errors import BadValueError
from ...._files.formats import open_filter
from ...._files.image_file import StoredImage
from ...._files.read import misreading, read_file
from ...._pipeline.enhancement import Enhancement
from ...._pixels.arrays import AnyArray
from ...._pixels.work import Progress
from ...._recipe.recipe import Recipe
from ...._recipe.record import Record
from ...._recipe.saved_result import SavedResult
from ...._results.repeats import check_repeated
from ...layers import inputs
from ...layers.continuing import Candidate, candidates, find_original, restore
from ...layers.display import set_visible
from ...layers.open_image import EarlierResult
from ...layers.tags import RESULT, file_of, path_of
from ...qt.controls import column, note, row
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .file_actions import FileActions


class _Saved(NamedTuple):
    """A saved result that is being continued."""

    path: Path
    layers: Sequence[Image]
    file: StoredImage
    record: SavedResult

    def compare(self, result: Enhancement) -> str:
        """Say how a result differs from this one; nothing if it is the same."""
        try:
            return check_repeated(result, self.record, self.file) or ""
        except BadValueError as error:
            return (
                f"This is not the result in {self.path.name}, and its pixels will differ. {error}"
            )


class Offers:
    """A sentence with buttons, shown only when there is something to offer.

    `use_recipe` sets the controls to a recipe, with any warning about it.
    """

    def __init__(
        self,
        panel: Panel,
        tracker: ImageTracker,
        files: FileActions,
        use_recipe: Callable[[Recipe, str | None], None],
    ) -> None:
        self._panel = panel
        self._tracker = tracker
        self._files = files
        self._use_recipe = use_recipe
        self._checker = panel.runner(quiet=True)
        self._record = Record.of(None)
        self.text = note("offer", "What the image's file holds, beyond what its layer shows.")
        self._reload = panel.button(
            "reload", "Reload it properly", "Replace the layer.", self._replace
        )
        self._continue = panel.button(
            "continue_saved",
            "Continue it",
            "Find its original, and bring back the settings, channels and regions.",
            self._take_up,
        )
        self._use = panel.button(
            "use_recipe",
            "Use its recipe",
            "Set the controls as they were for this file.",
            self._use_its_recipe,
        )
        self.native = column(self.text, row(self._continue, self._use, self._reload))
        tracker.keep_up(self._check)

    def _check(self) -> None:
        """Look at the current layer's file; in the background, if another reader opened it."""
        self._checker.cancel()
        layer = open_image.layers[0] if (open_image := self._tracker.open_image) else None
        file = None if layer is None or RESULT in layer.metadata else file_of(layer)
        self._show((None, Record.of(file.record if file else None)))
        alone = open_image is not None and not open_image.is_merge
        if layer is not None and alone and not file and (path := path_of(layer)):
            self._checker.start(partial(_second_look, path, inputs.levels_of(layer)), self._show)

    def _show(self, found: tuple[str | None, Record]) -> None:
        """Show the offers for a file, given what napari lost of it, and its record."""
        lost, record = found
        self._record = record if record.recipe else Record.of(None)
        said = [f"This layer's file has {lost}, which napari misread."] if lost else []
        if self._record:
            said.append("TrueHue wrote this file, so it is enhanced already.")
        self.text.value = " ".join(said)
        self._reload.native.setVisible(bool(lost))
        self._use.native.setVisible(bool(self._record))
        self._continue.native.setVisible(bool(self._record.original_digests))
        self.native.setVisible(bool(said))

    def _replace(self) -> None:
        if (open_image := self._tracker.open_image) and (path := path_of(open_image.layer)):
            self._files.open([path], open_image.layer)

    def _use_its_recipe(self) -> None:
        record = self._record
        self._use_recipe(record.recipe or Recipe(), record.changed)
        said = "The controls hold its recipe. Open an original, and press Enhance."
        if parts := record.beyond_the_recipe:
            how = "Continue it brings all back" if record.original_digests else "set that again"
            said += f" The recipe does not include its {', or its '.join(parts)}: {how}."
        self._panel.say(f"{said} {record.changed}" if record.changed else said)

    def _take_up(self) -> None:
        open_image = self._tracker.open_image
        path = path_of(open_image.layers[0]) if open_image else None
        if not self._record or open_image is None or path is None:
            raise BadValueError("Select the layer of a result that TrueHue saved.")
        layers = open_image.layers

        def read(_: Progress) -> _Saved:
            file = read_file(path)
            record = SavedResult.of(file.record, path.name)
            record.to_repeat()  # which raises now if the record lacks something
            return _Saved(path, layers, file, record)

        self._files.start(read, partial(self._search, True))

    def _search(self, may_ask: bool, saved: _Saved) -> None:
        """Look for the original among the layers. If it is not there, ask for its files, once."""
        viewer = self._panel.viewer

        def found(original: list[Candidate] | None) -> None:
            if original:
                for layer in saved.layers:
                    set_visible(viewer, layer, any(layer is each[0] for each in original))
                open_image = restore(viewer, original, saved.record, saved.path.name)
                if size := saved.file.plane_pixel_size:
                    open_image.calibrate(size)
                open_image.earlier = EarlierResult(saved.path)
                open_image.model.start(exact=True, verify=saved.compare)
                return
            merge = saved.record.provenance.request.merge
            what = f"the {len(merge.colours)} channels" if merge else "the original"
            paths = may_ask and self._panel.ask_paths(
                f"Open {what} of {saved.path.name}", open_filter(), self._files.folder()
            )
            if not paths:
                viewer.layers.selection.clear()  # so that its offer is in view again
                viewer.layers.selection.update(x for x in saved.layers if x in viewer.layers)
                raise BadValueError(
                    f"No open layer has the pixels of {what} of {saved.path.name}. "
                    "Press Continue it again to choose another file."
                )
            self._files.open(paths, then=partial(self._search, False, saved))

        among = candidates(viewer, saved.record)
        self._files.start(partial(find_original, among, saved.record), found)


def _second_look(path: Path, levels: Sequence[AnyArray], _: Progress) -> tuple[str | None, Record]:
    file = read_file(path)
    return misreading(file, levels), Record.of(file.record)
