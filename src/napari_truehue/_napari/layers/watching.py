"""Noticing that a layer was edited, moved or given new data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from .inputs import edits_of, levels_of
from .placing import TRANSFORMS


class LayerWatcher:
    """Calls `changed` when a watched layer is given new data, painted or transformed, or on undo.

    It calls `redrawn` when napari refreshes an in-memory layer, which may mean an edit in place.
    """

    def __init__(self, changed: Callable[..., None], redrawn: Callable[..., None]) -> None:
        self._changed = changed
        self._redrawn = redrawn
        self._connected: list[tuple[Any, Callable[..., None]]] = []
        self._edits_seen: dict[int, object] = {}  # by the id of each Labels layer

    def only(self, layers: Sequence[object], also: Sequence[str] = ()) -> None:
        """Listen to these layers and to no others; `also` names more events that are changes."""
        wanted = []
        for layer in (each for each in layers if isinstance(each, Layer)):
            names = (name for name in ("data", *TRANSFORMS, *also) if name in layer.events)
            wanted += [(getattr(layer.events, name), self._changed) for name in names]
            if isinstance(layer, Image | Labels):
                wanted.append((layer.events.set_data, self._refreshed))
            if isinstance(layer, Labels):
                wanted.append((layer.events.paint, self._painted))
        self._edits_seen = {id(x): edits_of(x) for x in layers if isinstance(x, Labels)}
        if wanted != self._connected:
            for emitter, receiver in self._connected:
                emitter.disconnect(receiver)
            for emitter, receiver in wanted:
                emitter.connect(receiver)
            self._connected = wanted

    def _painted(self, event: Event) -> None:
        """Pass on a stroke now, and again when napari is done.

        Except in a drag, napari announces a stroke before it writes the pixels. A job that starts
        on the announcement may thus read the old ones.
        """
        self._edits_seen[id(event.source)] = edits_of(event.source)
        self._changed(event)
        QTimer.singleShot(0, partial(self._changed, event))

    def _refreshed(self, event: Event) -> None:
        """Tell an undo or redo, which has no event of its own, from any other refresh."""
        layer = event.source
        if isinstance(layer, Labels) and self._edits_seen.get(id(layer)) != edits_of(layer):
            self._edits_seen[id(layer)] = edits_of(layer)
            self._changed(event)
        elif isinstance(levels_of(layer)[0], np.ndarray):
            self._redrawn(event)
