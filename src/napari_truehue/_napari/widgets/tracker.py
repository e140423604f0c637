"""Following the viewer's layer selection, so that a widget shows the selected image's model."""

from collections.abc import Callable
from contextlib import suppress
from weakref import WeakSet

from magicgui.widgets import Label
from napari.layers import Image

from ..._files.dicom.header import side_and_date
from ..._models.captions import removed_text
from ..._models.model import Choices, ImageModel
from ..._models.preview import Preview
from ..layers import inputs
from ..layers.channels import colour_the_grey
from ..layers.open_image import OpenImage
from ..layers.selection import selected_images
from ..layers.tags import file_of, tags
from ..qt.panel import Panel


class ImageTracker:
    """Tracks the selected images, and forwards the current model's signals to a panel's parts.

    The parts subscribe with `on`, `on_switch` or `keep_up`, and then the panel calls `start`. With
    `silent`, the panel does not show the models' progress and errors.
    """

    def __init__(self, panel: Panel, *, silent: bool = False) -> None:
        self._panel = panel
        self._on_switch: list[Callable[[OpenImage | None], None]] = []
        self._receivers: list[tuple[str, Callable[..., None]]] = []
        self._receivers_of_all: list[tuple[str, Callable[..., None]]] = []
        self._held: WeakSet[OpenImage] = WeakSet()  # they go on working after the selection moves
        #: Several colour images may be selected. The first is the one that is shown.
        self.open_images: list[OpenImage] = []
        if not silent:
            self.on("progressed", panel.show_progress)
            self.on("failed", panel.fail)
            self.on("chosen", lambda: panel.display.update_soon())  # its regions may be others
            panel.watch(self)
        panel.on_close(self._let_go)

    def on(self, signal: str, receiver: Callable[..., None]) -> None:
        """Connect `receiver` to this signal of whichever model is current."""
        self._receivers.append((signal, receiver))

    def on_any(self, signal: str, receiver: Callable[..., None]) -> None:
        """Connect `receiver` to this signal of all the selected images' models."""
        self._receivers_of_all.append((signal, receiver))

    def on_switch(self, receiver: Callable[[OpenImage | None], None]) -> None:
        """Call `receiver` at `start` and at each change of image, with the previous one or None."""
        self._on_switch.append(receiver)

    def keep_up(self, show: Callable[[], None], *signals: str) -> None:
        """Call `show` at the start, at each switch, and at these signals of the current model."""
        self.on_switch(lambda _: show())
        for signal in signals:
            self.on(signal, lambda *_: show())

    def name_in(self, label: Label) -> None:
        """Keep the text of `label` set to the names of the current images."""

        def show() -> None:
            names = ", ".join(map(_name_with_side_and_date, self.open_images))
            kind = "Images" if len(self.open_images) > 1 else "Image"
            if self.open_image and self.open_image.is_merge:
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
    def open_image(self) -> OpenImage | None:
        """The current image, which is the first of `open_images`, or None."""
        return self.open_images[0] if self.open_images else None

    @property
    def model(self) -> ImageModel | None:
        """The current image's model, or None."""
        return self.open_images[0].model if self.open_images else None

    @property
    def choices(self) -> Choices:
        """The current image's choices, or the default ones if there is no image."""
        return self.model.choices if self.model else Choices()

    @property
    def preview(self) -> Preview | None:
        """The current image's result, or None."""
        return self.model.preview if self.model else None

    @property
    def busy(self) -> bool:
        """Whether any image that it has followed is being worked on."""
        return any(open_image.busy for open_image in self._held)

    def _wanted(self) -> list[OpenImage]:
        """Return the selected images. With none selected, or a mask, the last ones stay."""
        viewer = self._panel.viewer
        with suppress(ValueError):  # pressing the button says why
            if selected := selected_images(viewer):
                return selected
        if staying := [each for each in self.open_images if each.present]:
            return staying
        # As when the widget is opened with a mask selected.
        existing = (each for layer in viewer.layers for each in tags(layer).open_images)
        return [each for each in existing if each.model.preview and each.present][-1:]

    def _follow(self, _: object = None) -> None:
        if (wanted := self._wanted()) != self.open_images:
            self._switch(wanted)

    def _switch(self, open_images: list[OpenImage]) -> None:
        """Listen to other images' models from now on, and tell the widget's parts."""
        last = self.open_image
        self._connect(False)
        self.open_images = open_images
        for open_image in set(open_images) - set(self._held):
            self._held.add(open_image)
            open_image.model.attach()
        self._connect(True)
        self._panel.display.describe(open_images)
        if last and last not in open_images:
            last.model.rest()
        self._panel.show_progress(1)
        for receiver in self._on_switch:
            with self._panel.explained():
                receiver(last)
        if last and not last.present and last.model.own_choices:
            gone = next(x for x in last.layers if x not in self._panel.viewer.layers)
            self._panel.say(f"{removed_text(gone.name)} {self._panel.status.value}".strip())

    def to_enhance(self, allowed: tuple[object, ...] = ()) -> list[OpenImage]:
        """Return the images to enhance, or raise `BadValueError` if the selection is unsuitable.

        If a layer in `allowed`, such as the mask, is selected instead, the current images stay.
        """
        viewer = self._panel.viewer
        active = viewer.layers.selection.active
        if not selected_images(viewer) and (not self.open_images or active not in (None, *allowed)):
            inputs.need_image(None if isinstance(active, Image) else active)
        self._follow()
        for open_image in self.open_images:
            if open_image.is_merge and not open_image.model.preview:
                colour_the_grey(open_image.layers)
        return self.open_images

    def stop(self) -> None:
        """Cancel the work on every image."""
        for open_image in self._held:
            open_image.stop()

    def _connect(self, on: bool) -> None:
        """Start or stop passing on the models' signals."""
        for number, open_image in enumerate(self.open_images):
            of_the_current = [] if number else self._receivers
            for name, receiver in (*of_the_current, *self._receivers_of_all):
                signal = getattr(open_image.model, name)
                if on:
                    signal.connect(receiver)
                else:
                    signal.disconnect(receiver)

    def _let_go(self) -> None:
        """Detach from every model, as the widget closes."""
        self._connect(False)
        self.open_images = []
        for open_image in list(self._held):
            open_image.model.detach()
        self._held.clear()


def _name_with_side_and_date(open_image: OpenImage) -> str:
    """Return an image's name, with what its DICOM header says. That goes into no layer's name."""
    file = file_of(open_image.layers[0])
    stated = side_and_date(file.dicom) if file and file.dicom is not None else ""
    return f"{open_image.name} ({stated})" if stated else open_image.name
