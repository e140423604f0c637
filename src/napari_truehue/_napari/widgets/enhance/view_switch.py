"""Choosing how the selected results are compared with their originals."""

from collections.abc import Iterator

from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...layers.channels import DISPLAY_EVENTS
from ...layers.open_image import OpenImage
from ...layers.side_by_side import SideBySide
from ...layers.swipe import Swipe
from ...layers.viewer import grid_of
from ...layers.watching import LayerWatcher
from ...qt.controls import Menu, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .grid import GridKeeper

_VIEWS: dict[str, type[Swipe | SideBySide]] = {"swipe": Swipe, "side by side": SideBySide}
#: Neither napari's viewer nor any of its layers has a use for this key, as they do for B and O.
_KEY = "W"


class ViewSwitch:
    """Adds the menu "view" and the switch "before" to a panel, and the key that is held."""

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._panel, self._tracker, self._viewer = panel, tracker, panel.viewer
        self._keeper = GridKeeper(panel)
        self._watcher = LayerWatcher(self._follow_soon, lambda _: None)
        self.view: Swipe | SideBySide | None = None
        self._showing_original: list[OpenImage] = []
        self._held = False
        #: Whether the layers have changed since the view was last brought up to date.
        self.busy = False
        tip = f"Compare with the original. Hold {_KEY} over the picture to see the original alone."
        self.menu = panel.add(
            Menu("view", "view", ["result", *_VIEWS, "original"], tip), self._follow
        )
        self._before = panel.switch("before", "show original", tip, self._before_switched)
        tracker.on_switch(lambda _: self.end_original())
        tracker.keep_up(self._follow_soon, "result_changed")
        tracker.keep_up(self._show_switches, "restyled")
        panel.on_layer_list(self._follow_soon)
        panel.listen(self._viewer.dims.events.ndisplay, self._follow_soon)
        panel.listen(grid_of(self._viewer).events.enabled, self._follow_soon)
        panel.watch(self)
        panel.on_close(self._close)
        self._key_was = self._viewer.bind_key(_KEY, None)
        self._viewer.bind_key(_KEY, self._hold)

    def stop(self) -> None:
        """There is nothing to cancel: arranging is quick."""

    def end_original(self) -> None:
        """Go back to the result, if only the original is shown."""
        if self.menu.value == "original":
            self.menu.value = "result"

    def _before_switched(self) -> None:
        self.menu.value = "original" if self._before.value else "result"

    def _follow_soon(self, _: object = None) -> None:
        """A result's layers come one by one, and are arranged once."""
        if self.menu.value in _VIEWS and not self.busy:
            self.busy = True
            QTimer.singleShot(0, self._panel.guarded(self._catch_up))

    def _catch_up(self) -> None:
        try:
            if self.view and self.view.undone:
                self.menu.value = "result"
            elif self.menu.value in _VIEWS:
                self._follow()
        finally:
            self.busy = False

    def _follow(self) -> None:
        """Bring the viewer into the chosen view, for the selected images that have a result."""
        chosen, current = self.menu.value, self._tracker.open_images
        if isinstance(self.view, SideBySide) and set(current) <= set(self.view.open_images):
            current = self.view.open_images  # a click on one row leaves the others in place
        with_result = [x for x in current if x.model.preview and x.outputs.find("enhanced")]
        kind = _VIEWS.get(chosen) if with_result else None
        if kind is Swipe and self._viewer.dims.ndisplay == 3:
            kind = None
            self._panel.say("The swipe needs the 2-D view; side by side works in 3-D too.")
        if self.view is not None and type(self.view) is not kind:
            view, self.view = self.view, None
            view.close()
        self._show_original(chosen == "original" or self._held)
        self._keeper.pause(kind is SideBySide)
        self._watcher.only([x.layer for x in with_result] if kind is Swipe else [], DISPLAY_EVENTS)
        if kind:
            self.view = self.view or kind(self._viewer)
            self.view.show(with_result)

    def _show_original(self, original: bool) -> None:
        last = self._showing_original
        self._showing_original = list(self._tracker.open_images) if original else []
        for open_image in (*last, *self._showing_original):
            open_image.shown.show_original(original)
        set_quietly(self._before, self.menu.value == "original")

    def _show_switches(self) -> None:
        """Follow a result that has come back into view, as when its masks are restyled."""
        shown = self._showing_original
        if shown and not self._held and not shown[0].shown.original_shown:
            self.end_original()

    def _hold(self, _: Viewer) -> Iterator[None]:
        """Show the original from the key's press to its release."""
        self._held = not isinstance(self.view, SideBySide)  # where it is in view already
        self._show_original(self._held or self.menu.value == "original")
        yield
        self._held = False
        self._show_original(self.menu.value == "original")

    def _close(self) -> None:
        self._viewer.bind_key(_KEY, self._key_was, overwrite=True)
        set_quietly(self.menu, "result")
        self._held = False
        self._follow()
