"""Python code that repeats an enhancement."""

from collections.abc import Sequence

from .._method.light.settings import BlankField, Light
from .._method.paper.targets import Matching, Target, TargetContext
from .recipe import FIELDS, Recipe
from .recipe_format import target_parameters
from .request import Request


def python_text(request: Request, images: Sequence[str], **arguments: str) -> str:
    """Return code that calls `enhance` as a request asks.

    `images` has an expression for the input, or one for each merged channel, and `arguments` has
    those of any further arguments of `enhance`.
    """
    image = images[0]
    if request.merge:
        merge = request.merge.described()
        gamma = f", gamma={merge['gamma']}" if set(merge["gamma"]) != {1} else ""
        channels = ", ".join(images)
        image = f"th.merge([{channels}], {merge['colours']}, limits={merge['limits']}{gamma})"

    recipe = request.recipe
    default = Recipe()
    changed = {
        name: _code(getattr(recipe, name), recipe._count_settings)
        for name in FIELDS
        if name == "target" or getattr(recipe, name) != getattr(default, name)
    }
    lines = "".join(f"    {name}={code},\n" for name, code in (changed | arguments).items())
    return f"import napari_truehue as th\n\nresult = th.enhance(\n    {image},\n{lines})\n"


def _code(value: object, counting: TargetContext) -> str:
    """Return Python that makes a field's value."""
    if isinstance(value, Matching):
        return f"th.Custom({value._counts(counting).tolist()})"  # the same histogram
    if isinstance(value, Target):
        arguments = (
            f"{name}={_code(parameter, counting)}"
            for name, parameter in target_parameters(value).items()
            if parameter is not None
        )
        return f"th.{type(value).__name__}({', '.join(arguments)})"
    if isinstance(value, BlankField):
        return f"th.Recipe.from_json({Recipe(light=value).to_json()!r}).light"  # the same cells
    return f"th.{value!r}" if isinstance(value, Light) else repr(value)
