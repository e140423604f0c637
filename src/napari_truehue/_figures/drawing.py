"""Drawing and saving a figure of results, for a paper and as the top of the explorer's export."""

import math
import string
import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import Affine2D, blended_transform_factory

from .._files.safe_writing import blamed_on, check_names, create, put_text, staged_together
from .._models.captions import KEY
from .._pixels.arrays import Array
from .._pixels.work import Progress
from .caption import Lettered, caption, losses, missing_bars, recipes_text
from .fonts import families_for, font_warnings
from .pictures import AFTER, BEFORE, MASKS, Pictured, scale_bar

KINDS = "png", "svg", "pdf"
#: In inches, as all lengths here: one and two columns of most journals (89 and 183 mm).
ONE_COLUMN, TWO_COLUMNS = 3.5, 7.2
#: As much of a page as leaves room for a caption.
_PAGE_HEIGHT = 8.5
#: What journals ask of photographs.
_DPI = 300
#: In points: about the smallest that journals accept.
_TEXT_SIZE = 7
#: A line of such text, a typical character of it, the room for a panel's letter, and the gaps.
_LINE, _CHARACTER, _LETTER, _GAP = 0.125, 0.06, 0.16, 0.05
#: A row's height as a multiple of a column's width. Beyond these, one picture of an extreme shape
#: would make the others in its row tiny, or fill the page.
_FLATTEST_ROW, _TALLEST_ROW = 0.6, 1.5
#: Text stays text: as characters in SVG, and as TrueType in PDF.
_EDITABLE_TEXT: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42}
#: matplotlib's settings and fonts are shared by all threads.
_drawing = threading.RLock()

Colour = str | tuple[float, float, float]


class _Panel(NamedTuple):
    image: Pictured
    stage: str
    letter: str


@dataclass(frozen=True)
class FigurePlan:
    """What a figure shows. Its panels are in reading order, image by image."""

    images: tuple[Pictured, ...]
    stages: tuple[str, ...] = (BEFORE, AFTER)
    #: The panels in a row; None for the fewest that fit on a page.
    columns: int | None = None
    width: float = TWO_COLUMNS

    def lettered(self) -> list[Lettered]:
        """Return the images with the letters of their panels: a to z, then aa, ab and so on."""
        letters = ("".join(x) for n in count(1) for x in product(string.ascii_lowercase, repeat=n))
        return [
            Lettered(image, {stage: next(letters) for stage in self.stages})
            for image in self.images
        ]

    def warnings(self) -> list[str]:
        """Return what its author should know before the figure is saved."""
        names = "".join(each.title + "".join(each.channel_names) for each in self.images)
        found = [*missing_bars(self.lettered()), *font_warnings(names)]
        if _layout(self).height > _PAGE_HEIGHT:
            found.append("The figure is taller than a page; choose more columns.")
        return found


class _Layout:
    """Where a plan's panels go, with so many `columns`.

    The pictures of a row have one height, and those of a column one left edge. None is cropped.
    """

    def __init__(self, plan: FigurePlan, columns: int) -> None:
        self._plan = plan
        panels = [
            _Panel(image, stage, letter)
            for image, letters in plan.lettered()
            for stage, letter in letters.items()
        ]
        self.rows = [panels[start : start + columns] for start in range(0, len(panels), columns)]
        self.column_width = (plan.width - (columns + 1) * _GAP) / columns
        self.keys = _keys(plan)
        rows_height = sum(self.heading_height(row) + self.picture_height(row) for row in self.rows)
        self.height = rows_height + sum(map(self.key_height, self.keys)) + _GAP

    def title_lines(self, panel: _Panel) -> list[str]:
        return textwrap.wrap(
            panel.image.title, max(int((self.column_width - _LETTER) / _CHARACTER), 1)
        )

    def heading_height(self, row: list[_Panel]) -> float:
        lines = max(len(self.title_lines(panel)) for panel in row)
        if len(self._plan.stages) > 1:
            lines += 1
        return max(lines, 1) * _LINE + 1.5 * _GAP

    def picture_height(self, row: list[_Panel]) -> float:
        aspects = [panel.image.aspect for panel in row]
        shared = max(min(aspects), min(max(aspects), _FLATTEST_ROW))
        return self.column_width * min(shared, _TALLEST_ROW)

    def key_columns(self, key: list[tuple[Colour, str]]) -> int:
        widest = max(len(text) for _, text in key) * _CHARACTER + 3 * _LINE  # with its swatch
        return min(max(int(self._plan.width / widest), 1), len(key))

    def key_height(self, key: list[tuple[Colour, str]]) -> float:
        return math.ceil(len(key) / self.key_columns(key)) * 1.2 * _LINE + _GAP / 2


