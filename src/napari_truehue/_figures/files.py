"""Writing a figure as PNG, SVG and PDF, with its caption and recipes."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from .._files.safe_writing import blamed_on, check_names, create, put_text, staged_together
from .._pixels.work import Progress
from .caption import caption, recipes_text
from .checklist import losses, shortcomings
from .drawing import draw_figure, own_settings
from .panels import FigurePlan

KINDS = "png", "svg", "pdf"


def save_figure(figure: Figure, places: Mapping[Path, Path], progress: Progress) -> None:
    """Write a figure in the format of each key's suffix, to its value. Text stays editable."""
    for path, part in progress.each(list(places)):
        part(0)
        with blamed_on(path), create(places[path]) as file, own_settings():
            figure.savefig(file, format=path.suffix[1:])


def figure_paths(path: Path) -> list[Path]:
    """Return the files of a figure named like `path`: its pictures, caption and recipes."""
    stem = path.stem if path.suffix[1:].lower() in KINDS else path.name
    endings = *(f".{kind}" for kind in KINDS), "-caption.txt", "-recipes.json"
    return [path.with_name(stem + ending) for ending in endings]


def paper_figure(
    path: Path, plan: FigurePlan, keep: Iterable[Path], progress: Progress
) -> list[str]:
    """Write all the `figure_paths` of `path`, or none. Those in `keep` are never replaced.

    Return warnings for the figure's author.
    """
    *pictures, caption_path, recipes_path = paths = figure_paths(path)
    check_names(paths, keep, overwrite=True)
    figure = draw_figure(plan, progress.part(0, 0.3))
    caption_text = caption(plan, progress.part(0.3, 0.45))
    found = [*losses(plan, progress.part(0.45, 0.6)), *shortcomings(plan)]
    with staged_together(paths) as places:
        save_figure(figure, {each: places[each] for each in pictures}, progress.part(0.6, 1))
        put_text(places[recipes_path], recipes_text(plan))
        put_text(places[caption_path], caption_text)
    return found
