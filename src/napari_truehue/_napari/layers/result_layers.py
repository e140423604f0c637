"""Showing a model's result in layers."""

from functools import cache
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils import Colormap

from ..._models.captions import DULLED_COLOUR, HIDDEN_COLOUR, LOWER_COLOUR, SEVERITY, UPPER_COLOUR
from ..._models.first_look import Patch, overlaid
from ..._models.model import ImageModel
from ..._models.saving import EnhancedResult
from .outputs import MASK_OPACITY, Outputs
from .tags import role_of
from .viewer import show_overlay

ROLES = "enhanced", "gamut U", "gamut L"
#: In pixels. napari takes 2.5 s to draw outlines of 8 on 12 MP, and 0.4 s for these.
_OUTLINE = 2
#: For the sums of 1 (R), 2 (G) and 4 (B): each component has its own colour, and two their mix.
_LIMIT_COLOURS = "#D55E00", "#009E73", "#F0E442", "#0072B2", "#CC79A7", "#56B4E9", "#999999"
#: The role of each map, and its colours if it is labels.
_MAPS: dict[str, tuple[str, tuple[str, ...]]] = {
    "severity": ("gamut severity", ()),
    "onset": ("gamut onset", ()),
    "V": ("gamut V", ("#CC79A7",)),
    "limit": ("gamut limit", _LIMIT_COLOURS),
    "correction": ("correction", ()),
    "audit": ("hidden or dulled", (HIDDEN_COLOUR, DULLED_COLOUR, HIDDEN_COLOUR)),
    "left out": ("left out", ("#009E73",)),
    "display clips": ("display clips", ("#FF00FF", "#E69F00")),
}


def is_overlay(layer: Layer) -> bool:
    """Tell whether a layer is one of TrueHue's Labels layers or its severity map."""
    role = role_of(layer)
    return role is not None and (isinstance(layer, Labels) or role == _MAPS["severity"][0])


@cache
def _map_style(name: str) -> dict[str, Any]:
    """Return the colormap and contrast limits for a map of values."""
    if name == "severity":  # pixels that lost nothing stay in sight
        controls = [0, 0.002, 0.15, 0.4, 1]
        colours = Colormap(["#008C9E00", *SEVERITY], name="TrueHue severity", controls=controls)
        return {"colormap": colours, "contrast_limits": (0, 1)}
    if name == "correction":
        colours = Colormap(["#2166AC", "#F7F7F7", "#B2182B"], name="TrueHue stops")
        return {"colormap": colours, "contrast_limits": (-2, 2)}
    return {"colormap": "viridis", "contrast_limits": (0, 1)}


