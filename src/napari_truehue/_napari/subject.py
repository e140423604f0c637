"""Joining a model to its layers: one image layer, or several grey ones that are merged."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Image, Labels, Layer

from .._pixels.regions import Region
from .._viewer.model import Choices, ImageModel
from .._viewer.preview import Request
from . import composite, inputs
from .dispatch import main_thread
from .outputs import TRANSFORMS, Outputs, geometry_of, move
from .result_layers import ResultLayers
from .tags import role_of, source_of, tags


class Watch:
    """Listens for changes to some layers. `redrawn` may or may not follow an edit in place."""

    def __init__(self, changed: Callable[..., None], redrawn: Callable[..., None]) -> None:
        self._changed, self._redrawn = changed, redrawn
        self._connected: list[tuple[Any, Callable[..., None]]] = []

    def only(self, layers: Sequence[Any], also: Sequence[str] = ()) -> None:
        """Listen to these layers and to no others; `also` names more events that are changes."""
        wanted = []
        for layer in (each for each in layers if isinstance(each, Layer)):
            names = (name for name in ("data", "paint", *TRANSFORMS, *also) if name in layer.events)
            wanted += [(getattr(layer.events, name), self._changed) for name in names]
            if isinstance(layer, Image | Labels) and isinstance(
                inputs.levels_of(layer)[0], np.ndarray
            ):
                wanted.append((layer.events.set_data, self._redrawn))
        if wanted != self._connected:
            for emitter, receiver in self._connected:
                emitter.disconnect(receiver)
            for emitter, receiver in wanted:
                emitter.connect(receiver)
            self._connected = wanted


class Subject:
    """What is enhanced. It is kept on its first layer, so every widget finds the same one."""

    def __init__(self, viewer: Any, layers: tuple[Any, ...]) -> None:
        self.viewer, self.layers, self.is_merge = viewer, layers, len(layers) > 1
        #: The layer whose shape, place and name the results take.
        self.layer = composite.stand_in(layers) if self.is_merge else layers[0]
        tags(self.layer).merged_by = ref(self) if self.is_merge else None
        self.model = ImageModel(self.request, main_thread())
        self.outputs = Outputs(viewer, self.layer, self.layer.ndim if self.layer.rgb else None)
        self.shown = ResultLayers(self.model, self.outputs, layers)
        self._own = Watch(self._changed, self._redrawn)
        self._others = Watch(self._changed, self._redrawn)
        self._own.only(layers, composite.DISPLAY_EVENTS if self.is_merge else ())
        self.model.chosen.connect(self._watch_choices)
        viewer.layers.events.removed.connect(self._layer_removed)

    @classmethod
    def of(cls, viewer: Any, layers: Sequence[Any]) -> "Subject":
        """Return the subject of these layers, whatever their order."""
        for layer in layers:
            for known in tags(layer).subjects:
                if known.viewer is viewer and set(known.layers) == set(layers):
                    subject: Subject = known
                    return subject
        if len(layers) > 1:
            composite.check_channels(layers)
        subject = cls(viewer, tuple(layers))
        tags(layers[0]).subjects.append(subject)
        return subject

    @property
    def name(self) -> str:
        """What the user knows it by."""
        return str(self.layer.name)

    @property
    def present(self) -> bool:
        """Whether all its layers are in the viewer."""
        return all(layer in self.viewer.layers for layer in self.layers)

    def colour_axis(self, choices: Choices | None = None) -> int | None:
        """Return the axis of its data that holds the colours."""
        return inputs.colour_axis(self.layer, (choices or self.model.choices).channel_axis)

    def plane(self) -> tuple[int, ...]:
        """Return the frame of the result that the sliders are on."""
        return inputs.current_plane(self.viewer, self.layer, self.outputs.axis)

    def region(self, chosen: Any, axis: int | None) -> Region | None:
        """Return what a Labels or Shapes layer marks in it. A region or None passes through."""
        if chosen is None or isinstance(chosen, Region):
            return chosen
        return inputs.region_of(self.viewer, chosen, self.layer, axis)

    def request(self, choices: Choices) -> Request:
        """Return the arrays that `choices` stand for now."""
        layer, recipe, axis = self.layer, choices.recipe, self.colour_axis(choices)
        levels: tuple[Any, ...] = inputs.levels_of(layer)
        merging = composite.merging_of(self.layers) if self.is_merge else None
        if merging:
            if levels[0].shape[:-1] != self.layers[0].data.shape:
                layer.data = composite.stand_in(self.layers).data
            levels = tuple(zip(*map(inputs.levels_of, self.layers), strict=True))
        return Request(
            levels,
            axis,
            replace(recipe, value_range=recipe.value_range or inputs.stated_range(layer)),
            self.region(choices.mask, axis),
            view=inputs.view_of(self.viewer, layer, axis, self.outputs.find("enhanced")),
            reference=inputs.other_image(choices.reference),
            blank=inputs.other_image(choices.blank),
            protect=self.region(choices.protect, axis),
            merge=merging,
            curve=choices.curve,
        )

    def _watch_choices(self) -> None:
        choices = self.model.choices
        self._others.only([choices.mask, choices.protect, choices.reference, choices.blank])

    def _changed(self, event: Any) -> None:
        """Follow an edit or a move of a layer that the result depends on."""
        if event.type in TRANSFORMS and event.source in self.layers:
            if self.is_merge:
                move(self.layer, geometry_of(self.layers[0]))
            self.outputs.realign()
        if self.present and getattr(event, "action", "") not in ("adding", "removing", "changing"):
            self.model.refresh()

    def _redrawn(self, _: object) -> None:
        if self.present:
            self.model.check()

    def _layer_removed(self, event: Any) -> None:
        """Let go of a removed layer: a source, the result, or one that the choices name."""
        gone, model = event.value, self.model
        if gone in self.layers:
            self.shown.show_original(False)
            model.release()
            return
        if role_of(gone) == "enhanced" and source_of(gone) is self.layer:
            self.shown.bring_back_sources()
        choices, names = model.choices, ("mask", "protect", "reference", "blank")
        if lost := {name: None for name in names if getattr(choices, name) is gone}:
            # What was taken from a reference or a blank is kept, as in a saved recipe.
            fields = {"reference": "target", "blank": "light"}
            used = model.preview.recipe if model.preview else choices.recipe
            recipe = replace(
                choices.recipe, **{fields[n]: getattr(used, fields[n]) for n in lost if n in fields}
            )
            model.choose(replace(choices, recipe=recipe, **lost), own=False)


def _sources_of(viewer: Any, layer: Any) -> tuple[Any, ...]:
    """Return the layers that `layer` was made from, if they are still there, or else `layer`."""
    source = source_of(layer)
    subject = merged_by() if source is not None and (merged_by := tags(source).merged_by) else None
    sources = subject.layers if subject else (source,)
    return tuple(sources) if all(each in viewer.layers for each in sources) else (layer,)


def _merge_showing(viewer: Any, layer: Any) -> tuple[Any, ...]:
    """Return the channels of the topmost merged result that `layer` is a channel of, if any."""
    results = (each for each in reversed(viewer.layers) if role_of(each) == "enhanced")
    merges = (_sources_of(viewer, each) for each in results)
    return next((each for each in merges if len(each) > 1 and layer in each), ())


def selected_subjects(viewer: Any) -> list[Subject]:
    """Return what the selection asks to enhance: a merge of grey layers, or each image alone.

    There is none if no image is selected. A selection that is neither gets a sentence.
    One channel stands for its merged result, since it must be selected alone to be adjusted.
    """
    selected = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    if len(selected) == 1 and (channels := _merge_showing(viewer, selected[0])):
        return [Subject.of(viewer, channels)]
    sources = dict.fromkeys(each for layer in selected for each in _sources_of(viewer, layer))
    images = [layer for layer in sources if isinstance(layer, Image)]
    grey = [layer for layer in images if not layer.rgb]
    if len(grey) > 1 and len(grey) == len(images):
        return [Subject.of(viewer, grey)]
    if grey and len(images) > 1:
        raise ValueError(
            "Colour and grey layers are selected together. Select grey layers to merge them, or "
            "colour layers to enhance each."
        )
    return [Subject.of(viewer, [layer]) for layer in images]
