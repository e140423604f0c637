from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
ARRAYS = ("image", "upper", "lower", "mask", "intensity")


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside the checkout")
    return path


def assert_same(result, expected):
    for name in ARRAYS:
        np.testing.assert_array_equal(
            np.asarray(getattr(result, name)), getattr(expected, name), name, strict=True
        )


def dimmed(image, exposure):
    return np.rint(image * exposure).astype(image.dtype)


def histogram(levels, length=256):
    return np.bincount(np.ravel(levels), minlength=length)


def stored_levels(image):
    return np.rint(image.mean(axis=-1)).astype(int)


def run_of(image, recipe="auto", **fields):
    """Return the enhancement behind a result, as the widgets and the analysis take it."""
    import napari_truehue as th

    return th.enhance(image, recipe, **fields)._made
