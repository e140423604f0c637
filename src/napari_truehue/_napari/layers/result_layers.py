"""Showing a model's result in layers."""

import math

import numpy as np
from napari.layers import Image, Labels
from napari.utils.events import Event

from ..._analysis.verdict import SLIGHT
from ..._method.auto.target import Auto
from ..._models.captions import LOWER_COLOUR, UPPER_COLOUR
from ..._models.first_look import Patch, overlaid
from ..._models.model import ImageModel
from ..._models.saving import EnhancedResult
from ..._pixels.frames import compute_ahead
from .display import is_arranging, set_visible
from .maps import MAPS, ramp_style
from .outputs import OUTLINE, Outputs
from .placing import selection_kept
from .tags import ROLES, role_of

#: Outlines of more pixels than this would hold up a slider, so they wait until the controls rest.
_OUTLINED_AT_ONCE = 1 << 21


class ResultLayers:
    """Updates an image's result, mask and map layers whenever its model changes.

    `sources` are the image's input layers: one, or the channels of a merge.
    """

    def __init__(self, model: ImageModel, outputs: Outputs, sources: tuple[Image, ...]) -> None:
        self._model = model
        self.outputs = outputs
        self._sources = sources
        self.outlined = True
        #: Whether U and L are shown, by role, where the user has said; and until the user does.
        self._chosen: dict[str, bool] = {}
        self._called_for = self._explored = False
        self._styling = False
        #: True while layers may be removed only to be replaced.
        self.updating = False
        self._patched = False
        self._mapped: set[str] = set()  # the maps that have had a layer since they were asked for
        model.result_changed.connect(self._update)
        model.patched.connect(self._patch)
        model.measured.connect(self._stamp)
        model.measured.connect(self._draw_masks)
        model.measured.connect(self._follow_loss)
        model.mapped.connect(self._show_maps)

    @property
    def masks_shown(self) -> bool:
        """Whether U or L is shown."""
        return any(self._chosen.get(role, self._called_for) for role in ROLES[1:])

    def take_over_choice(self, other: "ResultLayers") -> None:
        """Show U and L as the user chose for another image, unless there is a choice for this."""
        if other._chosen and not self._chosen:
            self._chosen = dict(other._chosen)
            self._apply_style()

    def set_explored(self, explored: bool) -> None:
        """Say whether the explorer is in front, which is about U and L however slight."""
        self._explored = explored
        self._follow_loss()

    def _follow_loss(self) -> None:
        """Show U and L where they matter. Marks of a slight loss would only pass for findings."""
        preview, report = self._model.preview, self._model.report
        is_published = preview is not None and not isinstance(preview.recipe.target, Auto)
        is_plain = report.visible_severity >= SLIGHT if report else self._called_for
        if (called_for := self._explored or is_published or is_plain) != self._called_for:
            self._called_for = called_for
            self._apply_style()

    def _eye_clicked(self, event: Event) -> None:
        """Take a mask that was shown or hidden in the layer list for the user's choice."""
        role = role_of(event.source)
        if role and not (self._styling or is_arranging(self.outputs.viewer)):
            self._chosen[role] = event.source.visible
            self._model.noticed.emit()

    def style_masks(self, shown: bool, outlined: bool) -> None:
        """Show or hide U and L, filled or as outlines."""
        if shown != self.masks_shown:
            self._chosen = dict.fromkeys(ROLES[1:], shown)
        self.outlined = outlined
        if outlined or not shown:  # it fills the very areas that the user wants to see
            self._model.want_map("severity", False)
        self._apply_style()
        self._model.restyled.emit()

    def _apply_style(self) -> None:
        """Show or hide the layers of U and L."""
        self._styling = True
        try:
            for role in ROLES[1:]:
                if (layer := self.outputs.find(role)) is not None:
                    set_visible(
                        self.outputs.viewer, layer, self._chosen.get(role, self._called_for)
                    )
                    layer.events.visible.connect(self._eye_clicked)  # a second time does nothing
        finally:
            self._styling = False
        self._draw_masks()

    def _draw_masks(self, *, changing: bool = False) -> None:
        """Fill or outline U and L. Large outlines are left out until the result is measured."""
        for layer in map(self.outputs.find, ROLES[1:]):
            if not isinstance(layer, Labels):
                continue
            contour = OUTLINE * self.outlined
            opacity = 1
            large = not layer.multiscale and math.prod(layer.data.shape[-2:]) > _OUTLINED_AT_ONCE
            if large and contour and (changing or self._model.report is None):
                contour = 0
                opacity = 0
            elif large and isinstance(layer.data, np.ndarray) and not layer.data.any():
                contour = 0
            if (layer.contour == 0) != (contour == 0) or layer.opacity == 0 or opacity == 0:
                layer.opacity = opacity
                if layer.contour != contour:
                    layer.contour = contour

    def bring_back_sources(self) -> None:
        """Show the sources that the result took the place of, since its layer has gone."""
        for layer in self._sources:
            if len(self._sources) > 1 or layer.blending == "additive":
                set_visible(self.outputs.viewer, layer, True)

    def _update(self, add: bool) -> None:
        self.updating = True
        try:
            self._show(add)
        finally:
            self.updating = False

    def _show(self, add: bool) -> None:
        """Put the model's result in its layers. Only with `add` are missing layers made."""
        preview = self._model.preview
        outputs = self.outputs
        self._patched = False
        if preview is None:
            return
        # The axis is the result's own, since the choices may have changed since it was asked for.
        outputs.axis = preview.counted.source.axis
        arrays = [level.arrays for level in preview.levels]
        compute_ahead(arrays[0].image)
        old = outputs.find(ROLES[0])
        self._draw_masks(changing=True)
        layer = outputs.image(ROLES[0], [each.image for each in arrays], preview.counted.scale, add)
        outputs.labels(ROLES[1], [each.upper for each in arrays], [UPPER_COLOUR], add, False)
        outputs.labels(ROLES[2], [each.lower for each in arrays], [LOWER_COLOUR], add, False)
        self._follow_loss()
        if add:
            set_visible(outputs.viewer, layer, True)
        if add or layer is not old:
            self._apply_style()
        self._draw_masks()
        if preview.merging and layer is not None and (add or layer is not old):
            for channel in self._sources:
                set_visible(outputs.viewer, channel, False)
        self._stamp()
        if add:
            self._model.restyled.emit()

    def _stamp(self) -> None:
        """Store the result, its recipe and its report in the layers' metadata."""
        preview = self._model.preview
        provenance = self._model.provenance
        if preview is None or provenance is None:
            return
        finest = preview.levels[0]
        facts = provenance.layer_metadata(finest.source.shape) | {
            "estimate": preview.estimate,
            "mask": finest.arrays.mask if provenance.request.mask else None,
        }
        self.outputs.stamp(ROLES, EnhancedResult(preview), self._sources[0], **facts)

    def _patch(self, patch: Patch | None) -> None:
        """Lay a first look over the part in view, or take it away. The result is not touched."""
        preview = self._model.preview
        outputs = self.outputs
        if preview is None or (patch is None and not self._patched):
            return
        self._patched = patch is not None
        self._draw_masks(changing=self._patched)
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

    def _put_under_masks(self, layer: Image) -> None:
        """Keep the outlines in sight, by which U is told from L."""
        viewer = self.outputs.viewer
        if masks := [viewer.layers.index(x) for x in map(self.outputs.find, ROLES[1:]) if x]:
            with selection_kept(viewer):
                viewer.layers.move(viewer.layers.index(layer), min(masks))

    def _show_maps(self) -> None:
        """Add, update and remove the layers of the maps, to match those that are wanted."""
        model = self._model
        outputs = self.outputs
        for name, look in MAPS.items():
            add = name not in self._mapped  # one that the user removed stays away
            if name not in model.wanted_maps:
                self._mapped.discard(name)
                outputs.remove(look.role)
            elif name in model.maps:
                self._mapped.add(name)
                if add:
                    model.restyled.emit()
                if look.kind == "values":
                    layer = outputs.values(look.role, model.maps[name], add, **ramp_style(name))
                    if add and name == "severity":
                        self._put_under_masks(layer)
                else:
                    outlined = look.kind == "outlines"
                    outputs.labels(look.role, model.maps[name], look.colours, add, outlined)
