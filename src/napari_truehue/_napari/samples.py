"""Sample images. They come with scikit-image, so they need no network."""

from typing import Any

from skimage import data

LayerData = list[tuple[Any, dict[str, Any], str]]


def fundus() -> LayerData:
    return [(data.retina(), {"name": "fundus", "rgb": True}, "image")]


def histology() -> LayerData:
    """Return immunohistochemistry at a quarter of its exposure."""
    return [(data.immunohistochemistry() // 4, {"name": "histology", "rgb": True}, "image")]


def photograph() -> LayerData:
    return [(data.rocket(), {"name": "photograph", "rgb": True}, "image")]
