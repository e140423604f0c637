import csv
import os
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

    return th.enhance(image, recipe, **fields)._enhancement


def read_table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def needs_posix(what):
    return pytest.mark.skipif(os.name != "posix", reason=f"Windows has no {what}")


def libvips():
    """Return pyvips. Call this last in a test, which is skipped from there where it cannot load."""
    try:
        import pyvips
    except (ImportError, OSError) as error:
        pytest.skip(f"libvips does not load here: {error}")
    return pyvips


def select(viewer, *layers):
    viewer.layers.selection.clear()
    viewer.layers.selection.update(layers)
