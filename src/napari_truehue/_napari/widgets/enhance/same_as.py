"""The menu from which images get the same tone curve as an open or a saved result."""

from collections.abc import Callable
from functools import partial

from napari.layers import Image

from ...._files.formats import chosen_image, open_filter
from ...._models.saving import EnhancedResult
from ...._models.sharing import SharedAdjustment, lent_by_file, lent_by_result
from ...._recipe.record import Record
from ...layers.selection import result_name
from ...layers.tags import RESULT, file_of, path_of, role_of
from ...qt.controls import Menu
from ...qt.panel import Panel

_ASK = "a saved file…"


class SameAsMenu:
    """Adds the menu `name` to a panel. `chosen` gets the adjustment, or None for no such thing."""

    def __init__(
        self, panel: Panel, name: str, chosen: Callable[[SharedAdjustment | None], None]
    ) -> None:
        self._panel = panel
        self._chosen = chosen
        self._runner = panel.runner(shows_progress=True)
        #: The adjustment that the menu shows.
        self.shown: SharedAdjustment | None = None
        self.menu = Menu(
            name,
            "same as",
            self._entries,
            "Use another result's recipe and tone curve, and for a merge its colours and "
            "limits, so that the images can be compared.",
        )
        panel.add_setting(self.menu, self._picked)

    def _entries(self) -> list[tuple[str, object]]:
        layers = (x for x in self._panel.viewer.layers if isinstance(x, Image) and _lends(x))
        current = [(self.shown.title, self.shown)] if self.shown else []
        return [("no other result", None), *current, *((x.name, x) for x in layers), (_ASK, _ASK)]

    def show(self, shared: SharedAdjustment | None) -> None:
        """Show the adjustment that is in force."""
        self.shown = shared
        with self._panel.filling():
            self.menu.reset_choices()
            self.menu.value = shared

    def _picked(self) -> None:
        """Fetch the adjustment of what was picked. Until it has come, the last one is shown."""
        picked = self.menu.value
        if picked is self.shown:
            return
        if picked is None:
            self._chosen(None)
            return
        self.show(self.shown)
        if isinstance(picked, Image) and (result := picked.metadata.get(RESULT)):
            work = partial(lent_by_result, result_name(picked), result.preview)
            self._runner.start(work, self._chosen)
            return
        if isinstance(picked, Image):
            path = path_of(picked)
        else:
            folder = next((each.parent for each in reversed(self._panel.open_files())), "")
            path = self._panel.ask_path("The saved result to follow", open_filter(), folder)
        if path:
            self._runner.start(partial(lent_by_file, chosen_image(path)), self._chosen)


def _lends(layer: Image) -> bool:
    """Tell whether a layer shows a result of Enhance, or a saved one that holds its curve."""
    if role_of(layer) == "enhanced":  # which is listed before it has its metadata
        return True
    if RESULT in layer.metadata:
        return isinstance(layer.metadata[RESULT], EnhancedResult)
    file = file_of(layer)
    return file is not None and Record.of(file.record).has_curves
