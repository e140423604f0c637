"""Undo and redo of the selected images' settings."""

from dataclasses import replace
from functools import partial

from ...qt.gestures import UndoKeys
from ...qt.panel import Panel
from ..tracker import ImageTracker


class UndoButtons:
    """Steps each selected image through its own history, and a comparison as one."""

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._panel = panel
        self._tracker = tracker
        self._steps = [partial(self._step, back=back) for back in (True, False)]
        panel.button("undo", "Undo", "Go back to the settings before (Ctrl+Z).", self._steps[0])
        panel.button("redo", "Redo", "Return to the settings that you undid.", self._steps[1])
        tracker.keep_up(self._show)
        tracker.on_any("chosen", self._show)

    def take_keys(self) -> None:
        """Answer the usual keys, once all the panel's controls are laid out."""
        undo, redo = map(self._panel.guarded, self._steps)
        self._keys = UndoKeys(self._panel.native, undo, redo)

    def _step(self, *, back: bool) -> None:
        images = dict.fromkeys(x for each in self._tracker.open_images for x in each.compared())
        earlier = {x: x.model.history.step(x.model.choices.own, back=back) for x in images}
        for image, choices in earlier.items():
            if image.comparison:  # whose members all take the recipe of the first
                first = earlier[next(x for x in earlier if x.comparison is image.comparison)]
                regions = {name: getattr(choices, name) for name in ("mask", "protect", "cover")}
                choices = replace(first, shared=image.model.choices.shared, **regions)
            image.model.choose(choices, undoable=False)
        for comparison in dict.fromkeys(each.comparison for each in images if each.comparison):
            comparison.refit()
        self._show()

    def _show(self) -> None:
        histories = [each.model.history for each in self._tracker.open_images]
        self._panel["undo"].enabled = any(each.past for each in histories)
        self._panel["redo"].enabled = any(each.future for each in histories)
