"""Keeping a widget on the image that is selected, and on that image's model."""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from napari.layers import Image

from .._viewer.captions import removed_text
from .._viewer.model import ImageModel
from . import inputs
from .panel import Panel
from .subject import Subject, selected_subjects
from .tags import tags


class Follower:
    """`switched` is called with the last subject when another is selected.

    `receivers` are connected to the current model's signals of those names.
    """

    def __init__(
        self,
        panel: Panel,
        switched: Callable[[Subject | None], None],
        **receivers: Callable[..., None],
    ) -> None:
        self._panel, self._switched = panel, switched
        self._receivers = {"progressed": panel.show_progress, "failed": panel.fail} | receivers
        self._held: WeakSet[Subject] = WeakSet()  # they go on working after the selection moves
        #: Several colour images may be selected. The first is the one that is shown.
        self.subjects: list[Subject] = []
        layers = panel.viewer.layers
        for emitter in (layers.selection.events.changed, layers.events.removed):
            panel.listen(emitter, self.follow)
        panel.on_close(self._let_go)

    @property
    def subject(self) -> Subject | None:
        """The image that the widget is about."""
        return self.subjects[0] if self.subjects else None

    @property
    def model(self) -> ImageModel | None:
        """Its model."""
        return self.subjects[0].model if self.subjects else None

    @property
    def busy(self) -> bool:
        """Whether any image that it has followed is being worked on."""
        return any(subject.model.busy for subject in self._held)

    def follow(self, _: object = None) -> None:
        """Turn to the selected images. With none selected, or a mask, the last ones stay."""
        try:
            selected = selected_subjects(self._panel.viewer)
        except ValueError:  # pressing the button says why
            selected = []
        selected = selected or [each for each in self.subjects if each.present]
        if not selected:  # as when the widget is opened with a mask selected
            known = (each for layer in self._panel.viewer.layers for each in tags(layer).subjects)
            selected = [each for each in known if each.model.preview and each.present][-1:]
        if selected != self.subjects:
            last = self.subject
            self._connect(False)
            self.subjects = selected
            for subject in set(selected) - set(self._held):
                self._held.add(subject)
                subject.model.attach()
            self._connect(True)
            if last and last not in selected:
                last.model.rest()
            self._panel.show_progress(1)
            with self._panel.explained():
                self._switched(last)
            if last and not last.present and last.model.own_choices:
                self._panel.say(f"{removed_text(last.name)} {self._panel.status.value}".strip())

    def to_enhance(self, allowed: tuple[Any, ...] = ()) -> list[Subject]:
        """Return the subjects, or say what is wrong with the selection. A mask is `allowed`."""
        viewer = self._panel.viewer
        active = viewer.layers.selection.active
        if not selected_subjects(viewer) and (not self.subjects or active not in (None, *allowed)):
            inputs.need_image(None if isinstance(active, Image) else active)
        self.follow()
        return self.subjects

    def stop(self) -> None:
        """Cancel the work on every image."""
        for subject in self._held:
            subject.model.stop()

    def _connect(self, on: bool) -> None:
        if self.model:
            for name, receiver in self._receivers.items():
                signal = getattr(self.model, name)
                signal.connect(receiver) if on else signal.disconnect(receiver)

    def _let_go(self) -> None:
        self._connect(False)
        self.subjects = []
        for subject in list(self._held):
            subject.model.detach()
        self._held.clear()
