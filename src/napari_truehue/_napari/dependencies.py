"""Listening for changes to the layers that a result depends on."""

from collections.abc import Callable
from typing import Any

from napari.layers import Labels

TRANSFORMS = "scale", "translate", "rotate", "shear", "affine"
_Receiver = Callable[..., None]


class Dependencies:
    """`redrawn` is called on any refresh, which may or may not follow an edit in place."""

    def __init__(self, changed: _Receiver, redrawn: _Receiver, new_reference: _Receiver) -> None:
        self._changed, self._redrawn, self._new_reference = changed, redrawn, new_reference
        self._connected: list[tuple[Any, _Receiver]] = []

    def watch(self, source: Any = None, mask: Any = None, reference: Any = None) -> None:
        """Listen to these layers, and to no others."""
        wanted = []
        if source is not None:
            wanted += [(source.events.data, self._changed), (source.events.set_data, self._redrawn)]
        if mask is not None:
            names = (name for name in ("data", "paint", *TRANSFORMS) if name in mask.events)
            wanted += [(getattr(mask.events, name), self._changed) for name in names]
            wanted += [(mask.events.set_data, self._redrawn)] * isinstance(mask, Labels)
        if reference is not None:
            wanted.append((reference.events.data, self._new_reference))
        if wanted != self._connected:
            for emitter, receiver in self._connected:
                emitter.disconnect(receiver)
            for emitter, receiver in wanted:
                emitter.connect(receiver)
            self._connected = wanted
