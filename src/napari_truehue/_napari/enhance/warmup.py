"""Getting ready for the first click, off the interface's thread."""

from contextlib import suppress
from importlib import import_module

import numpy as np
from napari.utils.colormaps import label_colormap

from ..._pipeline.report import figures
from ..._pixels.work import Progress
from ..._recipe.recipe import PRESETS, Recipe
from ..._viewer.preview import Previewer, Request


def warm_up(progress: Progress) -> None:
    """Compile or load the kernels, and what napari's first Labels layer needs.

    No layer is made here: napari's registry of units breaks if two threads start it at once.
    """
    image = np.random.default_rng(0).integers(0, 256, (64, 64, 3), dtype=np.uint8)
    image[:8] = 0  # a background has a kernel of its own
    for recipe in (Recipe(algorithm="blend"), PRESETS["paper"]):  # in float64, then in float32
        preview = Previewer().run(Request((image,), -1, recipe), progress)
    figures(preview.counted, progress)
    with suppress(ImportError):
        import_module("pandas")
    label_colormap()
