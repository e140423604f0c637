"""The menu that says whether images share a tone curve: with each other, or with a result."""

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
#: Each alone, one curve for all of them, or the adjustment of another result.
Sharing = bool | SharedAdjustment


class SharingMenu:
    """Adds the menu `name` to a panel. `chosen` gets what the user picks.

    With `automatic`, that is the text of one more entry, which is None and is chosen at first.
    """

    def __init__(
        self,
        panel: Panel,
        name: str,
        chosen: Callable[[Sharing | None], None],
        automatic: str | None = None,
    ) -> None:
        self._panel = panel
        self._chosen = chosen
        self._automatic = automatic
        self._runner = panel.runner(shows_progress=True)
        #: What the menu shows.
        self.shown: Sharing | None = None if automatic else False
        self.menu = Menu(
            name,
            "adjustment",
            self._entries,
            "One shared curve keeps images comparable: a change to one is then a change to all. "
            "Or follow an earlier result, with its recipe and any colours and limits.",
        )
        panel.add_setting(self.menu, self._picked)

    def _entries(self) -> list[tuple[str, object]]:
        layers = (x for x in self._panel.viewer.layers if isinstance(x, Image) and _lends(x))
        shown = self.shown
        return [
            *([(self._automatic, None)] if self._automatic else []),
            ("each alone", False),
            ("one shared curve", True),
            *([(shown.title, shown)] if isinstance(shown, SharedAdjustment) else []),
            *((f"same as {x.name}", x) for x in layers),
            (f"same as {_ASK}", _ASK),
        ]

    def show(self, sharing: Sharing | None) -> None:
        """Show what is in force."""
        self.shown = sharing
        with self._panel.filling():
            self.menu.reset_choices()
            self.menu.value = sharing

    def _picked(self) -> None:
        """Fetch the adjustment of what was picked. Until it has come, the last one is shown."""
        picked = self.menu.value
        if picked is self.shown:
            return
        if picked is None or isinstance(picked, bool):
            self._chosen(picked)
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
