"""The Gamut explorer widget and its pages."""

from .widget import ExplorerWidget

__all__ = ["ExplorerWidget"]
