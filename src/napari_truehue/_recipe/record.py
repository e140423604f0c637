"""The record that goes with each output layer and file. docs/recipes.md describes it."""

import json
from typing import Any

from .._version import __version__
from .recipe import Recipe


def make_record(recipe: Recipe, report: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return plain data; the recipe within carries the format's version."""
    return {"version": __version__, "recipe": recipe._to_dict(), "report": report}


def recipe_in(record: dict[str, Any] | None) -> Recipe | None:
    """Return the recipe of a record from any release; None if there is none that can be read."""
    try:
        return Recipe.from_json(json.dumps((record or {})["recipe"]))
    except (KeyError, TypeError, ValueError):
        return None