def _layout(plan: FigurePlan) -> _Layout:
    """Lay a plan out in its columns, or else in the fewest that fit and part no image's panels."""
    per_image = len(plan.stages)
    panels = per_image * len(plan.images)
    if plan.columns:
        return _Layout(plan, min(plan.columns, panels))
    fewest = min(max(per_image, 2), panels)
    layouts = (_Layout(plan, columns) for columns in range(fewest, panels, per_image))
    return next((x for x in layouts if x.height <= _PAGE_HEIGHT), None) or _Layout(plan, panels)


def _keys(plan: FigurePlan) -> list[list[tuple[Colour, str]]]:
    """Return the colours and words of each key: one for each set of channels, one for the masks."""
    letters_by_channels: dict[tuple[tuple[Colour, str], ...], list[str]] = {}
    for image, letters in plan.lettered():
        channels: tuple[tuple[Colour, str], ...] = ()
        if merge := image.preview.merging:
            channels = tuple(zip(merge.colours, image.channel_names, strict=True))
        letters_by_channels.setdefault(channels, []).extend(letters.values())
    keys = []
    for channels, panels in letters_by_channels.items():
        suffix = f" ({', '.join(panels)})" if len(letters_by_channels) > 1 else ""
        if channels:
            keys.append([(colour, name + suffix) for colour, name in channels])
    if MASKS in plan.stages:
        keys.append(list(KEY.items()))
    return keys


def text_style(text: str, size: float) -> dict[str, Any]:
    """Return matplotlib's keywords for drawing a user's text as it is."""
    return {"fontsize": size, "parse_math": False, "family": families_for(text)}


def draw_figure(plan: FigurePlan, progress: Progress) -> Figure:
    """Return a plan's figure. It uses no window, so any thread can call it."""
    layout = _layout(plan)
    figure = Figure((plan.width, layout.height), dpi=_DPI)
    top = layout.height
    for row, row_progress in progress.each(layout.rows):
        top -= layout.heading_height(row)
        row_height = layout.picture_height(row)
        for number, (panel, part) in enumerate(row_progress.each(row)):
            width = min(layout.column_width, row_height / panel.image.aspect)
            height = width * panel.image.aspect
            left = _GAP + number * (layout.column_width + _GAP)
            box = np.divide((left, top - height, width, height), [plan.width, layout.height] * 2)
            axes = figure.add_axes(tuple(box))
            draw_picture(axes, panel.image, panel.stage, round(width * _DPI), _TEXT_SIZE, part)
            lines = layout.title_lines(panel)
            if len(plan.stages) > 1:
                lines.append(panel.stage)
            heading_top = top + layout.heading_height(row) - _GAP
            _draw_heading(figure, panel.letter, lines, left, heading_top)
        top -= row_height
    for key in layout.keys:
        place = {"bbox_to_anchor": (0, top / layout.height), "borderaxespad": 0}
        draw_key(figure, key, _TEXT_SIZE, loc="upper left", ncols=layout.key_columns(key), **place)
        top -= layout.key_height(key)
    return figure