class ResultLayers:
    """Updates an image's result, mask and map layers whenever its model changes.

    `sources` are the image's input layers: one, or the channels of a merge.
    """

    def __init__(self, model: ImageModel, outputs: Outputs, sources: tuple[Image, ...]) -> None:
        self._model, self.outputs, self._sources = model, outputs, sources
        self.masks_shown, self.outlined = True, False
        self._patched = False
        self._mapped: set[str] = set()  # the maps that have had a layer since they were asked for
        self._flipped: list[tuple[Layer, bool]] = []  # by "show original", with what they were
        model.result_changed.connect(self._show)
        model.patched.connect(self._patch)
        model.measured.connect(self._stamp)
        model.mapped.connect(self._show_maps)

    @property
    def original_shown(self) -> bool:
        """Whether `show_original` is in force."""
        return bool(self._flipped)

    def style_masks(self, shown: bool, outlined: bool) -> None:
        """Show or hide U and L, filled or as outlines."""
        self.masks_shown, self.outlined = shown, outlined
        self.show_original(False)
        if outlined or not shown:  # it fills the very areas that the user wants to see
            self._model.want_map("severity", False)
        self._apply_style()
        self._model.restyled.emit()

    def _apply_style(self) -> None:
        """Show, hide or outline the layers of U and L."""
        contour, opacity = (_OUTLINE, 1) if self.outlined else (0, MASK_OPACITY)
        for layer in filter(None, map(self.outputs.find, ROLES[1:])):
            layer.visible = self.masks_shown
            if isinstance(layer, Labels) and layer.contour != contour:
                layer.contour, layer.opacity = contour, opacity

    def bring_back_sources(self) -> None:
        """Show the sources that the result took the place of, since its layer has gone."""
        self.show_original(False)
        for layer in self._sources:
            if len(self._sources) > 1 or layer.blending == "additive":
                layer.visible = True

    def _show(self, add: bool) -> None:
        """Put the model's result in its layers. Only with `add` are missing layers made."""
        preview, outputs, self._patched = self._model.preview, self.outputs, False
        if preview is None:
            self._flipped = []
            return
        if add:
            self.show_original(False)
        # The axis is the result's own, since the choices may have changed since it was asked for.
        outputs.axis = preview.counted.source.axis
        arrays = [level.arrays for level in preview.levels]
        old = outputs.find(ROLES[0])
        layer = outputs.image(ROLES[0], [each.image for each in arrays], preview.counted.scale, add)
        outputs.labels(ROLES[1], [each.upper for each in arrays], [UPPER_COLOUR], add)
        outputs.labels(ROLES[2], [each.lower for each in arrays], [LOWER_COLOUR], add)
        if add:
            layer.visible = True
            self._apply_style()
        if preview.merging and layer is not None and (add or layer is not old):
            for channel in self._sources:
                channel.visible = False
        self._stamp()

    def _stamp(self) -> None:
        """Store the result, its recipe and its report in the layers' metadata."""
        preview, provenance = self._model.preview, self._model.provenance
        if preview is None or provenance is None:
            return
        finest = preview.levels[0]
        facts = provenance.layer_metadata(finest.source.shape) | {
            "estimate": preview.estimate,
            "mask": finest.arrays.mask if provenance.mask else None,
        }
        self.outputs.stamp(ROLES, EnhancedResult(preview), self._sources[0], **facts)

    def _patch(self, patch: Patch | None) -> None:
        """Lay a first look over the part in view, or take it away. The result is not touched."""
        preview, outputs = self._model.preview, self.outputs
        if preview is None or (patch is None and not self._patched):
            return
        self._patched = patch is not None
        for number, (role, base) in enumerate(zip(ROLES, preview.levels[0].arrays, strict=False)):
            layer = outputs.find(role)
            if layer is None or not isinstance(base, np.ndarray) or layer.data.shape != base.shape:
                continue
            base = base.view(np.uint8) if number else base
            if patch is None:
                layer.data = base
            elif patch.shape == preview.counted.source.shape:
                part = patch.arrays[number]
                layer.data = overlaid(
                    base, outputs.axis, patch.index, part.view(np.uint8) if number else part
                )

    def _show_maps(self) -> None:
        """Add, update and remove the layers of the maps, to match those that are wanted."""
        model, outputs = self._model, self.outputs
        for name, (role, colours) in _MAPS.items():
            add = name not in self._mapped  # one that the user removed stays away
            if name not in model.wanted_maps:
                self._mapped.discard(name)
                outputs.remove(role)
            elif name in model.maps:
                self._mapped.add(name)
                if add:
                    self.show_original(False)
                if colours:
                    outputs.labels(role, model.maps[name], colours, add)
                    continue
                layer = outputs.values(role, model.maps[name], add, **_map_style(name))
                if add:
                    show_overlay(layer, "colorbar")

    def show_original(self, original: bool) -> None:
        """Hide the result layers and show the sources or, with False, restore their visibility."""
        if original == self.original_shown:
            return
        while self._flipped:
            layer, visible = self._flipped.pop()
            layer.visible = visible
        if original:
            self._flipped = [
                (x, x.visible) for x in (*self._sources, *self.outputs.made().values())
            ]
            for layer, _ in self._flipped:
                layer.visible = layer in self._sources
        self._model.restyled.emit()
