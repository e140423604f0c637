"""The method in plain NumPy, with a full sort and the paper's own case distinctions."""

import numpy as np
from scipy import ndimage
from skimage.color import rgb2lab

WEIGHTS = {"intensity": (1, 1, 1), "luma": (299, 587, 114), "green": (0, 1, 0)}


def keys(image, channel="intensity"):
    if channel == "max":
        return image.max(-1).astype(np.int64)
    return image.astype(np.int64) @ WEIGHTS.get(channel, channel)


def offsets(g, dtype=np.float32):
    alpha, beta = dtype(0.05), dtype(0.1)
    d = np.zeros(g.shape, dtype)
    for _ in range(6):
        divergence = []
        for axis in (-1, -2):
            step = np.diff(g, axis=axis).astype(dtype) + np.diff(d, axis=axis)
            zero = dtype(0)
            divergence.append(-np.diff(step / (alpha + abs(step)), 1, axis, zero, zero))
        y = beta * (divergence[0] + divergence[1])
        d = -alpha * y / (1 - abs(y))
    return d


def counts(shape, n):
    below = np.floor(np.cumsum(shape) * n / np.sum(shape) + 0.5).astype(int)
    return np.diff(below, prepend=0)


def strict_levels(g, target, mask=None):
    """Levels of the masked pixels, in row-major order."""
    mask = np.ones(g.shape, bool) if mask is None else mask
    position = np.arange(g.size).reshape(np.swapaxes(g, -1, -2).shape).swapaxes(-1, -2)
    order = np.lexsort((position[mask], offsets(g)[mask], g[mask]))
    levels = np.empty(len(order), int)
    levels[order] = np.repeat(np.arange(len(target)), target)
    return levels


def value_levels(g, target):
    _, owner, sizes = np.unique(g, return_inverse=True, return_counts=True)
    middle = np.cumsum(sizes) - sizes + sizes // 2
    return np.repeat(np.arange(len(target)), target)[middle][owner].reshape(g.shape)


def colour(w, t, algorithm, lam=0.5, channel="intensity", top=255):
    if algorithm == "subtractive":
        return top - colour(top - w.astype(int), top - t.astype(int), "affine", 1, channel, top)
    if algorithm == "blend":
        scaled, shifted = (colour(w, t, "affine", end, channel, top) for end in (1, 0))
        return lam * scaled + (1 - lam) * shifted
    lam = {"multiplicative": 1, "additive": 0}.get(algorithm, lam)
    weights = None if channel == "max" else WEIGHTS.get(channel, channel)
    w, t = w.astype(float), t[..., None].astype(float)
    f = (w.max(-1) if weights is None else w @ np.array(weights) / sum(weights))[..., None]
    most, least = w.max(-1, keepdims=True), w.min(-1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(f > 0, t / f, 1)
        if algorithm == "naik-murthy":
            return np.where(t > f, (top - t) / (top - f), ratio) * (w - f) + t
        a = lam * ratio + 1 - lam
        too_high, too_low = a * (most - f) + t > top + 1e-9, a * (least - f) + t < -1e-9
        a = np.where(too_high, (top - t) / (most - f), np.where(too_low, t / (f - least), a))
    return a * (w - f) + t


def gamut_sets(w, t, p, q, channel="intensity", top=255):
    """U and L for lam = p / q, from eq. 21 multiplied out to whole numbers."""
    total = sum(WEIGHTS[channel])
    w, t, g = w.astype(np.int64), t.astype(np.int64), keys(w, channel)
    over, under = np.where(g > 0, p * t * total + (q - p) * g, 1), np.where(g > 0, q * g, 1)
    highest = over * (total * w.max(-1) - g) + t * total * under
    lowest = over * (total * w.min(-1) - g) + t * total * under
    return highest > top * total * under, lowest < 0


def saturation(w):
    f = w.mean(-1)
    return 1 - np.divide(w.min(-1), f, out=np.ones_like(f), where=f > 0)


def hue(w):
    r, g, b = np.moveaxis(w.astype(float), -1, 0)
    cosine = (2 * r - g - b) / 2 / np.sqrt((r - g) ** 2 + (r - b) * (g - b))
    theta = np.degrees(np.arccos(cosine.clip(-1, 1)))
    return np.where(b <= g, theta, 360 - theta)


def hue_shift(before, after):
    return abs((hue(before) - hue(after) + 180) % 360 - 180)


def ace_channel(values, alpha):
    """The direct sum over the image and its three mirror images, wrapped round."""
    mirrored = np.pad(values, [(0, size) for size in values.shape], "symmetric")
    rows, columns = np.indices(mirrored.shape)
    out = np.empty(values.shape)
    for y, x in np.ndindex(values.shape):
        dy, dx = abs(rows - y), abs(columns - x)
        distance = np.hypot(np.minimum(dy, len(rows) - dy), np.minimum(dx, rows.shape[1] - dx))
        omega = np.divide(1, distance, out=np.zeros_like(distance), where=distance > 0)
        out[y, x] = (omega * np.clip(alpha * (values[y, x] - mirrored), -1, 1)).sum()
    return (out - out.min()) / np.ptp(out)


def losses(before, after):
    """Return where structure is hidden and colour dulled, in 8-bit RGB of up to 800 pixels."""

    def blur(values, sigma):
        return ndimage.gaussian_filter(values, sigma, axes=(0, 1))

    labs = [rgb2lab(each) for each in (before, after)]
    old, new = (np.sqrt(blur(((blur(x, 1.5) - blur(x, 6)) ** 2).sum(axis=-1), 4)) for x in labs)
    was, now = (np.linalg.norm(blur(x, 3)[..., 1:], axis=-1) for x in labs)
    is_lit = labs[1][..., 0] > 10
    return (old > 1.5) & (new < 0.5 * old), (was > 12) & (now < 0.75 * was) & is_lit
