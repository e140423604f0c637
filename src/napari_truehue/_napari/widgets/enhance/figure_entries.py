"""The figure dialog's list of results, with what the user has chosen for each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from napari.layers import Image, Layer, Shapes
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTreeWidget, QTreeWidgetItem

from ...layers.selection import result_name
from ...layers.tags import owner_of, role_of, tags

if TYPE_CHECKING:  # it loads matplotlib, and so is imported only once a figure is made
    from ...._figures.pictures import Box

OWN_SHAPES: Literal["drawn on it"] = "drawn on it"


@dataclass(eq=False)
class Entry:
    """A result in the figure."""

    layer: Image
    #: The names that the user typed, by place: 0 for the title, and from 1 on for the channels.
    typed: dict[int, str] = field(default_factory=dict)
    crop: "Box | None" = None
    #: Where its insets and marks come from.
    shapes: Shapes | Literal["drawn on it"] | None = OWN_SHAPES

    def names(self, viewer: Viewer, *, projected: bool) -> list[str]:
        """Return its title, followed by the names of its channels."""
        from ...layers.picturing import default_channel_names, default_title

        title = default_title(viewer, self.layer, result_name(self.layer), projected=projected)
        names = title, *default_channel_names(self.layer)
        return [self.typed.get(place, name) for place, name in enumerate(names)]

    def shapes_layers(self, viewer: Viewer) -> list[Shapes]:
        """Return the layers whose shapes it shows."""
        if self.shapes != OWN_SHAPES:
            return [x for x in free_shapes(viewer) if x is self.shapes]
        return [x for x in free_shapes(viewer) if owner_of(self.layer) in _beneath(viewer, x)]


def free_shapes(viewer: Viewer) -> list[Shapes]:
    """Return the Shapes layers that are not some image's mask, protected region or cover."""
    choices = (x.model.choices for layer in viewer.layers for x in tags(layer).open_images)
    regions = [region for each in choices for region in each.regions]
    shapes = (x for x in viewer.layers if isinstance(x, Shapes) and not role_of(x))
    return [layer for layer in shapes if not any(layer is region for region in regions)]


def _beneath(viewer: Viewer, shapes: Shapes) -> Sequence[Layer | None]:
    """Return the images that a layer was drawn over: those current then, or else the next below."""
    if links := tags(shapes).drawn_over:
        return [link() for link in links]
    below = list(viewer.layers)[: viewer.layers.index(shapes)]
    return [owner_of(layer) for layer in below if isinstance(layer, Image)][-1:]


class EntryList:
    """Shows the titles and channel names, which can be edited. `changed` is then called."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.entries: list[Entry] = []
        self._changed = changed
        self._listed: list[list[str]] = []
        self.native = QTreeWidget()
        self.native.setHeaderLabel("Titles (double-click to change)")
        self.native.setToolTip("These are the only names that reach the figure's files.")
        self.native.itemChanged.connect(self._renamed)

    @property
    def highlighted(self) -> list[Entry]:
        """The entry that the user has clicked, or all if none."""
        number = self._number_of(self.native.currentItem())
        return self.entries[number : number + 1] if number >= 0 else self.entries

    def show(self, names: list[list[str]]) -> None:
        """List each entry's names."""
        if names == self._listed:
            return
        self._listed = names
        current = self._number_of(self.native.currentItem())
        self.native.clear()
        for title, *channels in names:
            item = _editable(title)
            item.addChildren(list(map(_editable, channels)))
            self.native.addTopLevelItem(item)
        self.native.expandAll()
        self.native.setCurrentItem(self.native.topLevelItem(current))

    def move(self, step: int) -> None:
        """Put the highlighted entry earlier or later."""
        number = self._number_of(self.native.currentItem())
        if 0 <= number < len(self.entries) and 0 <= number + step < len(self.entries):
            self.entries.insert(number + step, self.entries.pop(number))
            self.native.setCurrentItem(self.native.topLevelItem(number + step))
            self._changed()

    def _number_of(self, item: QTreeWidgetItem | None) -> int:
        return self.native.indexOfTopLevelItem(item.parent() or item) if item else -1

    def _renamed(self, item: QTreeWidgetItem) -> None:
        parent, number = item.parent(), self._number_of(item)
        place = parent.indexOfChild(item) + 1 if parent else 0
        self.entries[number].typed[place] = self._listed[number][place] = item.text(0)
        self._changed()


def _editable(text: str) -> QTreeWidgetItem:
    item = QTreeWidgetItem([text])
    item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
    return item
