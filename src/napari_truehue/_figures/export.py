"""The Gamut explorer's export: CSV tables, and a labelled figure of a result with its plots."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._analysis.gamut import LAMS
from .._analysis.survey import HUES, Survey, boundary, pure_colour
from .._analysis.verdict import colour_text
from .._files.safe_writing import check_names, put_text, staged_together
from .._files.table import ENCODING, rows_text
from .._models.captions import KEY, LOWER_COLOUR, PLACES, UPPER_COLOUR, Report, shares_text
from .._models.preview import Preview
from .._models.views import RegionReport
from .._pixels.arrays import Array
from .._pixels.work import Progress
from .._recipe.methods_text import choices_text
from .drawing import draw_key, draw_panel, own_settings
from .files import KINDS, save_figure
from .fonts import text_style
from .panels import AFTER, BEFORE, MASKS, FigurePlan, Subject


@dataclass(frozen=True)
class FigureContents:
    """What the explorer's figure shows."""

    #: What the tables call the image.
    name: str
    image: Subject
    preview: Preview
    report: Report
    survey: Survey
    #: The band of hues whose slice of the RGB cube is plotted.
    band: int


@own_settings()
def draw_figure(scene: FigureContents, progress: Progress) -> Figure:
    """Return a result's pictures above its plots. It uses no window, so any thread can call it."""
    image = scene.image
    preview = scene.preview
    tall = min(max(4 * image.box.aspect, 2), 6)
    figure = Figure((12, tall + 4.6), dpi=200, layout="constrained")
    whole = " (all frames)" if scene.survey.frames > 1 else ""
    shares = shares_text(preview, scene.report)
    heading = f"{image.title}: {shares}{whole}"
    colour = colour_text(scene.report) if scene.report else ""
    lines = heading, choices_text(preview.recipe), colour
    heading = "\n".join(textwrap.fill(line, 130) for line in lines)
    figure.suptitle(heading, **text_style(image.title, 11))
    pictures, plots = figure.subfigures(2, 1, squeeze=False, height_ratios=(tall + 0.8, 3))[:, 0]
    titles = {BEFORE: "Before", AFTER: "After", MASKS: "Where colour was lost"}
    panels = FigurePlan((image,), tuple(titles)).panels
    for axes, (panel, part) in zip(pictures.subplots(1, 3), progress.each(panels), strict=True):
        part(0)
        draw_panel(axes, panel, round(4 * figure.dpi), 10)
        axes.set_title(titles[panel.kind], fontsize=11)
    draw_key(pictures, KEY.items(), 10, loc="outside lower right", ncols=2)
    painters = [_by_hue, _slice, _by_lam]
    if scene.survey.frames > 1:
        painters.append(_by_frame)
    for axes, painter in zip(plots.subplots(1, len(painters)), painters, strict=True):
        painter(axes, scene)
        axes.legend(frameon=False, fontsize=8)
    return figure


def _two_lines(axes: Axes, x: Array, shares: Array, label: str) -> None:
    """Plot the shares of U and L against `x`."""
    for values, colour, name in zip(shares, (UPPER_COLOUR, LOWER_COLOUR), "UL", strict=True):
        axes.plot(x, values, color=colour, label=name)
    axes.set(xlabel=label, ylabel="pixels (%)")


def _by_hue(axes: Axes, scene: FigureContents) -> None:
    """Plot U and L by hue, over a strip of the hues."""
    degrees = np.arange(HUES) * 360 / HUES
    shares = scene.survey.hue_percent()
    _two_lines(axes, degrees, shares, "hue (°)")
    height = 0.05 * max(shares.max(), 1e-3)
    axes.bar(degrees, -height, 360 / HUES, -height / 2, color=[pure_colour(n) for n in range(HUES)])


def _slice(axes: Axes, scene: FigureContents) -> None:
    """Plot one hue's slice of the RGB cube, with where its pixels were, were wanted and landed."""
    points = scene.survey.points
    channel = scene.preview.counted.plan.colouring.channel
    axes.plot(*boundary(scene.band, channel).T, "k", label="edge of the RGB range")
    for (name, colour), places in zip(PLACES.items(), points[1:], strict=True):
        some = places[points.hue == scene.band]
        axes.plot(
            *some[:: len(some) // 2000 + 1].T, ".", ms=2, color=colour, label=name, rasterized=True
        )
    axes.set(
        xlabel=f"brightness (intensity), at hue {scene.band * 360 // HUES}°",
        ylabel="colour (chroma)",
    )


def _by_lam(axes: Axes, scene: FigureContents) -> None:
    shares = scene.survey.shares
    _two_lines(axes, LAMS, np.array([shares.upper, shares.lower]), "colour strength (lam)")


def _by_frame(axes: Axes, scene: FigureContents) -> None:
    shares = scene.survey.frame_percent()
    _two_lines(axes, np.arange(shares.shape[1]), shares, "frame")


Row = Mapping[str, Any]


def _rows(columns: Mapping[str, Any]) -> list[Row]:
    values = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _curve(name: str, x: ArrayLike, shares: Array | Sequence[Array]) -> list[Row]:
    return _rows({name: x, "upper_percent": shares[0], "lower_percent": shares[1]})


_TABLES = "regions", "hues", "lam", "frames", "pinned"


def export_paths(path: Path) -> list[Path]:
    """Return every file that an export to `path` can have: itself, its tables, and its figure."""
    endings = [f"-{name}.csv" for name in _TABLES] + [f"-figure.{kind}" for kind in KINDS]
    return [path, *(path.with_name(path.stem + ending) for ending in endings)]


def export(
    path: Path,
    scene: FigureContents,
    regions: RegionReport,
    pinned: Sequence[Row],
    keep: Iterable[Path],
    progress: Progress,
) -> list[Path]:
    """Write the image's row of the paper's Table I to `path`, and return all files written.

    The other tables and the figure go beside it. Any of the `export_paths` that this export
    does not have is removed. The files in `keep` are never overwritten.
    """
    survey = scene.survey
    frames = scene.survey.frame_percent()
    estimate = {"estimate": True} if scene.preview.estimate or survey.sampled else {}
    tables: dict[str, Sequence[Row]] = {
        "regions": [{**row, "estimate": regions.estimate} for row in _rows(regions.table)],
        "hues": _curve("hue_degrees", np.arange(HUES) * 360 / HUES, survey.hue_percent()),
        "lam": _curve("lam", LAMS, (survey.shares.upper, survey.shares.lower)),
        "frames": _curve("frame", range(survey.frames), frames) if survey.frames > 1 else [],
        "pinned": pinned,
    }
    figures = {f"{name} (%)": value for name, value in survey.shares.table_row().items()}
    paths = export_paths(path)
    contents = [[figures], *(tables[name] for name in _TABLES)]
    files = {each: rows for each, rows in zip(paths, contents, strict=False) if rows}
    pictures = paths[len(contents) :]
    written = [*files, *pictures]
    check_names(paths, keep, overwrite=True)
    figure = draw_figure(scene, progress.part(0, 0.5))
    with staged_together(written, [each for each in paths if each not in written]) as places:
        save_figure(figure, {each: places[each] for each in pictures}, progress.part(0.5, 1))
        for each, rows in files.items():
            named = [{"image": scene.name, **estimate, **row} for row in rows]
            put_text(places[each], rows_text(named), ENCODING)
    return written
