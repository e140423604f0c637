"""Synthetic scenes whose truth is known, for the tests and for benchmarks/quality.py."""

import numpy as np
from scipy import ndimage
from skimage.color import rgb2lab

SIDE = 600
_Y, _X = np.indices((SIDE, SIDE)) / SIDE - 0.5
RADIUS = np.hypot(_Y, _X)
_SPOT = 0.08 * 0.92  # 8% of the field's width


def noisy(values, spread=1.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, spread, values.shape)
    return np.rint(values + noise).clip(0, 255).astype(np.uint8)


def dark_spot(spot=0.55):
    """A round field lit from 35% on the left to 100% on the right, with a spot in its middle."""
    light = (0.35 + 0.65 * (_X / 0.92 + 0.5)) * np.where(RADIUS < _SPOT, spot, 1)
    return noisy(light[..., None] * [210, 110, 50]) * (RADIUS < 0.46)[..., None]


def halo_and_contrast(image, out):
    """Return the halo as a share of the spot's step, and the share of its contrast that is kept."""

    def rings(rgb):
        green = rgb[..., 1]
        spans = (0, 0.8 * _SPOT), (1.1 * _SPOT, 1.4 * _SPOT), (3.5 * _SPOT, 4.5 * _SPOT)
        return [green[(start <= RADIUS) & (stop > RADIUS)].mean() for start, stop in spans]

    (old_spot, _, old_far), (spot, near, far) = rings(image), rings(out)
    return abs(near - far) / (far - spot), (1 - spot / far) / (1 - old_spot / old_far)


def lamp(shape, cast, exposure, depth, centre):
    """Return the light over a field: tinted, and falling off by `depth` towards the corners."""
    y, x = (np.linspace(-1, 1, size) - at for size, at in zip(shape[:2], centre, strict=True))
    return exposure * (1 - depth * (y[:, None] ** 2 + x**2) / 2)[..., None] * cast


def under_four_lamps(slide):
    lamps = [
        ((1, 1, 1), 1, 0, (0, 0)),
        ((1, 0.88, 0.68), 0.85, 0.3, (0.1, -0.2)),
        ((0.78, 0.9, 1), 0.6, 0.4, (-0.2, 0.1)),
        ((0.9, 1, 0.85), 0.4, 0.2, (0.3, 0.3)),
    ]
    return [noisy(slide * lamp(slide.shape, *each), 0.5, n) for n, each in enumerate(lamps)]


def hue_shift(before, after, chosen):
    """Return the mean turn of hue in degrees, over the chosen pixels that are not near grey."""
    chosen = chosen & (np.minimum(np.ptp(before, axis=-1), np.ptp(after, axis=-1)) >= 8)
    old, new = (
        x[chosen].astype(float) @ np.exp(2j * np.pi * np.arange(3) / 3) for x in (before, after)
    )
    return np.abs(np.angle(new / old, deg=True)).mean()


def four_channels(gain=1.0, side=256):
    """Return 16-bit channels with an offset of 500 and very unequal signals, and their cells."""
    rng, (y, x) = np.random.default_rng(0), np.indices((side, side))
    centres = rng.uniform(0, side, (4, 10, 2))
    centres[1, :5] = centres[0, :5] + 4  # markers that overlap
    shapes = [
        np.max([np.exp(-((((y - a) ** 2 + (x - b) ** 2) / 90) ** 2)) for a, b in own], axis=0)
        for own in centres
    ]
    signal = gain * np.array([3000, 400, 20000, 250])[:, None, None] * shapes
    planes = np.rint(500 + signal + rng.normal(0, 4, signal.shape)).astype(np.uint16)
    return planes, np.max(shapes, axis=0)


def mottle(shape, size, seed=0):
    """Return smooth noise with a standard deviation of 1, in blotches of about `size` pixels."""
    pattern = ndimage.gaussian_filter(np.random.default_rng(seed).normal(0, 1, shape), size)
    return pattern / pattern.std()


def looks(before, after):
    """Return how many times the blood's redness, the structure and the grain have grown.

    The pictures are 8-bit RGB of up to 800 pixels a side; docs/quality.md has the method.
    """

    def blur(values, sigma):
        return ndimage.gaussian_filter(values, sigma, axes=(0, 1))

    labs = [rgb2lab(each) for each in (before, after)]
    field = ndimage.binary_erosion(blur(labs[0][..., 0], 2) > 6, iterations=8)
    bands = [blur(x[..., :2], 1.5) - blur(x[..., :2], 10) for x in labs]
    dip, red = np.moveaxis(bands[0], -1, 0)
    blood = field & (red > np.quantile(red[field], 0.9)) & (dip < 0)
    structures = [np.sqrt(blur(((blur(x, 1.5) - blur(x, 6)) ** 2).sum(axis=-1), 4)) for x in labs]
    calm = field & (structures[0] <= np.quantile(structures[0][field], 0.3))
    figures = (
        [each[..., 1][blood].mean() for each in bands],
        [each[field].mean() for each in structures],
        [np.abs(x[..., 0] - blur(x[..., 0], 1))[calm].mean() for x in labs],
    )
    return [new / old for old, new in figures]


def cell_grid(side=256):
    """Return the signal, from 0 to 1, of nuclei and of the cytoplasm round them."""
    rows, columns = np.indices((side, side))
    distance = np.hypot(rows % 64 - 32, columns % 64 - 32)
    brightness = 0.2 + 0.8 * (rows // 64 * 4 + columns // 64) / 15
    return np.stack([distance < 9, (distance >= 11) & (distance < 24)]) * brightness


def sample(gfp):
    """Return two channels as a camera counts them. The second has `gfp` times its usual signal."""
    signal = cell_grid() * np.reshape([3000, 2000 * gfp], (2, 1, 1))
    return (100 + np.random.default_rng(0).poisson(signal + 4)).astype(np.uint16)
