"""Showing a model's result in layers."""

from functools import cache
from typing import Any

import numpy as np
from napari.utils import Colormap

from .._version import __version__
from .._viewer.first_look import Patch, overlaid
from .._viewer.model import ImageModel
from .._viewer.palette import LOWER_COLOUR, SEVERITY, UPPER_COLOUR
from .._viewer.saving import Enhanced
from .compat import show_overlay
from .outputs import Outputs

ROLES = "enhanced", "gamut U", "gamut L"
_LIMIT_COLOURS = "#D55E00", "#009E73", "#F0E442", "#0072B2", "#CC79A7", "#56B4E9", "#999999"
#: The role of each map, and its colours if it is labels.
_MAPS: dict[str, tuple[str, tuple[str, ...]]] = {
    "severity": ("gamut severity", ()),
    "onset": ("gamut onset", ()),
    "V": ("gamut V", ("#CC79A7",)),
    "limit": ("gamut limit", _LIMIT_COLOURS),
    "correction": ("correction", ()),
    "left out": ("left out", ("#009E73",)),
    "display clips": ("display clips", ("#FF00FF", "#E69F00")),
}


@cache
def _map_style(name: str) -> dict[str, Any]:
    if name == "severity":  # pixels that lost nothing stay in sight
        controls = [0, 0.002, 0.15, 0.4, 1]
        colours = Colormap(["#008C9E00", *SEVERITY], name="TrueHue severity", controls=controls)
        return {"colormap": colours, "contrast_limits": (0, 1)}
    if name == "correction":
        colours = Colormap(["#2166AC", "#F7F7F7", "#B2182B"], name="TrueHue stops")
        return {"colormap": colours, "contrast_limits": (-2, 2)}
    return {"colormap": "viridis", "contrast_limits": (0, 1)}


class ResultLayers:
    """Keeps the layers of one subject in step with its model. `sources` are its own layers."""

    def __init__(self, model: ImageModel, outputs: Outputs, sources: tuple[Any, ...]) -> None:
        self._model, self.outputs, self._sources = model, outputs, sources
        self._patched, self.masks_shown, self.outline = False, True, 0
        self._mapped: set[str] = set()  # the maps that have had a layer since they were asked for
        self._flipped: list[tuple[Any, bool]] = []  # by "show original", with what they were
        model.result_changed.connect(self._show)
        model.patched.connect(self._patch)
        model.measured.connect(self._stamp)
        model.mapped.connect(self._show_maps)

    def style_masks(self, shown: bool, outline: int) -> None:
        """Show or hide U and L, filled or as outlines so many pixels wide."""
        self.masks_shown, self.outline = shown, outline
        for layer in filter(None, map(self.outputs.find, ROLES[1:])):
            layer.visible = shown
            if layer.contour != outline:
                layer.contour = outline
        self._model.measured.emit()  # so that every view of the result shows the switches

    def _show(self, add: bool) -> None:
        preview, outputs, self._patched = self._model.preview, self.outputs, False
        if preview is None:
            self._flipped = []
            return
        if add:
            self.show_original(False)
        # The axis is the result's own, since the choices may have changed since it was asked for.
        outputs.axis = preview.counted.source.axis
        arrays = [level.arrays for level in preview.levels]
        layer = outputs.image(ROLES[0], [each.image for each in arrays], preview.counted.scale, add)
        outputs.labels(ROLES[1], [each.upper for each in arrays], [UPPER_COLOUR], add)
        outputs.labels(ROLES[2], [each.lower for each in arrays], [LOWER_COLOUR], add)
        if add:
            layer.visible = True
            self.style_masks(self.masks_shown, self.outline)
            for channel in self._sources if preview.merging else ():
                channel.visible = False
        self._stamp()

    def _stamp(self) -> None:
        if (preview := self._model.preview) is None:
            return
        names, request = tuple(layer.name for layer in self._sources), preview.request
        finest, protected = (
            preview.levels[0].source.shape,
            None if request.curve else request.protect,
        )
        facts = {
            "recipe": preview.recipe.to_json(),
            "version": __version__,
            "report": self._model.report.stored if self._model.report else None,
            "estimate": preview.estimate,
            "mask": preview.levels[0].arrays.mask if request.region else None,
            "protect": protected.mask(finest, finest) if protected else None,
            "merge": preview.merging.described(names) if preview.merging else None,
        }
        self.outputs.stamp(ROLES, Enhanced(preview, names), self._sources[0], **facts)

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
        model, outputs = self._model, self.outputs
        for name, (role, colours) in _MAPS.items():
            add = name not in self._mapped  # one that the user removed stays away
            if name not in model.wanted_maps:
                self._mapped.discard(name)
                outputs.remove(role)
            elif name in model.maps:
                self._mapped.add(name)
                if colours:
                    outputs.labels(role, model.maps[name], colours, add)
                elif (
                    layer := outputs.values(role, model.maps[name], add, **_map_style(name))
                ) and add:
                    show_overlay(layer, "colorbar")

    def show_original(self, original: bool) -> None:
        """Hide all that was made and show the sources, or undo that."""
        while self._flipped:
            layer, visible = self._flipped.pop()
            layer.visible = visible
        if original:
            self._flipped = [
                (x, x.visible) for x in (*self._sources, *self.outputs.made().values())
            ]
            for layer, _ in self._flipped:
                layer.visible = layer in self._sources
