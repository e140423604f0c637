"""Sample images. They come with scikit-image or are simulated, so they need no network."""

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data

from ..._pixels.arrays import Array

LayerData = list[tuple[Any, dict[str, Any], str]]


def fundus() -> LayerData:
    """Return a photograph of a healthy retina."""
    return [(data.retina(), {"name": "fundus", "rgb": True}, "image")]


def histology() -> LayerData:
    """Return immunohistochemistry at a quarter of its exposure."""
    return [(data.immunohistochemistry() // 4, {"name": "histology", "rgb": True}, "image")]


def photograph() -> LayerData:
    """Return a rocket at dusk."""
    return [(data.rocket(), {"name": "photograph", "rgb": True}, "image")]


def fluorescence() -> LayerData:
    """Return a simulated field of cells: four very unequal 16-bit channels with an offset."""
    rng, side = np.random.default_rng(1), 640
    seeds = np.ones((side, side), bool)
    places = np.mgrid[45:side:80, 45:side:80].reshape(2, -1) + rng.integers(-24, 24, (2, 64))
    seeds[tuple(places[:, rng.random(64) < 0.6])] = False
    distance, nearest = ndimage.distance_transform_edt(seeds, return_indices=True)

    def mottle(size: float) -> Array:
        pattern = ndimage.gaussian_filter(rng.standard_normal((side, side)), size)
        return np.asarray(pattern / pattern.std())

    def by_cell(spread: float) -> Array:
        return np.asarray(np.exp(spread * rng.standard_normal((side, side)))[tuple(nearest)])

    reach = distance + 3 * mottle(12)
    nucleus, cell = (ndimage.gaussian_filter(1.0 * (reach < radius), 1) for radius in (14, 38))
    signals = {
        ("nuclei", "blue"): 6000 * nucleus * by_cell(0.3) * (1 + 0.15 * mottle(1.5)),
        ("fibres", "green"): 700 * cell * by_cell(0.6) * (0.3 + np.exp(-8 * mottle(4) ** 2)),
        ("vesicles", "red"): 2500 * (cell - nucleus) * (mottle(1.5) - 1.5).clip(0),
        ("marker", "magenta"): 120 * nucleus * by_cell(1.2),
    }
    layers = []
    for (name, colormap), signal in signals.items():
        counts = (500 + rng.poisson(signal.clip(0)) + rng.normal(0, 3, signal.shape)).astype(
            np.uint16
        )
        style = {"colormap": colormap, "contrast_limits": (500, np.quantile(counts, 0.995))}
        layers.append((counts, {"name": name, "blending": "additive", **style}, "image"))
    return layers