def _draw_heading(figure: Figure, letter: str, lines: list[str], left: float, top: float) -> None:
    def write(text: str, x: float, line: int, **style: Any) -> None:
        y = top - (line + 0.8) * _LINE  # the baseline
        figure.text(x / figure.get_figwidth(), y / figure.get_figheight(), text, **style)

    write(letter, left, 0, fontweight="bold", **text_style(letter, _TEXT_SIZE + 2))
    indent = _LETTER + 1.5 * _CHARACTER * (len(letter) - 1)
    for number, line in enumerate(lines):
        write(line, left + indent, number, **text_style(line, _TEXT_SIZE))


def draw_picture(
    axes: Axes, image: Pictured, stage: str, width: int, text_size: float, progress: Progress
) -> None:
    """Draw a stage of a result in its true shape, from at most `width` pixels, with a scale bar."""
    axes.imshow(image.picture(stage, width, progress), extent=(0, 1, image.aspect, 0))
    axes.set(xticks=[], yticks=[])
    for edge in axes.spines.values():  # or white glass would run into the paper
        edge.set(color="0.6", linewidth=0.3)
    if image.microns:
        _draw_scale_bar(axes, image.microns, text_size)


def _draw_scale_bar(axes: Axes, microns: float, text_size: float) -> None:
    """Draw a white bar and its label on a small black plate, which is legible on any picture."""
    length, label = scale_bar(microns)
    inches: Affine2D = axes.figure.dpi_scale_trans
    bar = AuxTransformBox(blended_transform_factory(axes.transAxes, inches))
    bar.add_artist(Rectangle((0, 0), length / microns, 0.025, facecolor="white", linewidth=0))
    text = TextArea(label, textprops={"color": "white", **text_style(label, text_size - 1)})
    both = VPacker(children=[text, bar], align="center", pad=0, sep=1)
    plate = AnchoredOffsetbox(
        "lower right", child=both, pad=0.25, borderpad=0.3, prop=FontProperties(size=text_size)
    )
    plate.patch.set(facecolor="black", linewidth=0)
    axes.add_artist(plate)


def draw_key(
    figure: Figure | SubFigure, key: Iterable[tuple[Colour, str]], size: float, **placing: Any
) -> None:
    """Say what some colours mean. `placing` is for matplotlib's `legend`."""
    colours, labels = zip(*key, strict=True)
    swatches = [Patch(facecolor=colour, edgecolor="grey", linewidth=0.4) for colour in colours]
    blanks = [" "] * len(labels)  # since matplotlib leaves out a label that starts with "_"
    legend = figure.legend(
        swatches, blanks, frameon=False, fontsize=size, handlelength=1, columnspacing=1.2, **placing
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **text_style(label, size))


@contextmanager
def _rendering() -> Iterator[None]:
    with _drawing, mpl.rc_context(_EDITABLE_TEXT), warnings.catch_warnings():
        # `font_warnings` tells the user of these.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def figure_pixels(plan: FigurePlan, progress: Progress) -> Array:
    """Return the 8-bit RGB pixels that the plan's PNG file will have."""
    canvas = FigureCanvasAgg(draw_figure(plan, progress))
    with _rendering():
        canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]


def save_figure(figure: Figure, places: Mapping[Path, Path], progress: Progress) -> None:
    """Write a figure in the format of each key's suffix, to its value. Text stays editable."""
    for path, part in progress.each(list(places)):
        part(0)
        with blamed_on(path), create(places[path]) as file, _rendering():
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
    images = plan.lettered()
    figure = draw_figure(plan, progress.part(0, 0.3))
    caption_text = caption(images, progress.part(0.3, 0.45))
    found = [*losses(images, progress.part(0.45, 0.6)), *plan.warnings()]
    with staged_together(paths) as places:
        save_figure(figure, {each: places[each] for each in pictures}, progress.part(0.6, 1))
        put_text(places[recipes_path], recipes_text(images))
        put_text(places[caption_path], caption_text)
    return found
