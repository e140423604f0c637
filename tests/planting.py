"""Soft spots and discs planted in pictures, to measure what an enhancement does to a finding."""

import numpy as np
from scipy import ndimage, signal
from skimage.color import rgb2lab

#: A spot is 10% paler or 15% darker than its place.
DEPTHS = 0.1, -0.15
#: Its width at half height, as a share of the picture's.
WIDTHS = 0.03, 0.06, 0.12


def bell(shape, centre, width):
    """Return a Gaussian of height 1 that is `width` pixels wide at half height."""
    down, across = (
        np.exp(-4 * np.log(2) * ((np.arange(size) - at) / width) ** 2)
        for size, at in zip(shape[:2], centre, strict=True)
    )
    return np.outer(down, across)


def with_spot(image, spot, depth):
    return (image * (1 + depth * spot)[..., None]).round().clip(0, 255).astype(np.uint8)


def places_with_room(image, width, depth):
    """Return the centres at which a spot lies in the lit field and clips nothing, dimmest first."""
    largest = image.max(axis=-1)
    side = int(2 * width) | 1
    lit = ndimage.gaussian_filter(largest.astype(float), 2) > 0.1 * np.quantile(largest, 0.95)
    room = ndimage.minimum_filter(lit, side, mode="constant")
    room &= ndimage.maximum_filter(largest, int(width) | 1) * max(1 + depth, 1) < 254
    brightness = ndimage.gaussian_filter(image.mean(axis=-1), width / 3)
    return np.argwhere(room)[np.argsort(brightness[room], kind="stable")]


def step(without, planted, spot):
    """Return the change in L* over a spot's core, less that over a ring round it."""
    core, ring = (
        np.mean(rgb2lab(planted[area])[:, 0] - rgb2lab(without[area])[:, 0])
        for area in (spot > 0.7, (spot > 0.001) & (spot < 0.03))
    )
    return core - ring


def shares_kept(image, enhance, widths=WIDTHS):
    """Yield (share of its step that a spot keeps, depth, width, rank of its place's brightness)."""
    plain = enhance(image)
    for depth in DEPTHS:
        for width in widths:
            pixels = width * image.shape[1]
            places = places_with_room(image, pixels, depth)
            for rank in (1.0, 0.5, 0.05) if len(places) else ():
                spot = bell(image.shape, places[int(rank * (len(places) - 1))], pixels)
                planted = with_spot(image, spot, depth)
                before = step(image, planted, spot)
                if abs(before) > 1:  # a smaller step cannot be seen, and is mostly rounding
                    yield step(plain, enhance(planted), spot) / before, depth, width, rank


def disc(inside, outside, radius, softness, side=600):
    """Return a noisy disc with one logistic edge, and each pixel's distance from its centre."""
    y, x = np.mgrid[:side, :side]
    distance = np.hypot(y - side / 2, x - 0.6 * side)
    share = 1 / (1 + np.exp(np.clip((distance - radius) / softness, -50, 50)))[..., None]
    image = np.array(outside) * (1 - share) + np.array(inside) * share
    image += np.random.default_rng(0).normal(0, 1, image.shape)
    return image.clip(0, 255).round().astype(np.uint8), distance


def edges(picture, distance, radius):
    """Return the distances from a disc's centre at which its brightness steps most steeply."""
    rings = np.arange(radius // 3, int(1.8 * radius))
    profile = ndimage.mean(picture.mean(axis=-1), distance.astype(int), rings)
    slope = np.gradient(ndimage.gaussian_filter1d(profile, 1)) * np.sign(profile[-1] - profile[0])
    return rings[signal.find_peaks(slope, prominence=0.1 * slope.max())[0]].tolist()
