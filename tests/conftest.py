import os

# The layer under which parallel kernels abort the process when two threads use them.
os.environ["NUMBA_THREADING_LAYER"] = "workqueue"

import numpy as np
import pytest
from skimage import data


@pytest.fixture
def rng():
    return np.random.default_rng(20131013)


@pytest.fixture
def photo():
    """A dark crop with many tied pixels."""
    return data.astronaut()[40:200, 130:340] // 2


@pytest.fixture
def small_tiles(monkeypatch):
    """Make small images take the paths of large ones: many tiles, and refining passes."""
    from napari_truehue._method.ranks import selection
    from napari_truehue._pixels import chunked, tiles

    monkeypatch.setattr(tiles, "TILE_SHAPE", (23, 37))
    monkeypatch.setattr(chunked, "WINDOW_SIDES", (48, 64))
    monkeypatch.setattr(selection, "GATHER_PIXELS", (200, 200))
    monkeypatch.setattr(selection, "GATHER_PER_CUT", 0)
    monkeypatch.setattr(selection, "_COUNTERS", 512)
