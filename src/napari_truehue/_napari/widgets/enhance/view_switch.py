"""Choosing how the selected results are compared with their originals."""

from collections.abc import Iterator

from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...layers.channels import DISPLAY_EVENTS
from ...layers.open_image import OpenImage
from ...layers.side_by_side import SideBySide
from ...layers.swipe import Swipe
from ...layers.viewer import camera_of, grid_of
from ...layers.watching import LayerWatcher
from ...qt.controls import Menu, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker

_VIEWS = {"swipe": Swipe, "side by side": SideBySide}
#: Neither napari's viewer nor any of its layers has a use for this key, as they do for B and O.
_KEY = "W"


class ViewSwitch:
    """Adds the menu "view" to a panel, and the key that is held."""

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._panel = panel
        self._tracker = tracker
        self._viewer = panel.viewer
        self._watcher = LayerWatcher(self._follow_soon, lambda _: None)
        self.view: Swipe | SideBySide | None = None
        self._held = False
        #: Whether the layers have changed since the view was last brought up to date.
        self.busy = False
        tip = f"Compare with the original. Hold {_KEY} over the picture to see the original alone."
        self.menu = panel.add(
            Menu("view", "view", ["result", *_VIEWS, "original"], tip), self._follow
        )
        tracker.on_switch(self._switched)
        tracker.keep_up(self._follow_soon, "result_changed")
        tracker.on("restyled", self.end_original)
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

    def swipe_across_the_middle(self) -> None:
        """Show the original left of the canvas's middle, and the result right of it."""
        self.menu.value = "swipe"
        if isinstance(self.view, Swipe):
            self.view.move_to(camera_of(self._viewer).center[-1])

    def _switched(self, last: OpenImage | None) -> None:
        self.end_original()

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
        chosen = self.menu.value
        current = self._tracker.open_images
        if isinstance(self.view, SideBySide) and set(current) <= set(self.view.open_images):
            current = self.view.open_images  # a click on one row leaves the others in place
        with_result = [x for x in current if x.present and x.has_picture]
        kind = _VIEWS.get(chosen) if with_result else None
        if kind is Swipe and self._viewer.dims.ndisplay == 3:
            kind = None
            self._panel.say("The swipe needs the 2-D view; side by side works in 3-D too.")
        if self.view is not None and type(self.view) is not kind:
            view = self.view
            self.view = None
            view.close()
        self._panel.display.show_original(chosen == "original" or self._held)
        covered = [layer for each in with_result for layer in each.layers] if kind is Swipe else []
        self._watcher.only(covered, DISPLAY_EVENTS)
        if kind is Swipe:
            self.view = self.view or Swipe(self._viewer)
        elif kind is SideBySide:
            self.view = self.view or SideBySide(self._viewer, self._panel.display)
        if self.view:
            self.view.show(with_result)

    def _hold(self, _: Viewer) -> Iterator[None]:
        """Show the original from the key's press to its release."""
        self._held = not isinstance(self.view, SideBySide)  # where it is in view already
        self._panel.display.show_original(self._held or self.menu.value == "original")
        yield
        self._held = False
        self._panel.display.show_original(self.menu.value == "original")

    def _close(self) -> None:
        self._viewer.bind_key(_KEY, self._key_was, overwrite=True)
        set_quietly(self.menu, "result")
        self._held = False
        self._follow()
