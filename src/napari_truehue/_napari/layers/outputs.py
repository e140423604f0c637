"""Adding, finding and updating the layers that are made from a source layer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import CyclicLabelColormap
from napari.viewer import Viewer

from ..._models.saving import EnhancedResult
from ..._pixels.arrays import AnyArray, Readable
from ..._pixels.scale import Scale
from ..._recipe.methods_text import passes_in
from ..._recipe.record import with_earlier
from ..contributions.writer import like_for
from .display import set_visible
from .inputs import levels_of
from .internals import outline_quickly
from .placing import geometry_of, move, selection_kept
from .tags import (
    FILE,
    RESULT,
    UNREAD_FILE,
    channel_name,
    described,
    file_of,
    owner_of,
    path_of,
    source_of,
    tags,
)
from .units import copy_true_units

#: The width of a mask's outline in pixels. On 12 MP napari draws 2 in 0.4 s, and 8 in 2.5 s.
OUTLINE = 2
#: In 3-D, a layer beneath would otherwise show through where it is nearer.
_ON_TOP = "translucent_no_depth"


def label_colours(colours: Sequence[str]) -> CyclicLabelColormap:
    """Return a colormap for the labels 1, 2, ...; a direct one would take seconds to compile."""
    return CyclicLabelColormap(colors=["transparent", *colours])


class Outputs:
    """Manages the layers made from `source`, whose colour axis is `axis`.

    Each has a role, such as "enhanced", which identifies it and ends its default name.
    """

    def __init__(self, viewer: Viewer, source: Image, axis: int | None) -> None:
        self.viewer = viewer
        self.source = source
        self.axis = axis

    def find(self, role: str) -> Layer | None:
        """Return the layer of a role, or None."""
        return self.by_role().get(role)

    def remove(self, role: str) -> None:
        """Remove the layer of a role, if there is one."""
        if (layer := self.find(role)) is not None:
            self.viewer.layers.remove(layer)

    def by_role(self) -> dict[str, Layer]:
        """Return the layers in the viewer that were made from the source, by role."""
        mine = (layer for layer in self.viewer.layers if source_of(layer) is self.source)
        return {str(tags(layer).role): layer for layer in mine}

    def realign(self) -> None:
        """Copy the source's transform to the full-resolution layers that were made from it."""
        axes = range(self.source.ndim)
        shape = self.source.data.shape[: self.source.ndim]
        for layer in self.by_role().values():
            if layer.data.shape[: layer.ndim] == shape[-layer.ndim :]:
                move(layer, geometry_of(self.source, axes[-layer.ndim :]))

    def pass_on_units(self, layer: Layer) -> None:
        """Tell a new layer the true units of the source, if those are put aside."""
        copy_true_units(self.source, layer)

    def add_for_the_user(self, layer: Layer) -> None:
        """Add a layer that goes with the source, but is the user's to edit and keep."""
        tags(layer).belongs_to = ref(self.source)
        self.pass_on_units(layer)
        with selection_kept(self.viewer):
            self.viewer.add_layer(layer)

    def rename(self, old: str) -> None:
        """Put the source's name in place of its `old` one, in all that was made from or for it."""
        for layer in list(self.viewer.layers):
            if layer is self.source or owner_of(layer) is not self.source:
                continue
            # Its own name comes first, but in Compare's tiles last.
            if layer.name.startswith(f"{old} "):
                layer.name = self.source.name + layer.name.removeprefix(old)
            elif layer.name.endswith(f" {old}"):
                layer.name = layer.name.removesuffix(old) + self.source.name

    def coarse_geometry(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """Return the layer keywords that stretch an array of `shape` over the source."""
        source = self.source
        axes = [at for at in range(source.ndim) if at != self.axis][-len(shape) :]
        geometry = geometry_of(self.source, axes)
        factors = np.array([source.data.shape[at] for at in axes]) / shape
        corner = np.zeros(source.ndim)
        corner[axes] = (factors - 1) / 2
        moved = source.affine.inverse(source.data_to_world(corner))
        return geometry | {
            "scale": geometry["scale"] * factors,
            "translate": np.asarray(moved)[axes],
        }

    def image(self, role: str, levels: Sequence[AnyArray], scale: Scale, add: bool = True) -> Any:
        """Add or update an Image layer with the source's axes, and return it, as `put` does."""
        style = {} if self.source.rgb else {"colormap": self.source.colormap}
        style |= {"rgb": self.source.rgb, "contrast_limits": (scale.low, scale.high)}
        style["blending"] = _ON_TOP
        old = self.find(role)
        layer = self.put(Image, role, levels, geometry_of(self.source), add, **style)
        if layer is not None and layer is not old:
            self._keep_others_in_sight(layer)
        if layer is not None and layer.metadata.get("value_range") != (scale.low, scale.high):
            layer.metadata["value_range"] = scale.low, scale.high
            layer.contrast_limits_range = layer.contrast_limits = scale.low, scale.high
        return layer

    def _keep_others_in_sight(self, layer: Layer) -> None:
        """Put a new image under masks and other channels, in the place of its source."""
        layers = self.viewer.layers
        top = place = layers.index(layer)
        while (
            self.source in layers
            and place
            and (below := layers[place - 1]) is not self.source
            and (not isinstance(below, Image) or below.blending == "additive")
        ):
            place -= 1
        if place < top:
            with selection_kept(self.viewer):
                layers.move(top, place)
        if self.source.blending == "additive":
            layer.blending = "additive"
            set_visible(self.viewer, self.source, False)

    def labels(
        self,
        role: str,
        levels: Sequence[AnyArray],
        colours: Sequence[str],
        add: bool = True,
        outlined: bool = True,
        **style: Any,
    ) -> Any:
        """Add or update a read-only Labels layer from boolean or 8-bit arrays, as `put` does."""
        levels = [level.view(np.uint8) for level in levels]  # wider labels are slower to draw
        old = self.find(role)
        if add and old is None:
            style = {"opacity": 1, "colormap": label_colours(colours)} | style
        levels, geometry = self.per_pixel(levels)
        if old is not None and _both_empty(old.data, levels[0]):  # as L mostly is
            move(old, geometry)
            return old
        layer = self.put(Labels, role, levels, geometry, add, **style)
        if layer is not None and layer.editable:
            layer.editable = False
        if layer is not None and layer is not old and outlined:
            layer.contour = OUTLINE
        return layer

    def values(self, role: str, levels: Sequence[AnyArray], add: bool = True, **style: Any) -> Any:
        """Add or update an Image layer with one value for each pixel, as `put` does."""
        return self.put(
            Image, role, *self.per_pixel(levels), add, rgb=False, blending=_ON_TOP, **style
        )

    def per_pixel(self, levels: Sequence[AnyArray]) -> tuple[list[AnyArray], dict[str, Any]]:
        """Return the arrays and layer keywords that align per-pixel data with the source.

        `levels` have no colour axis, and are broadcast along the source's where napari needs that.
        For a multiscale source, a single array may be any pyramid level.
        """
        if len(levels) < len(levels_of(self.source)):
            return list(levels), self.coarse_geometry(levels[0].shape)
        if self.source.rgb or self.axis is None:
            return list(levels), geometry_of(self.source)
        if self.axis == 0:
            return list(levels), geometry_of(self.source, range(1, self.source.ndim))
        spread: list[AnyArray] = [
            np.broadcast_to(np.expand_dims(level, self.axis), own.shape)
            for level, own in zip(levels, levels_of(self.source), strict=True)
        ]
        return spread, geometry_of(self.source)

    def put(
        self,
        kind: Any,
        role: str,
        levels: Sequence[Readable],
        geometry: dict[str, Any],
        add: bool = True,
        **style: Any,
    ) -> Any:
        """Update the layer of `role` with the pyramid `levels` and `geometry`, and return it.

        If there is none, add a layer of class `kind` with `style`, or return None if `add` is
        False.
        """
        multiscale = len(levels) > 1
        data = list(levels) if multiscale else levels[0]
        layer = self.find(role)
        form = multiscale, levels[0].shape
        if layer is not None and (layer.multiscale, layer.data.shape) != form:
            self.viewer.layers.remove(layer)
            layer = None
            add = True
        if layer is not None:
            if layer.data is not data:
                layer.data = data
            move(layer, geometry)
        elif add:
            layer = kind(
                data, name=f"{self.source.name} {role}", multiscale=multiscale, **geometry, **style
            )
            tags(layer).source = ref(self.source)
            tags(layer).role = role
            if isinstance(layer, Labels):
                outline_quickly(layer)
            self.pass_on_units(layer)
            with selection_kept(self.viewer):
                self.viewer.add_layer(layer)
        return layer

    def stamp(
        self, roles: Sequence[str], result: object, like: Layer | None = None, **facts: Any
    ) -> None:
        """Store `result`, a `SaveableResult`, and `facts` in the metadata of the `roles`' layers.

        They also get the file metadata of the layer `like`, which is the source by default.
        """
        facts |= _file_facts(self.source if like is None else like)
        for layer in filter(None, map(self.find, roles)):
            layer.metadata.update(facts | {RESULT: result})

    def rename_channels(self, first: Layer, names: tuple[str | None, ...]) -> None:
        """Put the sources' present names in every result that was made of them, kept ones too.

        `first` is the source layer, or the first channel of a merge, whose channels have `names`.
        """
        renamed: dict[int, EnhancedResult] = {}  # the layers of one result go on sharing it
        for layer in self.viewer.layers:
            if layer is self.source or owner_of(layer) is not self.source:
                continue
            if (result := layer.metadata.get(RESULT)) is not None:
                layer.metadata.update(_file_facts(first))
            if isinstance(result, EnhancedResult) and result.preview.merging:
                preview = result.preview.with_channel_names(names)
                layer.metadata[RESULT] = renamed.setdefault(id(result), EnhancedResult(preview))
                layer.metadata["merge"] = layer.metadata["merge"] | {"channels": list(names)}

    def keep_copy(self, roles: Sequence[str]) -> list[Layer]:
        """Duplicate layers as ordinary ones, which no later run touches."""
        copies = []
        for layer in filter(None, map(self.find, roles)):
            _, state, _ = layer.as_layer_data_tuple()
            levels = [level.copy() for level in levels_of(layer)]
            state |= {
                "name": f"{layer.name} (kept)",
                "metadata": dict(layer.metadata),
                "visible": False,
            }
            state["affine"] = layer.affine.affine_matrix.copy()
            copies.append(type(layer)(levels if layer.multiscale else levels[0], **state))
            self.add_for_the_user(copies[-1])
        return copies


def _file_facts(source: Layer) -> dict[str, Any]:
    """Return the metadata by which a result knows the file of its `source`, if that has one."""
    if (result := source.metadata.get(RESULT)) is not None:  # a result that is enhanced again
        file = like_for(source.as_layer_data_tuple()[1])
        passes = (*passes_in(file.record), result.described())
        levels = levels_of(source)
        return {FILE: described(replace(file, levels=levels, record=with_earlier({}, passes)))}
    if stated := file_of(source):
        named = (replace(x, name=x.name and channel_name(source)) for x in stated.channels)
        return {FILE: replace(stated, channels=tuple(named))}
    if path := path_of(source):
        return {UNREAD_FILE: (path, levels_of(source)[0].shape)}
    return {}


def _both_empty(old: AnyArray, new: AnyArray) -> bool:
    loaded = isinstance(old, np.ndarray) and isinstance(new, np.ndarray)
    return loaded and old.shape == new.shape and not (new.max() or old.max())
