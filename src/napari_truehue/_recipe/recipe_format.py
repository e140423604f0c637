"""Recipes as JSON. docs/recipes.md describes the format."""

import json
from collections import Counter
from collections.abc import Collection
from dataclasses import MISSING, asdict, fields
from typing import Any

from .. import _checks as checks
from .._errors import BadTypeError, BadValueError
from .._method.auto.target import Auto
from .._method.light.settings import BlankField, Glass, Light, Local, StoredBlank
from .._method.paper.targets import (
    DEEPEST_MIX,
    Concave,
    Custom,
    Gaussian,
    Matching,
    Mixed,
    StoredReference,
    Target,
    TargetContext,
    Uniform,
)
from .migration import FORMAT_VERSION

#: In bytes or characters. A target with a weight for each of 65,536 levels takes 6 MB in UTF-32.
LARGEST_TEXT = 1 << 25

TARGETS: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in (Auto, Uniform, Concave, Gaussian, Mixed, Custom)
} | {"reference": Matching}
LIGHTS: dict[str, Any] = {"local": Local, "glass": Glass}


def target_name(target: Target) -> str:
    """Return the name under which a target's kind is stored."""
    return next(name for name, kind in TARGETS.items() if isinstance(target, kind))


def target_parameters(target: Target) -> dict[str, Any]:
    """Return the fields of any target but a reference."""
    return {item.name: getattr(target, item.name) for item in fields(TARGETS[target_name(target)])}


def encode(values: dict[str, Any], counting: TargetContext) -> dict[str, Any]:
    """Return a recipe's fields as plain data."""
    data = {name: _plain(value, counting) for name, value in values.items()}
    return {"format_version": FORMAT_VERSION} | data


def _plain(value: Any, counting: TargetContext) -> Any:
    """Return a field's value in the types that JSON has."""
    if isinstance(value, Matching):
        counts = value._counts(counting).tolist()
        return {"type": "reference", "histogram": [int(n) if n == int(n) else n for n in counts]}
    if isinstance(value, Target):
        return {"type": target_name(value)} | {
            name: _plain(each, counting) for name, each in target_parameters(value).items()
        }
    if isinstance(value, BlankField):
        return {"type": "blank", "cells": value._cells.tolist(), "aspect": value._aspect}
    if isinstance(value, Local | Glass):
        return {"type": type(value).__name__.lower()} | asdict(value)
    return list(value) if isinstance(value, tuple) else value


def dumps(data: dict[str, Any]) -> str:
    """Write one field on each line, however long a histogram is."""
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in data.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def loads(text: str | bytes) -> Any:
    """Parse JSON in UTF-8, -16 or -32, with or without a byte-order mark."""
    if not isinstance(text, str | bytes):
        raise BadTypeError(f"text is a {type(text).__name__}; pass the contents of a recipe file.")
    if len(text) > LARGEST_TEXT:
        raise BadValueError(
            f"The recipe is larger than {LARGEST_TEXT >> 20} MB, so it is no recipe."
        )
    try:
        return json.loads(
            text.removeprefix("\ufeff") if isinstance(text, str) else text,
            object_pairs_hook=_without_repeats,
        )
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise BadValueError(f"The recipe is not valid JSON: {error}.") from None
    except RecursionError:
        raise BadValueError("The recipe is nested too deeply.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object's pairs as a dict, or raise if a key is there twice."""
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise BadValueError(f"The recipe has the key {checks.brief(name)} twice; keep one.")
    return dict(pairs)


def decode(data: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Undo `encode`, for migrated data. Fields that are left out keep their defaults."""
    _check_keys("The recipe", data, [*names, "format_version"])
    values = {name: value for name, value in data.items() if name != "format_version"}
    if "target" in values:
        values["target"] = _target(values["target"])
    if values.get("light") is not None:
        values["light"] = _light(values["light"])
    return values


def _light(data: Any) -> Light:
    """Return the light that a stored object describes, or raise."""
    if not isinstance(data, dict) or "type" not in data:
        raise BadValueError(
            f"The recipe's light is {checks.brief(data)}; "
            'write null, or an object such as {"type": "glass"}.'
        )
    values = dict(data)
    name = checks.choice("The light's type", values.pop("type"), [*LIGHTS, "blank"])
    allowed = (
        ["cells", "aspect"] if name == "blank" else [item.name for item in fields(LIGHTS[name])]
    )
    _check_keys(f"The {name} light", values, allowed)
    light: Light = (
        StoredBlank(values.get("cells"), values.get("aspect"))
        if name == "blank"
        else LIGHTS[name](**values)
    )
    return light


def _target(data: Any, depth: int = 0) -> Target:
    """Return the target that a stored object describes; `depth` counts the Mixed around it."""
    if depth > DEEPEST_MIX:
        raise BadValueError("The recipe is nested too deeply.")
    if not isinstance(data, dict) or "type" not in data:
        raise BadValueError(
            f"The recipe's target is {checks.brief(data)}; "
            'write an object such as {"type": "uniform"}.'
        )
    values = dict(data)
    name = checks.choice("The target's type", values.pop("type"), TARGETS)
    if name == "reference":
        kind = StoredReference
        allowed = ["histogram"]
        required = ["histogram"]
    else:
        kind = TARGETS[name]
        allowed = [item.name for item in fields(TARGETS[name])]
        required = [
            item.name
            for item in fields(TARGETS[name])
            if item.default is MISSING and item.default_factory is MISSING
        ]
    _check_keys(f"The {name} target", values, allowed)
    for key in required:
        if key not in values:
            raise BadValueError(f"The {name} target lacks the key {checks.brief(key)}; add it.")
    if "base" in values:
        values["base"] = _target(values["base"], depth + 1)
    return kind(**values)


def _check_keys(owner: str, values: dict[str, Any], allowed: Collection[str]) -> None:
    """Raise for the first key that is not `allowed`, and suggest one that is."""
    for key in values:
        if key not in allowed:
            raise BadValueError(
                f"{owner} has the unknown key {checks.brief(key)}; {checks.advice(key, allowed)}"
            )
