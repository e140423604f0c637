"""Sample images. They come with scikit-image or are simulated, so they need no network."""

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data

from ..._files.image_file import StoredImage, VideoFacts
from ..._pixels.arrays import Array
from ..layers.tags import FILE, described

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


def clip() -> LayerData:
    """Return a simulated endoscopy: a dim, flickering pan over vessels, which a probe enters."""
    rng = np.random.default_rng(2)
    frames = 75
    rate = 25
    (height, width) = (216, 288)

    def mottle(size: float) -> Array:
        pattern = ndimage.gaussian_filter(rng.standard_normal((height, width + frames)), size)
        return np.asarray(pattern / pattern.std())[..., None]

    vessels = 0.5 * np.exp(-150 * mottle(14) ** 2) + 0.2 * np.exp(-40 * mottle(6) ** 2)
    tissue = (1 + 0.1 * mottle(20)) * (1 - vessels * [0.3, 0.8, 0.7]) * np.array([150, 78, 66])
    y, x = np.mgrid[:height, :width] - np.array([height, width])[:, None, None] / 2
    radius = np.hypot(y, x)[..., None] / (0.46 * width)
    light = (1 - 0.6 * radius**2) * (radius < 1)
    pixels = []
    for number in range(frames):
        scene = tissue[:, number : number + width].copy()
        probe = (np.abs(y - 0.4 * x) < 14) & (x > width / 2 - 10 * (number - 40))
        scene[probe & (x > 30)] = 185, 185, 190
        lit = scene * light * rng.uniform(0.65, 0.95) + rng.normal(0, 1, scene.shape)
        pixels.append(np.rint(lit.clip(0, 255)).astype(np.uint8))
    stack = np.array(pixels)
    file = StoredImage(
        levels=(stack,),
        axes="TYXS",
        frame_times=np.arange(frames) / rate,
        interval=1 / rate,
        video=VideoFacts(),
    )
    return [(stack, {"name": "clip", "rgb": True, "metadata": {FILE: described(file)}}, "image")]


def fluorescence() -> LayerData:
    """Return a simulated field of cells: four very unequal 16-bit channels with an offset."""
    rng = np.random.default_rng(1)
    side = 640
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
