"""Pictures of the kinds that people have, at any size, made from scikit-image's samples.

Each has sensor noise and has been through JPEG, which leaves the flat areas and ties of real ones.
"""

import cv2
import numpy as np
from skimage import data


def _from_a_camera(scene, size, noise):
    values = cv2.resize(np.float32(scene), size[::-1], interpolation=cv2.INTER_CUBIC)
    lit = values.max(axis=-1, keepdims=True) > 0  # a camera blanks what is outside its field
    values += noise * lit * np.random.default_rng(0).standard_normal(values.shape, np.float32)
    coded = cv2.imencode(".jpg", np.rint(values.clip(0, 255)).astype(np.uint8)[..., ::-1])[1]
    return np.ascontiguousarray(cv2.imdecode(coded, cv2.IMREAD_COLOR)[..., ::-1])


def photograph(size):
    return _from_a_camera(data.coffee(), size, 2)


def dark_and_noisy(size):
    return _from_a_camera(2 + data.astronaut() / 6, size, 4)


def fundus(size):
    retina = data.retina()
    field = retina * (retina.max(axis=-1, keepdims=True) > 8)
    return _from_a_camera(np.pad(field, [(0, 0), (230, 230), (0, 0)]), size, 1.5)


def slide(size):
    tissue = np.tile(data.immunohistochemistry(), (2, 2, 1))
    inside = np.hypot(*np.indices(tissue.shape[:2]) - 512) < 430
    return _from_a_camera(np.where(inside[..., None], tissue, 240), size, 1.5)


KINDS = {
    each.__name__.replace("_", " "): each for each in (photograph, dark_and_noisy, fundus, slide)
}
