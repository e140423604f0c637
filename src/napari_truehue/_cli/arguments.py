"""The command's flags. Nothing slow is imported here, so that --help answers at once."""

import argparse
import ast
from pathlib import Path
from typing import Any

from .._batch.settings import REPORT_NAME
from .._files.formats import WRITTEN, titles
from .._files.image_file import MAX_LAZY_PIXELS, MAX_PIXELS
from .._method import checks
from .._method.channel import CHANNELS
from .._method.targets import Target
from .._recipe.recipe import CHOICES, FIELDS, PRESETS, Recipe, make_recipe
from .._recipe.recipe_format import LARGEST_TEXT, TARGETS
from .._version import __version__

_EXAMPLES = """examples:
  truehue enhance photo.jpg -o photo-enhanced.png
  truehue enhance fundus/ -o enhanced/ --preset fundus --masks
  truehue enhance "scans/*.tif" -o enhanced/ --recipe tuned.json
  truehue enhance control.tif treated.tif -o figure/ --shared-curve
  truehue enhance tiles/ -o matched/ --reference good.png --algorithm affine --lam 0.6
  truehue enhance slide.svs -o slide.ome.zarr --target "gaussian(0.01, 0.6)"
"""
_CHOICE_HELP = {
    "algorithm": "how colours follow their new intensity",
    "ordering": "strict gives the exact histogram; value is a pure tone curve",
    "background": "whether to leave glass or a black surround out of the histogram",
    "outside": "whether the background follows the tone curve or stays",
    "stack": "one histogram for a whole stack, or one for each frame",
}


def make_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # a later flag would make today's abbreviation ambiguous
    }
    summary = "Enhance colour images without changing their hue or leaving the RGB range."
    parser = argparse.ArgumentParser("truehue", description=summary, **style)
    parser.add_argument("--version", action="version", version=f"truehue {__version__}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "enhance", help="enhance files, folders or patterns", description=summary, **style
    )
    command.add_argument(
        "inputs", nargs="+", metavar="INPUT", help=f"a folder, a pattern or a file: {titles()}"
    )
    command.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a folder, or a file for a single input",
    )
    _add_recipe_flags(command.add_argument_group("settings (flags override the preset or recipe)"))
    _add_file_flags(command.add_argument_group("files"))
    return parser


def _add_recipe_flags(group: Any) -> None:
    start = group.add_mutually_exclusive_group()
    start.add_argument("--preset", choices=PRESETS, default="auto", help="default: auto")
    start.add_argument("--recipe", type=Path, metavar="FILE", help="as saved by the widget")
    target = group.add_mutually_exclusive_group()
    target.add_argument(
        "--target",
        help="auto, uniform, or with parameters: auto(0.7, 3), concave(l, r), gaussian(l, r), "
        "mixed(mu, black=0.1, white=0.6), custom([1, 3, 2])",
    )
    target.add_argument("--reference", type=Path, metavar="IMAGE", help="match its brightness")
    group.add_argument("--channel", help=f"{', '.join(CHANNELS)}, or weights such as 1,2,1")
    for name, options in CHOICES.items():
        group.add_argument(f"--{name}", choices=options, help=_CHOICE_HELP[name])
    group.add_argument(
        "--lam", type=float, help="for affine and blend: 0 additive, 1 multiplicative"
    )
    group.add_argument(
        "--value-range",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="black and white; default: the bit depth that each file states",
    )
    group.add_argument(
        "--shared-curve",
        action="store_true",
        help="give all inputs one tone curve, from all of them",
    )


def _add_file_flags(group: Any) -> None:
    group.add_argument("--masks", action="store_true", help="also write the U and L gamut masks")
    group.add_argument(
        "--format", choices=WRITTEN, help="default: the input's own, or a lossless one in its place"
    )
    group.add_argument("--no-compression", action="store_true", help="write larger files, sooner")
    group.add_argument("--overwrite", action="store_true", help="replace earlier outputs")
    group.add_argument(
        "--recursive", action="store_true", help="also take the images in subfolders"
    )
    group.add_argument(
        "--report", type=Path, metavar="FILE", help=f"default: {REPORT_NAME} in an output folder"
    )
    group.add_argument(
        "--max-pixels",
        type=_count,
        metavar="N",
        help=f"refuse larger images; default: {MAX_PIXELS:,}, or {MAX_LAZY_PIXELS:,} for a slide",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="process slides on this dask cluster")
    group.add_argument("--quiet", action="store_true", help="print only problems")


def _count(text: str) -> int:
    try:
        return int(checks.number("N", float(text.replace(",", "")), 1))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of at least 1") from None


def recipe_from(options: argparse.Namespace) -> Recipe:
    """Return the recipe that the flags describe, but for a reference."""
    recipe = options.preset
    if options.recipe:
        try:
            with options.recipe.open("rb") as file:
                recipe = Recipe.from_json(file.read(LARGEST_TEXT + 1))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{options.recipe}: {error}") from None
    given = {name: getattr(options, name) for name in FIELDS if getattr(options, name) is not None}
    if "target" in given:
        given["target"] = parse_target(given["target"])
    if "," in given.get("channel", ""):
        given["channel"] = given["channel"].split(",")
    return make_recipe(recipe, given)


def parse_target(text: str) -> Target:
    """Read a target written as in Python, in any case: a name, or a name with literal arguments."""
    try:
        node = ast.parse(text.strip().lower(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):  # the last two if it is nested deeply
        node = None
    if not isinstance(node, ast.Name | ast.Call):
        raise ValueError(f'--target is {text!r}; write it as in "gaussian(0.8, 0.2)" or "uniform".')
    target: Target = _evaluate(node)
    return target


def _evaluate(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        node = ast.Call(node, [], [])
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise ValueError(f"--target holds {ast.unparse(node)!r}; give plain numbers.") from None
    name = checks.choice(
        "--target", ast.unparse(node.func), [n for n in TARGETS if n != "reference"]
    )
    arguments = [_evaluate(argument) for argument in node.args]
    keywords = {str(keyword.arg): _evaluate(keyword.value) for keyword in node.keywords}
    try:
        return TARGETS[name](*arguments, **keywords)
    except TypeError as error:
        raise ValueError(f"--target {name}: {str(error).rpartition('__init__() ')[2]}") from None
