"""What moved between napari 0.6 and 0.9."""

from typing import Any


def grid_of(viewer: Any) -> Any:
    """Return the viewer's grid."""
    return getattr(viewer, "canvas", viewer).grid


def camera_of(viewer: Any) -> Any:
    """Return the viewer's camera."""
    return getattr(viewer, "scene", viewer).camera


def canvas_width(viewer: Any) -> int | None:
    """Return the canvas's width in screen pixels, in a napari that tells it."""
    size = getattr(getattr(viewer, "canvas", None), "size", None)
    return int(size[1]) if size else None


def canvas_resized(viewer: Any) -> Any:
    """Return the signal of a change in `canvas_width`, or None."""
    return viewer.canvas.events.size if canvas_width(viewer) else None


def show_overlay(layer: Any, name: str, **style: Any) -> None:
    """Show a layer's "colorbar" or "name_overlay", in a napari that has it."""
    if (overlay := getattr(layer, name, None)) is not None:
        overlay.update({"visible": True, **style})


def unit_factors(viewer: Any, layer: Any) -> list[float]:
    """Return what takes each of a layer's units to the world's. An older napari converts none."""
    world = getattr(viewer.layers.extent, "units", None)
    if not world or len(world) < layer.ndim:
        return [1.0] * layer.ndim
    pairs = zip(layer.units, world[-layer.ndim :], strict=True)
    return [
        float((1 * own).to(to).magnitude) if own.is_compatible_with(to) else 1.0
        for own, to in pairs
    ]
