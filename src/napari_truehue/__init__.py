"""Enhance colour images without changing their hue or leaving the RGB range."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used, since
# napari's start-up and `truehue --help` can spare numba, SciPy and the codecs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
