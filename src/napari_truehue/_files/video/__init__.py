"""Video files, through PyAV. Importing this package without PyAV says what to install."""

from importlib.util import find_spec

from ..formats import UnsupportedError

if find_spec("av") is None:
    raise UnsupportedError("video without PyAV", "install it: pip install 'napari-truehue[video]'")
