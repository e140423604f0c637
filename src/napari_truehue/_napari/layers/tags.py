"""TrueHue's bookkeeping for a layer. It is stored on the layer, and so is freed with it."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Layer

from ..._files.formats import split_name
from ..._files.image_file import StoredImage

#: Keys of `layer.metadata`, which is all that a reader or writer of napari's is handed.
FILE, RESULT = "truehue_file", "truehue_result"
#: In place of FILE, for a result whose source another reader opened: that one's path and shape.
UNREAD_FILE = "truehue_unread_file"
#: The name that a layer got when TrueHue read it.
FIRST_NAME = "truehue_first_name"
#: The name of the colormap, and the limits, that a channel got then.
FIRST_LOOK = "truehue_first_look"
#: The units of a layer's scale, while `units.reconcile_units` has put them aside.
TRUE_UNITS = "truehue_units"

#: The roles of a result's layers, and of those of a result that was read from its files.
ROLES = "enhanced", "gamut U", "gamut L"
SAVED_ROLES = "saved result", "saved U", "saved L"
#: What the roles of Compare's tiles start with.
COMPARE_PREFIX = "· "

#: The attribute of our own that holds a layer's `Tags`.
_ATTRIBUTE = "truehue_tags"


@dataclass
class Tags:
    """A layer's links to its source and models. Unlike metadata, a duplicate does not get them."""

    #: The `OpenImage`s of which it is the first layer.
    open_images: list[Any] = field(default_factory=list)
    #: For a layer that TrueHue made: the layer that it lies over, and its role.
    source: "ref[Layer] | None" = None
    role: str | None = None
    #: For a layer that the user may edit, such as a mask or a kept copy: the image that it is for.
    belongs_to: "ref[Layer] | None" = None
    #: For a Shapes layer: the images that were current when it was added, if Enhance was open.
    drawn_over: "list[ref[Layer]] | None" = None
    #: Set on the stand-in for several merged layers.
    merged_by: "ref[Any] | None" = None
    #: For a Labels layer: how often it was written to since TrueHue first used it.
    writes: int = 0
    #: For a layer that shows a part of a clip: all of that clip.
    whole_clip: StoredImage | None = None


def tags(layer: Layer) -> Tags:
    """Return a layer's tags."""
    if not hasattr(layer, _ATTRIBUTE):
        setattr(layer, _ATTRIBUTE, Tags())
    found: Tags = getattr(layer, _ATTRIBUTE)
    return found


def role_of(layer: Layer) -> str | None:
    """Return the role of a layer that TrueHue made, such as "enhanced"; None for any other."""
    return tags(layer).role


def source_of(layer: Layer) -> Layer | None:
    """Return the layer that TrueHue made `layer` from, if that still exists."""
    source = tags(layer).source
    return source() if source else None


def owner_of(layer: Layer) -> Layer:
    """Return the image layer that `layer` was made from or for, or else `layer` itself."""
    link = tags(layer).source or tags(layer).belongs_to
    owner = link() if link else None
    return layer if owner is None else owner


def described(file: StoredImage) -> StoredImage:
    """Return a file without its pixels, to go into a layer's metadata."""
    return replace(file, levels=(np.empty(0, file.data.dtype),))


def file_of(layer: Layer) -> StoredImage | None:
    """Return the file metadata of a layer that TrueHue read, or of a result's source; or None."""
    file = layer.metadata.get(FILE)
    return file if isinstance(file, StoredImage) else None


def channel_name(layer: Layer) -> str:
    """Return what a grey layer's channel is called: its file's name for it, until it is renamed."""
    file = file_of(layer)
    stated = file.channels[0].name if file and file.channels else None
    # napari adds a number in brackets to a name that is taken.
    names = layer.name, re.sub(r" \[\d+\]$", "", layer.name)
    if stated and layer.metadata.get(FIRST_NAME) in names:
        return stated
    sample = f"{split_name(file.path.name)[0]} " if file and file.path else ""
    return str(layer.name).removeprefix(sample)


def path_of(layer: Layer) -> Path | None:
    """Return the file that a layer was read from, by any reader."""
    file = file_of(layer) if RESULT not in layer.metadata else None  # a result has its source's
    return file.path if file else Path(layer.source.path) if layer.source.path else None
