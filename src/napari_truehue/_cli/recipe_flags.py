"""From the command's flags to a recipe."""

import argparse
import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._method import checks
from .._recipe.recipe import FIELDS, Recipe, make_recipe
from .._recipe.recipe_format import LARGEST_TEXT, LIGHTS, TARGETS

_TARGETS = {name: kind for name, kind in TARGETS.items() if name != "reference"}
_EXAMPLES = {
    "--target": '"gaussian(0.8, 0.2)" or "uniform"',
    "--light": '"local(0.9, 2)" or "glass"',
}


def blank_file(options: argparse.Namespace) -> Path | None:
    """Return the file that --light names, if it names one."""
    name = (options.light or "none").partition("(")[0].strip().lower()
    if name in ("none", *LIGHTS):
        return None
    path = Path(options.light)
    return path if path.suffix or path.exists() else None


def recipe_from(options: argparse.Namespace) -> Recipe:
    """Return the recipe that the flags describe, but for a reference or a blank."""
    recipe = options.preset or ("fluorescence" if options.merge else "auto")
    if options.recipe:
        try:
            with options.recipe.open("rb") as file:
                recipe = Recipe.from_json(file.read(LARGEST_TEXT + 1))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{options.recipe}: {error}") from None
    given = {name: getattr(options, name) for name in FIELDS if getattr(options, name) is not None}
    if "target" in given:
        given["target"] = _parsed("--target", given["target"], _TARGETS)
    if "," in given.get("channel", ""):
        given["channel"] = given["channel"].split(",")
    if "light" in given:
        off = blank_file(options) or given["light"].lower() == "none"
        given["light"] = None if off else _parsed("--light", given["light"], LIGHTS)
    if "white" in given:
        white = given["white"]
        given["white"] = None if white == "none" else white.split(",") if "," in white else white
    if (options.colours or options.limits) and not options.merge:
        raise ValueError("--colours and --limits describe a merge; add --merge.")
    if options.merge and options.value_range:
        raise ValueError("A merge has no --value-range; give each channel's with --limits.")
    return make_recipe(recipe, given)


def _parsed(flag: str, text: str, kinds: Mapping[str, Any]) -> Any:
    """Read a value written as in Python, in any case: a name, or a name with literal arguments."""
    try:
        node = ast.parse(text.strip().lower(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):  # the last two if it is nested deeply
        node = None
    if not isinstance(node, ast.Name | ast.Call):
        raise ValueError(f"{flag} is {checks.brief(text)}; write it as in {_EXAMPLES[flag]}.")
    return _evaluate(flag, node, kinds)


def _evaluate(flag: str, node: ast.expr, kinds: Mapping[str, Any]) -> Any:
    """Build a literal, or one of `kinds` from its arguments; nothing else is ever run."""
    if isinstance(node, ast.Name):
        node = ast.Call(node, [], [])
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise ValueError(f"{flag} holds {ast.unparse(node)!r}; give plain numbers.") from None
    name = checks.choice(flag, ast.unparse(node.func), kinds)
    arguments = [_evaluate(flag, argument, kinds) for argument in node.args]
    keywords = {str(each.arg): _evaluate(flag, each.value, kinds) for each in node.keywords}
    try:
        return kinds[name](*arguments, **keywords)
    except TypeError as error:
        raise ValueError(f"{flag} {name}: {str(error).rpartition('__init__() ')[2]}") from None
