"""What a batch is asked to do. Nothing slow is imported here."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .._recipe.recipe import Recipe

if TYPE_CHECKING:  # it loads numba
    from .._pixels.arrays import Array
    from .._recipe.request import Request

REPORT_NAME = "truehue-report.csv"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The fields are the command's flags; docs/command.md describes them."""

    inputs: tuple[str, ...]
    output: Path
    recipe: Recipe
    #: The settings of the result that --same-as names. They take the place of `recipe`.
    same_as: "Request | None" = None
    #: Black and white as the user gave them for the inputs, before any range in those settings.
    value_range: tuple[float, float] | None = None
    mask: Path | None = None
    protect: Path | None = None
    #: Or the flags themselves, of a cover that was drawn in napari.
    cover: "Path | Array | None" = None
    masks: bool = False
    sound: bool = False
    #: None shares a curve among fluorescence images, and among merges of the same channels.
    shared_curve: bool | None = None
    #: The recipe's target is a preset's, and not one that the user chose.
    is_preset: bool = False
    merge: bool = False
    colours: tuple[str, ...] | None = None
    limits: tuple[tuple[float, float], ...] | None = None
    #: Micrometres a pixel, in place of what the inputs say.
    pixel_size: float | None = None
    #: The start and end of the part of each video that is taken.
    seconds: tuple[float, float] | None = None
    format: str | None = None
    compress: bool = True
    overwrite: bool = False
    #: Even with `overwrite`, leave the results that the user has replaced with their own.
    keep_replaced: bool = False
    recursive: bool = False
    report: Path | None = None
    max_pixels: int | None = None
    #: Files that the settings came from, which no output may replace.
    also_read: tuple[Path, ...] = ()
