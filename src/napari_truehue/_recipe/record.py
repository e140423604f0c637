"""The record that goes with each output layer and file. docs/recipes.md describes it."""

from typing import Any

from .._version import __version__
from .recipe import Recipe


def make_record(recipe: Recipe, report: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return plain data; the recipe within carries the format's version."""
    return {"version": __version__, "recipe": recipe._to_dict(), "report": report}
