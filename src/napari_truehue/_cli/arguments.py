"""The command's flags, and the recipe that they describe. Nothing slow is imported, for --help."""

import argparse
import ast
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .. import _checks as checks
from .._batch.settings import REPORT_NAME
from .._errors import BadValueError
from .._files.formats import WRITTEN, titles
from .._files.image_file import MAX_LAZY_PIXELS, MAX_PIXELS
from .._method.channel import CHANNELS
from .._method.merge import check_colour
from .._recipe.recipe import CHOICES, FIELDS, PRESETS, Recipe, make_recipe, read_recipe_file
from .._recipe.recipe_format import LIGHTS, TARGETS
from .._version import __version__

_EXAMPLES = """examples:
  truehue enhance photo.jpg -o photo-enhanced.png
  truehue enhance fundus/ -o enhanced/ --preset retina --masks
  truehue enhance "scans/*.tif" -o enhanced/ --recipe tuned.json
  truehue enhance control.tif treated.tif -o figure/ --shared-curve
  truehue enhance day2/ -o figure/ --same-as figure/control.tif
  truehue enhance eye.png -o eye-enhanced.png --mask field.png --protect disc.png
  truehue enhance tiles/ -o matched/ --reference good.png --algorithm affine --lam 0.6
  truehue enhance smears/ -o clean/ --preset brightfield --light blank.tif
  truehue enhance cells/ -o merged/ --merge
  truehue enhance clip.mp4 -o clip-enhanced.mp4 --preset endoscopy
  truehue enhance slide.svs -o slide.ome.zarr --target "gaussian(0.01, 0.6)"
  truehue audit original.png denoised.png
"""
_CHOICE_HELP = {
    "algorithm": "how colours follow their new intensity",
    "ordering": "strict gives the exact histogram; value is a pure tone curve",
    "background": "whether to leave glass or a black surround out of the histogram",
    "outside": "whether the background follows the tone curve or stays",
    "stack": "shared (the default) gives all frames one curve, and frame each its own; steady "
    "removes flicker, and with it real changes of brightness",
}


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of `truehue`, whose commands are `enhance` and `audit`."""
    style: dict[str, Any] = {
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # a later flag would make today's abbreviation ambiguous
    }
    summary = "Enhance colour images without changing their hue or leaving the RGB range."
    parser = argparse.ArgumentParser("truehue", description=summary, **style)
    parser.add_argument("--version", action="version", version=f"truehue {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser(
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
    _add_merge_flags(command.add_argument_group("fluorescence channels"))
    _add_file_flags(command.add_argument_group("files"))
    about = "list the places where any tool has hidden, invented or dulled something"
    _add_audit_flags(
        commands.add_parser("audit", help=about, description=about, allow_abbrev=False)
    )
    return parser


def _add_audit_flags(command: argparse.ArgumentParser) -> None:
    """Add the arguments of `truehue audit`."""
    command.add_argument("before", type=Path, metavar="BEFORE", help="the original")
    command.add_argument("after", type=Path, metavar="AFTER", help="a result of the same size")
    command.add_argument(
        "--value-range",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="black and white in both",
    )
    command.add_argument("--max-pixels", type=_count, metavar="N", help="refuse larger images")


def _add_recipe_flags(group: argparse._ArgumentGroup) -> None:
    """Add the flags that choose a recipe or set one of its fields."""
    start = group.add_mutually_exclusive_group()
    start.add_argument(
        "--preset",
        type=str.lower,
        choices=PRESETS,
        help="default: auto, or fluorescence with --merge",
    )
    start.add_argument("--recipe", type=Path, metavar="FILE", help="as saved by the widget")
    start.add_argument(
        "--same-as",
        type=Path,
        metavar="FILE",
        help="apply the recipe, the tone curve and any merge of this saved result",
    )
    group.add_argument(
        "--mask", type=Path, metavar="FILE", help="count only the pixels that are not 0 in it"
    )
    group.add_argument(
        "--protect", type=Path, metavar="FILE", help="keep its non-zero pixels out of U and L"
    )
    group.add_argument(
        "--cover", type=Path, metavar="FILE", help="black out its non-zero pixels, such as a name"
    )
    target = group.add_mutually_exclusive_group()
    target.add_argument(
        "--target",
        help="auto, uniform, or with parameters: auto(0.7, 3, exposure=-0.5), "
        "concave(l, r), gaussian(l, r), "
        "mixed(mu, black=0.1, white=0.6), custom([1, 3, 2])",
    )
    target.add_argument("--reference", type=Path, metavar="IMAGE", help="match its brightness")
    group.add_argument("--channel", help=f"{', '.join(CHANNELS)}, or weights such as 1,2,1")
    for name, options in CHOICES.items():
        group.add_argument(f"--{name}", type=str.lower, choices=options, help=_CHOICE_HELP[name])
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
        "--light",
        help="none, glass, local, local(even=0.9, detail=2, shadows=1), or a blank's file",
    )
    group.add_argument("--white", help="none, glass, or R,G,B to make neutral; it changes hue")
    group.add_argument(
        "--denoise",
        type=float,
        metavar="AMOUNT",
        help="0 is off, 1 suits the measured noise, 2 is the most; it moves a pixel's hue towards "
        "its neighbours'",
    )
    group.add_argument(
        "--shared-curve",
        action=argparse.BooleanOptionalAction,
        help="give all inputs one adjustment, or each its own; default: one for fluorescence, and "
        "for merges of the same channels",
    )


def _add_merge_flags(group: argparse._ArgumentGroup) -> None:
    """Add the flags for merging fluorescence channels."""
    group.add_argument("--merge", action="store_true", help="enhance the channels as one picture")
    group.add_argument(
        "--colours",
        type=_colours,
        metavar="A,B,...",
        help="names or #RRGGBB, one for each channel; default: the file's",
    )
    group.add_argument(
        "--limits",
        type=_limits,
        metavar="LOW:HIGH,...",
        help="for each channel; default: from the values of all inputs that are compared",
    )


def _colours(text: str) -> tuple[str, ...]:
    """Parse `--colours`."""
    names = tuple(name.strip() for name in text.split(","))
    try:
        for name in names:
            check_colour(name)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return names


def _limits(text: str) -> tuple[Any, ...]:
    """Parse `--limits`."""
    try:
        return tuple(checks.value_range([*map(float, pair.split(":"))]) for pair in text.split(","))
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not as in 100:4000,120:900") from None


def _add_file_flags(group: argparse._ArgumentGroup) -> None:
    """Add the flags that say what is read and written, and how."""
    group.add_argument("--masks", action="store_true", help="also write the U and L gamut masks")
    group.add_argument(
        "--format",
        type=str.lower,
        choices=WRITTEN,
        help="default: the input's own, or a lossless one in its place",
    )
    group.add_argument("--no-compression", action="store_true", help="write larger files, sooner")
    group.add_argument(
        "--pixel-size",
        type=_pixel_size,
        metavar="MICROMETRES",
        help="the size of a pixel, in place of what the inputs say",
    )
    group.add_argument(
        "--seconds",
        type=float,
        nargs=2,
        metavar=("START", "END"),
        help="take only this part of a video",
    )
    group.add_argument(
        "--sound", action="store_true", help="keep a video's sound, which can identify a patient"
    )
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
    """Parse a number of pixels, which may have commas or an exponent."""
    try:
        return int(checks.number("N", float(text.replace(",", "")), 1))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of at least 1") from None


def _pixel_size(text: str) -> float:
    try:
        return checks.pixel_size(float(text))
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no size in micrometres: {error}") from None


_TARGETS = {name: kind for name, kind in TARGETS.items() if name != "reference"}
_SPELLINGS = {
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


def recipe_from(options: argparse.Namespace, warn: Callable[[str], None]) -> Recipe:
    """Return the recipe that the flags describe, but for what other images add to it.

    `warn` is told if a recipe file will give other pixels than it did.
    """
    recipe = options.preset or ("fluorescence" if options.merge else "auto")
    if options.recipe:
        try:
            recipe, changed = read_recipe_file(options.recipe)
        except (TypeError, ValueError) as error:
            raise BadValueError(f"{options.recipe}: {error}") from None
        if changed:
            warn(f"{options.recipe}: {changed}")
    given = {name: getattr(options, name) for name in FIELDS if getattr(options, name) is not None}
    others = "reference", "protect", "shared_curve", "colours", "limits"
    clashes = [*given, *(name for name in others if getattr(options, name))]
    if options.same_as and (clashes := [name for name in clashes if name != "value_range"]):
        raise BadValueError(
            f"--same-as fixes the whole adjustment, so --{clashes[0].replace('_', '-')} would "
            "have no effect; drop one of them."
        )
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
        raise BadValueError("--colours and --limits describe a merge; add --merge.")
    if options.merge and options.value_range:
        raise BadValueError("A merge has no --value-range; give each channel's with --limits.")
    return make_recipe(recipe, given)


def _parsed(flag: str, text: str, kinds: Mapping[str, Any]) -> Any:
    """Read a value written as in Python, in any case: a name, or a name with literal arguments."""
    try:
        node = ast.parse(text.strip().lower(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):  # the last two if it is nested deeply
        node = None
    if not isinstance(node, ast.Name | ast.Call):
        raise BadValueError(f"{flag} is {checks.brief(text)}; write it as in {_SPELLINGS[flag]}.")
    return _evaluate(flag, node, kinds)


def _evaluate(flag: str, node: ast.expr, kinds: Mapping[str, Any]) -> Any:
    """Build a literal, or one of `kinds` from its arguments; nothing else is ever run."""
    if isinstance(node, ast.Name) and node.id in ("true", "false"):
        return node.id == "true"
    if isinstance(node, ast.Name):
        node = ast.Call(node, [], [])
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise BadValueError(
                f"{flag} holds {ast.unparse(node)!r}; give plain numbers."
            ) from None
    name = checks.choice(flag, ast.unparse(node.func), kinds)
    arguments = [_evaluate(flag, argument, kinds) for argument in node.args]
    keywords = {str(each.arg): _evaluate(flag, each.value, kinds) for each in node.keywords}
    try:
        return kinds[name](*arguments, **keywords)
    except TypeError as error:
        raise BadValueError(f"{flag} {name}: {str(error).rpartition('__init__() ')[2]}") from None
