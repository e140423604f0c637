"""Connecting an `ImageModel` to napari layers: one image layer, or several merged grey ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Image, Labels, Shapes
from napari.utils.events import Event
from napari.viewer import Viewer

from ..._errors import BadValueError
from ..._files.channels import channel_names
from ..._method.merge import MergeSettings
from ..._models.model import Choices, ImageModel
from ..._models.preview import PreviewRequest
from ..._models.sharing import SharedAdjustment
from ..._pipeline.merge import in_order_of
from ..._pixels.cover import in_every_plane
from ..._pixels.regions import Region
from ..qt.gestures import DRAGS
from ..qt.lifecycle import main_thread_poster
from . import inputs
from .channels import (
    DISPLAY_EVENTS,
    check_channels,
    merge_name,
    merging_of,
    names_of,
    show_as,
    stand_in,
)
from .comparison import Comparison
from .focus import layers_of
from .outputs import Outputs
from .placing import TRANSFORMS, geometry_of, move
from .result_layers import ResultLayers
from .tags import ROLES, SAVED_ROLES, file_of, path_of, role_of, source_of, tags
from .units import calibrate, copy_true_units, reconcile_units, restore_units
from .watching import LayerWatcher


@dataclass(frozen=True)
class EarlierResult:
    """The saved result that an image's new one is meant to replace."""

    path: Path
    #: For a result of the Folder tab: the digest of its input, by which a rerun knows it.
    file_digest: str | None = None


