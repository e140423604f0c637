"""Keeping a widget on the image that is selected, and on that image's model."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from napari.layers import Image

from .._viewer.captions import removed_text
from .._viewer.model import Choices, ImageModel
from .._viewer.preview import Preview
from . import inputs
from .panel import Panel
from .subject import Subject, selected_subjects
from .tags import tags


class Follower:
    """A part of a panel, through which its other parts hear of the current image.

    They subscribe, and then the panel calls `start`. A `silent` one keeps the models' progress
    and failures out of its panel.
    """

    def __init__(self, panel: Panel, *, silent: bool = False) -> None:
        self._panel = panel
        self._on_switch: list[Callable[[Subject | None], None]] = []
        self._receivers: list[tuple[str, Callable[..., None]]] = []
        self._held: WeakSet[Subject] = WeakSet()  # they go on working after the selection moves
        #: Several colour images may be selected. The first is the one that is shown.
        self.subjects: list[Subject] = []
        if not silent:
            self.on("progressed", panel.show_progress)
            self.on("failed", panel.fail)
            panel.watch(self)
        panel.on_close(self._let_go)

    def on(self, signal: str, receiver: Callable[..., None]) -> None:
        """Connect `receiver` to this signal of whichever model is current."""
        self._receivers.append((signal, receiver))

    def on_switch(self, receiver: Callable[[Subject | None], None]) -> None:
        """Call `receiver` with the last subject at the start, and whenever another is selected."""
        self._on_switch.append(receiver)

    def keep_up(self, show: Callable[[], None], *signals: str) -> None:
        """Call `show` at the start, at each switch, and at these signals of the current model."""
        self.on_switch(lambda _: show())
        for signal in signals:
            self.on(signal, lambda *_: show())

    def name_in(self, label: Any) -> None:
        """Keep a label saying which images are current."""

        def show() -> None:
            names = ", ".join(subject.name for subject in self.subjects)
            kind = "Images" if len(self.subjects) > 1 else "Image"
            if self.subject and self.subject.is_merge:
                kind = "Merge"
            label.value = f"{kind}: {names}" if names else "No image"

        self.keep_up(show)
        self._panel.on_layer_list(show)

    def start(self) -> None:
        """Begin to follow the selection."""
        layers = self._panel.viewer.layers
        for emitter in (layers.selection.events.changed, layers.events.removed):
            self._panel.listen(emitter, self._follow)
        self._switch(self._wanted())

    @property
    def subject(self) -> Subject | None:
        """The image that the widget is about."""
        return self.subjects[0] if self.subjects else None

    @property
    def model(self) -> ImageModel | None:
        """Its model."""
        return self.subjects[0].model if self.subjects else None

    @property
    def choices(self) -> Choices:
        """Its choices, or the default ones if there is no image."""
        return self.model.choices if self.model else Choices()

    @property
    def preview(self) -> Preview | None:
        """Its result."""
        return self.model.preview if self.model else None

    @property
    def busy(self) -> bool:
        """Whether any image that it has followed is being worked on."""
        return any(subject.model.busy for subject in self._held)

    def _wanted(self) -> list[Subject]:
        """Return the selected images. With none selected, or a mask, the last ones stay."""
        viewer = self._panel.viewer
        with suppress(ValueError):  # pressing the button says why
            if selected := selected_subjects(viewer):
                return selected
        if staying := [each for each in self.subjects if each.present]:
            return staying
        # As when the widget is opened with a mask selected.
        known = (each for layer in viewer.layers for each in tags(layer).subjects)
        return [each for each in known if each.model.preview and each.present][-1:]

    def _follow(self, _: object = None) -> None:
        if (wanted := self._wanted()) != self.subjects:
            self._switch(wanted)

    def _switch(self, subjects: list[Subject]) -> None:
        """Listen to other images' models from now on, and tell the widget's parts."""
        last = self.subject
        self._connect(False)
        self.subjects = subjects
        for subject in set(subjects) - set(self._held):
            self._held.add(subject)
            subject.model.attach()
        self._connect(True)
        if last and last not in subjects:
            last.model.rest()
        self._panel.show_progress(1)
        for receiver in self._on_switch:
            with self._panel.explained():
                receiver(last)
        if last and not last.present and last.model.own_choices:
            self._panel.say(f"{removed_text(last.name)} {self._panel.status.value}".strip())

    def to_enhance(self, allowed: tuple[Any, ...] = ()) -> list[Subject]:
        """Return the subjects, or say what is wrong with the selection. A mask is `allowed`."""
        viewer = self._panel.viewer
        active = viewer.layers.selection.active
        if not selected_subjects(viewer) and (not self.subjects or active not in (None, *allowed)):
            inputs.need_image(None if isinstance(active, Image) else active)
        self._follow()
        return self.subjects

    def stop(self) -> None:
        """Cancel the work on every image."""
        for subject in self._held:
            subject.model.stop()

    def _connect(self, on: bool) -> None:
        """Start or stop passing on the current model's signals."""
        if self.model:
            for name, receiver in self._receivers:
                signal = getattr(self.model, name)
                signal.connect(receiver) if on else signal.disconnect(receiver)

    def _let_go(self) -> None:
        """Detach from every model, as the widget closes."""
        self._connect(False)
        self.subjects = []
        for subject in list(self._held):
            subject.model.detach()
        self._held.clear()
