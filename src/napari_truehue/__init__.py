"""Enhance colour images without changing their hue or leaving the RGB range."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._method.auto import Auto
from ._method.light.settings import Glass, Local
from ._method.targets import Concave, Custom, Gaussian, Mixed, Uniform
from ._recipe.recipe import Recipe
from ._version import __version__

if TYPE_CHECKING:
    from ._analysis.audit import Audit
    from ._api.audit import audit
    from ._api.enhance import enhance
    from ._api.result import Result
    from ._files.read import read_image
    from ._pipeline.ace import ace
    from ._pipeline.blank import Blank
    from ._pipeline.merge import merge
    from ._pipeline.recolor import recolor
    from ._pipeline.reference import Reference

# These load numba, SciPy or the codecs, which napari's start-up and `truehue --help` can spare.
_ON_DEMAND = {
    "Audit": "._analysis.audit",
    "Blank": "._pipeline.blank",
    "Reference": "._pipeline.reference",
    "Result": "._api.result",
    "ace": "._pipeline.ace",
    "audit": "._api.audit",
    "enhance": "._api.enhance",
    "merge": "._pipeline.merge",
    "read_image": "._files.read",
    "recolor": "._pipeline.recolor",
}

__all__ = [
    "Audit",
    "Auto",
    "Blank",
    "Concave",
    "Custom",
    "Gaussian",
    "Glass",
    "Local",
    "Mixed",
    "Recipe",
    "Reference",
    "Result",
    "Uniform",
    "__version__",
    "ace",
    "audit",
    "enhance",
    "merge",
    "read_image",
    "recolor",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_ON_DEMAND[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