class OpenImage:
    """An image to enhance: its source layers, its `ImageModel` and its result layers.

    The source is one image layer, or several grey ones to merge. Get it with `OpenImage.of`, which
    stores it on the first layer so that all widgets share it.
    """

    def __init__(self, viewer: Viewer, layers: tuple[Image, ...]) -> None:
        self.viewer = viewer
        self.layers = layers
        self.is_merge = len(layers) > 1
        #: The layer whose shape, place and name the results take.
        self.layer = stand_in(layers) if self.is_merge else layers[0]
        tags(self.layer).merged_by = ref(self) if self.is_merge else None
        self.model = ImageModel(self.request, main_thread_poster(), DRAGS.current)
        self.outputs = Outputs(viewer, self.layer, self.layer.ndim if self.layer.rgb else None)
        self.shown = ResultLayers(self.model, self.outputs, layers)
        self._own = LayerWatcher(self._changed, self._redrawn)
        self._others = LayerWatcher(self._changed, self._redrawn)
        self._own.only(layers, DISPLAY_EVENTS if self.is_merge else ())
        self.model.chosen.connect(self._watch_choices)
        #: Set if it was opened from the Folder tab, or is continued from a saved result.
        self.earlier: EarlierResult | None = None
        self.comparison: Comparison[OpenImage] | None = None
        #: The user has said that it is not to be compared.
        self.kept_alone = False
        self._name = self.name
        for layer in layers:
            layer.events.name.connect(self._renamed)
        viewer.layers.events.removed.connect(self._layer_removed)

    @classmethod
    def of(cls, viewer: Viewer, layers: Sequence[Image]) -> "OpenImage":
        """Return the `OpenImage` of these layers, in any order, and create it on first use."""
        for layer in layers:
            for existing in tags(layer).open_images:
                if existing.viewer is viewer and set(existing.layers) == set(layers):
                    open_image: OpenImage = existing
                    return open_image
        if len(layers) > 1:
            check_channels(layers)
        open_image = cls(viewer, tuple(layers))
        tags(layers[0]).open_images.append(open_image)
        return open_image

    @classmethod
    def in_order(cls, viewer: Viewer, layers: Sequence[Image]) -> "OpenImage":
        """As `of`, but with the channels in this order, which decides the last bit of their sum."""
        open_image = cls.of(viewer, layers)
        tags(open_image.layers[0]).open_images.remove(open_image)
        open_image.layers = tuple(layers)
        tags(layers[0]).open_images.append(open_image)
        return open_image

    @property
    def name(self) -> str:
        """The layer's name or, for a merge, a name made from those of its channels."""
        return str(self.layer.name)

    @property
    def is_video(self) -> bool:
        """Whether it was read from a video file."""
        file = file_of(self.layer)
        return file is not None and file.video is not None

    @property
    def present(self) -> bool:
        """Whether all its layers are in the viewer."""
        return all(layer in self.viewer.layers for layer in self.layers)

    @property
    def has_picture(self) -> bool:
        """Whether a result of it is in the viewer: a new one, or one read from its file."""
        outputs = self.outputs.by_role()
        is_new = "enhanced" in outputs and self.model.preview is not None
        return is_new or SAVED_ROLES[0] in outputs

    @property
    def busy(self) -> bool:
        """Whether anything is on its way for it, be it only its comparison's curve."""
        return self.model.busy or bool(self.comparison and self.comparison.runner.busy)

    def stop(self) -> None:
        """Cancel that."""
        if self.comparison:
            self.comparison.runner.cancel()
        self.model.stop()

    def compared(self) -> list["OpenImage"]:
        """Return the members of its comparison, or itself alone."""
        return list(self.comparison.members) if self.comparison else [self]

    def channels(self) -> MergeSettings:
        """Return which channels a merge has, however they are shown."""
        count = len(self.layers)
        stated = (
            file.channels[0].name if (file := file_of(x)) and file.channels else None
            for x in self.layers
        )
        names = channel_names(list(stated), path_of(self.layers[0]))
        dtype = np.dtype(inputs.levels_of(self.layers[0])[0].dtype).name
        return MergeSettings(((1, 1, 1),) * count, ((0, 1),) * count, (1,) * count, 1, names, dtype)

    def leave_comparison(self) -> None:
        """Take it out of its comparison, if it is in one."""
        if self.comparison:
            self.comparison.leave(self)

    def colour_axis(self, choices: Choices | None = None) -> int | None:
        """Return the axis of its data that holds the colours."""
        return inputs.colour_axis(self.layer, (choices or self.model.choices).channel_axis)

    def plane(self) -> tuple[int, ...]:
        """Return the index of the result's plane that the dims sliders select."""
        return inputs.current_plane(self.viewer, self.layer, self.outputs.axis)

    def go_to(self, plane: tuple[int, ...]) -> None:
        """Move the dims sliders to one of the result's planes."""
        index = [*plane, 0, 0]
        if self.outputs.axis is not None and not self.layer.rgb:
            index.insert(self.outputs.axis, 0)
        world = inputs.to_world(self.viewer, self.layer, index)
        dims = self.viewer.dims
        spatial = [at for at in range(len(index)) if at != self.outputs.axis]
        for at in spatial[:-2]:
            dims.set_point(dims.ndim - len(index) + at, world[at])

    def region(self, chosen: Labels | Shapes | Region | None, axis: int | None) -> Region | None:
        """Convert a Labels or Shapes layer to a `Region`. A `Region` or None passes through."""
        if chosen is None or isinstance(chosen, Region):
            return chosen
        return inputs.region_of(self.viewer, chosen, self.layer, axis)

    def request(self, choices: Choices) -> PreviewRequest:
        """Gather what `choices` need from the layers' current data and display settings."""
        layer = self.layer
        axis = self.colour_axis(choices)
        shared = choices.shared.settings if choices.shared else None
        levels: tuple[Any, ...] = inputs.levels_of(layer)
        merging = merging_of(self.layers) if self.is_merge else None
        if merging:
            if shared and shared.merge:
                merging = in_order_of(shared.merge, merging.names)
            if levels[0].shape[:-1] != self.layers[0].data.shape:
                layer.data = stand_in(self.layers).data
            levels = tuple(zip(*map(inputs.levels_of, self.layers), strict=True))
        cover = self.region(choices.cover, axis)
        return PreviewRequest(
            levels,
            axis,
            choices.recipe,
            self.region(choices.mask, axis),
            view=inputs.view_of(self.viewer, layer, axis, self.outputs.find("enhanced")),
            plane=inputs.current_plane(self.viewer, layer, axis),
            reference=inputs.other_image(choices.reference),
            blank=inputs.other_image(choices.blank),
            protect=self.region(choices.protect, axis),
            cover=cover and in_every_plane(cover),
            merge=merging,
            shared=shared,
            file_range=inputs.file_range(layer),
        )

    def borrow(self, shared: SharedAdjustment) -> None:
        """Follow another result's curve. A merge's channels are shown as that has them.

        The curve comes with its recipe, and cannot be bent for a protected region.
        """
        settings = shared.settings
        choices = self.model.choices
        if self.is_merge != bool(settings.merge):
            kind = (
                f"a merge of {len(settings.merge.colours)} channels"
                if settings.merge
                else "no merge"
            )
            raise BadValueError(f"'{self.name}' cannot have {shared.title}, which is for {kind}.")
        if settings.merge:
            self.show_channels_as(in_order_of(settings.merge, merging_of(self.layers).names))
        self.leave_comparison()
        dropped = choices.protect is not None
        choices = replace(choices, recipe=settings.recipe, protect=None, reference=None, blank=None)
        self.model.choose(replace(choices, shared=shared))
        if dropped:
            self.model.notice = "Nothing is protected any more, since that would change the curve."

    def show_channels_as(self, merging: MergeSettings) -> None:
        """Set the channels' display, without that counting as the user's change."""
        self._own.only([])
        show_as(self.layers, merging)
        self._own.only(self.layers, DISPLAY_EVENTS)

    def calibrate(self, size: tuple[float, float] | None) -> None:
        """Give it pixels of this height and width in micrometres. Its masks stay in place on it."""
        choices = self.model.choices
        regions = [x for x in choices.regions if isinstance(x, Labels | Shapes)]
        own = [x for x in layers_of(self.viewer, self) if role_of(x) is None]
        self._own.only([])  # or the result would be made again while the layers are apart
        self._others.only([])
        restore_units(self.viewer)
        calibrate(list(dict.fromkeys([*self.layers, *own, *regions])), size)
        self._follow_geometry()
        reconcile_units(self.viewer)
        self._follow_geometry()
        self._own.only(self.layers, DISPLAY_EVENTS if self.is_merge else ())
        self._watch_choices()
        self.model.refresh()

    def _follow_geometry(self) -> None:
        """Put the layers that were made from it where its own are."""
        first = self.layers[0]
        if self.is_merge:
            move(self.layer, geometry_of(first))
            copy_true_units(first, self.layer)
        self.outputs.realign()
        for layer in self.outputs.by_role().values():
            copy_true_units(first, layer)

    def _watch_choices(self) -> None:
        choices = self.model.choices
        self._others.only([*choices.regions, choices.reference, choices.blank])

    def _renamed(self, _: Event) -> None:
        """Rename all that was made from it, so that an earlier name survives nowhere."""
        if self.is_merge:
            self.layer.name = merge_name(self.layers)
        old = self._name
        self._name = self.name
        self.outputs.rename(old)
        names = names_of(self.layers)
        self.outputs.rename_channels(self.layers[0], names)
        if self.is_merge:
            self.model.rename_channels(names)

    def _changed(self, event: Event) -> None:
        """Follow an edit or a move of a layer that the result depends on."""
        if event.type in TRANSFORMS and event.source in self.layers:
            self._follow_geometry()
        if not self.present or getattr(event, "action", "") in ("adding", "removing", "changing"):
            return
        if self.comparison:
            self._tell_comparison(self.comparison, event)
        elif self.model.choices.shared and self._display_left(
            self.model.choices.shared.settings.merge
        ):
            self.model.choose(replace(self.model.choices, shared=None))
        else:
            self.model.refresh()

    def _tell_comparison(self, comparison: "Comparison[OpenImage]", event: Event) -> None:
        try:
            if event.type in DISPLAY_EVENTS:
                comparison.follow_display(self)
            elif event.type not in TRANSFORMS or event.source not in self.layers:
                comparison.refit()
        except BadValueError as error:
            self.model.fail(error)

    def _display_left(self, shared: MergeSettings | None) -> bool:
        """Tell whether the channels are no longer shown as in the merge that they share."""
        try:
            own = shared and merging_of(self.layers)
        except BadValueError:
            return True
        return bool(shared and own and replace(in_order_of(shared, own.names), peak=1) != own)

    def _redrawn(self, _: object) -> None:
        if self.present:
            self.model.check()

    def _layer_removed(self, event: Event) -> None:
        """Let go of a removed layer: a source, the result, or one that the choices name."""
        gone = event.value
        model = self.model
        if gone in self.layers:
            model.release()
            self.leave_comparison()
            if self.is_merge and self in (existing := tags(self.layers[0]).open_images):
                existing.remove(self)  # or the first channel would keep the others in memory
            return
        if role_of(gone) == "enhanced" and source_of(gone) is self.layer:
            self.shown.bring_back_sources()
        was_ours = role_of(gone) in ROLES and source_of(gone) is self.layer
        if was_ours and not self.shown.updating and not any(map(self.outputs.find, ROLES)):
            model.release()
        model.history.forget(lambda earlier: earlier.uses(gone))
        choices = model.choices
        names = ("mask", "protect", "cover", "reference", "blank")
        if lost := {name: None for name in names if getattr(choices, name) is gone}:
            # What was taken from a reference or a blank is kept, as in a saved recipe.
            fields = {"reference": "target", "blank": "light"}
            used = model.preview.recipe if model.preview else choices.recipe
            recipe = replace(
                choices.recipe, **{fields[n]: getattr(used, fields[n]) for n in lost if n in fields}
            )
            model.choose(replace(choices, recipe=recipe, **lost), own=False)
