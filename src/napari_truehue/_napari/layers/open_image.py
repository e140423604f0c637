"""Connecting an `ImageModel` to napari layers: one image layer, or several merged grey ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import Event
from napari.viewer import Viewer

from ..._errors import BadValueError
from ..._method.merge import Colour, MergeSettings, check_colour
from ..._models.model import Choices, ImageModel
from ..._models.preview import Request
from ..._pixels.regions import Region
from ..qt.lifecycle import on_main_thread
from . import inputs
from .inputs import levels_of
from .outputs import TRANSFORMS, Outputs, geometry_of, move
from .result_layers import ResultLayers
from .tags import role_of, source_of, tags

DISPLAY_EVENTS = "colormap", "contrast_limits", "gamma", "opacity"
#: How far a colormap may be from a straight line out of black, to allow for 8-bit tables.
_CROOKED = 0.02


def check_channels(layers: Sequence[Image]) -> None:
    """Raise `BadValueError` unless the layers have the same shape and transform."""
    first = layers[0]
    for layer in layers[1:]:
        if [a.shape for a in levels_of(layer)] != [a.shape for a in levels_of(first)]:
            raise BadValueError(
                f"'{first.name}' and '{layer.name}' differ in shape, so they cannot be merged."
            )
        corners = np.vstack([np.zeros(first.ndim), np.eye(first.ndim)])
        if not all(np.allclose(layer.data_to_world(c), first.data_to_world(c)) for c in corners):
            raise BadValueError(
                f"'{first.name}' and '{layer.name}' are scaled or placed differently, so they "
                "cannot be merged."
            )


def _colour(layer: Image) -> Colour:
    """Return the colour in which a layer is shown; raise if its colormap has no single one."""
    along = np.linspace(0, 1, 17)
    ramp = layer.colormap.map(along)
    ramp = ramp[:, :3] * ramp[:, 3:]
    if np.abs(ramp - along[:, None] * ramp[-1]).max() > _CROOKED:
        raise BadValueError(
            f"The colormap of '{layer.name}', {layer.colormap.name}, does not run from black to "
            "one colour, so it cannot be merged; choose one such as green or magenta."
        )
    return check_colour(ramp[-1].astype(float).clip(0, 1) * layer.opacity)


def merging_of(layers: Sequence[Image]) -> MergeSettings:
    """Return `MergeSettings` from the layers' colormaps, opacities, contrast limits and gammas."""
    check_channels(layers)
    limits = tuple((float(x.contrast_limits[0]), float(x.contrast_limits[1])) for x in layers)
    gammas, names = tuple(float(x.gamma) for x in layers), tuple(x.name for x in layers)
    return MergeSettings(tuple(map(_colour, layers)), limits, gammas, names=names)


def stand_in(layers: Sequence[Image]) -> Image:
    """Return a placeholder RGB layer with the name, shape and transform of the merged `layers`.

    It gives the result layers a single source. It holds no pixels and is never in the viewer.
    """
    first, names = layers[0], " + ".join(layer.name for layer in layers)
    levels = [np.broadcast_to(np.uint8(0), (*level.shape, 3)) for level in levels_of(first)]
    return Image(
        levels if first.multiscale else levels[0], rgb=True, multiscale=first.multiscale,
        name=names if len(names) <= 32 else f"{first.name} + {len(layers) - 1} more",
        visible=False, contrast_limits=(0, 255), **geometry_of(first),
    )  # fmt: skip


class LayerWatcher:
    """Calls `changed` when a watched layer is given new data, painted or transformed.

    It calls `redrawn` when napari refreshes an in-memory layer, which may mean an edit in place.
    """

    def __init__(self, changed: Callable[..., None], redrawn: Callable[..., None]) -> None:
        self._changed, self._redrawn = changed, redrawn
        self._connected: list[tuple[Any, Callable[..., None]]] = []

    def only(self, layers: Sequence[object], also: Sequence[str] = ()) -> None:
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


