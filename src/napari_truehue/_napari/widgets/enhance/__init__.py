"""The Enhance widget and its parts."""

from .widget import EnhanceWidget

__all__ = ["EnhanceWidget"]