class OpenImage:
    """An image to enhance: its source layers, its `ImageModel` and its result layers.

    The source is one image layer, or several grey ones to merge. Get it with `OpenImage.of`, which
    stores it on the first layer so that all widgets share it.
    """

    def __init__(self, viewer: Viewer, layers: tuple[Image, ...]) -> None:
        self.viewer, self.layers, self.is_merge = viewer, layers, len(layers) > 1
        #: The layer whose shape, place and name the results take.
        self.layer = stand_in(layers) if self.is_merge else layers[0]
        tags(self.layer).merged_by = ref(self) if self.is_merge else None
        self.model = ImageModel(self.request, on_main_thread)
        self.outputs = Outputs(viewer, self.layer, self.layer.ndim if self.layer.rgb else None)
        self.shown = ResultLayers(self.model, self.outputs, layers)
        self._own = LayerWatcher(self._changed, self._redrawn)
        self._others = LayerWatcher(self._changed, self._redrawn)
        self._own.only(layers, DISPLAY_EVENTS if self.is_merge else ())
        self.model.chosen.connect(self._watch_choices)
        viewer.layers.events.removed.connect(self._layer_removed)

    @classmethod
    def of(cls, viewer: Viewer, layers: Sequence[Image]) -> "OpenImage":
        """Return the `OpenImage` of these layers, in any order, and create it on first use."""
        for layer in layers:
            for known in tags(layer).open_images:
                if known.viewer is viewer and set(known.layers) == set(layers):
                    open_image: OpenImage = known
                    return open_image
        if len(layers) > 1:
            check_channels(layers)
        open_image = cls(viewer, tuple(layers))
        tags(layers[0]).open_images.append(open_image)
        return open_image

    @property
    def name(self) -> str:
        """The layer's name or, for a merge, a name made from those of its channels."""
        return str(self.layer.name)

    @property
    def present(self) -> bool:
        """Whether all its layers are in the viewer."""
        return all(layer in self.viewer.layers for layer in self.layers)

    def colour_axis(self, choices: Choices | None = None) -> int | None:
        """Return the axis of its data that holds the colours."""
        return inputs.colour_axis(self.layer, (choices or self.model.choices).channel_axis)

    def plane(self) -> tuple[int, ...]:
        """Return the index of the result's plane that the dims sliders select."""
        return inputs.current_plane(self.viewer, self.layer, self.outputs.axis)

    def region(self, chosen: Labels | Shapes | Region | None, axis: int | None) -> Region | None:
        """Convert a Labels or Shapes layer to a `Region`. A `Region` or None passes through."""
        if chosen is None or isinstance(chosen, Region):
            return chosen
        return inputs.region_of(self.viewer, chosen, self.layer, axis)

    def request(self, choices: Choices) -> Request:
        """Build the `Request` for `choices` from the layers' current data and display settings."""
        layer, recipe, axis = self.layer, choices.recipe, self.colour_axis(choices)
        levels: tuple[Any, ...] = inputs.levels_of(layer)
        merging = merging_of(self.layers) if self.is_merge else None
        if merging:
            if levels[0].shape[:-1] != self.layers[0].data.shape:
                layer.data = stand_in(self.layers).data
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

    def _changed(self, event: Event) -> None:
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

    def _layer_removed(self, event: Event) -> None:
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


def _sources_of(viewer: Viewer, layer: Layer) -> tuple[Layer, ...]:
    """Return the layers that `layer` was made from, if they are still there, or else `layer`."""
    source = source_of(layer)
    open_image = (
        merged_by() if source is not None and (merged_by := tags(source).merged_by) else None
    )
    sources = open_image.layers if open_image else (source,)
    present = tuple(each for each in sources if each is not None and each in viewer.layers)
    return present if len(present) == len(sources) else (layer,)


def _merge_showing(viewer: Viewer, layer: Layer) -> tuple[Image, ...]:
    """Return the channels of the topmost merged result that `layer` is a channel of, if any."""
    results = (each for each in reversed(viewer.layers) if role_of(each) == "enhanced")
    merges = (_sources_of(viewer, each) for each in results)
    channels = next((each for each in merges if len(each) > 1 and layer in each), ())
    return tuple(each for each in channels if isinstance(each, Image))


def selected_images(viewer: Viewer) -> list[OpenImage]:
    """Return the selected images: one merge for several grey layers, or else one for each layer.

    A result layer stands for its source. A lone channel stands for its merged result, since it must
    be selected alone to be adjusted. A mix of colour and grey layers raises `BadValueError`.
    """
    selected = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    if len(selected) == 1 and (channels := _merge_showing(viewer, selected[0])):
        return [OpenImage.of(viewer, channels)]
    sources = dict.fromkeys(each for layer in selected for each in _sources_of(viewer, layer))
    images = [layer for layer in sources if isinstance(layer, Image)]
    grey = [layer for layer in images if not layer.rgb]
    if len(grey) > 1 and len(grey) == len(images):
        return [OpenImage.of(viewer, grey)]
    if grey and len(images) > 1:
        raise BadValueError(
            "Colour and grey layers are selected together. Select grey layers to merge them, or "
            "colour layers to enhance each."
        )
    return [OpenImage.of(viewer, [layer]) for layer in images]
