"""Figures of results before and after: for a paper, and as the top of the explorer's export."""

import math
import string
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch, Rectangle

from .._analysis.audit import audit_result, stored_shares
from .._analysis.report import figures
from .._analysis.verdict import audit_warning
from .._files.safe_writing import check_names, create, staged, write_text
from .._pixels.arrays import Array
from .._pixels.opening import open_source
from .._pixels.work import Progress
from .._recipe.methods_text import methods_text
from .captions import KEY, LOWER_COLOUR, UPPER_COLOUR
from .preview import Preview
from .views import displayed, small_plane

KINDS = "png", "svg", "pdf"
#: The most pixels along a picture: twice what half a page takes at 300 dots an inch, so that
#: matplotlib averages them and thin structures stay.
_SIDE = 2200
#: In inches: two columns of most journals, and as much of a page as leaves room for a caption.
_PAGE_WIDTH, _PAGE_HEIGHT = 7.2, 8.2
#: Text stays text: as characters in SVG, and as TrueType in PDF.
_EDITABLE_TEXT: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42}


@dataclass(frozen=True)
class Pictured:
    """A result in a figure."""

    name: str
    preview: Preview
    #: The frame that is shown, as an index into the pyramid level that was counted.
    plane: tuple[int, ...]
    #: The width of the whole picture in micrometres, if that is known.
    microns: float | None

    @property
    def title(self) -> str:
        """Its name, with its frame if it is a stack."""
        return self.name + f", frame {', '.join(map(str, self.plane))}" * bool(self.plane)

    @property
    def aspect(self) -> float:
        """Its height as a share of its width, within what a page can show."""
        height, width = self.preview.counted.source.shape[-2:]
        return min(max(height / width, 0.25), 1.5)

    def pictures(self, progress: Progress) -> tuple[Array, Array, Array]:
        """Return 8-bit RGB pictures: before, after, and after in grey with U and L marked."""
        made = self.preview.counted
        seen, seen_scale = made.before()
        sources = (
            seen,
            open_source(made.arrays.image, made.source.axis),
            *(open_source(flags.view(np.uint8), None) for flags in made.arrays[1:3]),
        )
        before, after, upper, lower = (
            small_plane(source, self.plane, _SIDE, part) for source, part in progress.each(sources)
        )
        before = displayed(before, seen_scale)
        after = displayed(after, made.scale)
        marked = np.repeat(after.mean(axis=-1, keepdims=True).astype(np.uint8), 3, axis=-1)
        for flags, colour in ((upper, UPPER_COLOUR), (lower, LOWER_COLOUR)):
            marked[flags[..., 0] > 0] = list(bytes.fromhex(colour[1:]))
        return before, after, marked


def draw_pictures(
    row: Sequence[Axes], image: Pictured, titles: Sequence[str], size: float, progress: Progress
) -> None:
    """Draw a result's `pictures` on as many axes as there are, with text of `size` points."""
    for axes, picture, title in zip(row, image.pictures(progress), titles, strict=False):
        axes.imshow(picture)
        axes.set_title(title, fontsize=size, parse_math=False)
        axes.set_axis_off()
        if image.microns:
            _scale_bar(axes, image.microns, size)


def draw_key(figure: Figure | SubFigure, size: float) -> None:
    """Say below a figure what the colours of U and L mean."""
    keys = [Patch(facecolor=colour, edgecolor="grey", label=text) for colour, text in KEY.items()]
    figure.legend(handles=keys, loc="outside lower right", ncols=2, frameon=False, fontsize=size)


def _bar(across: float) -> tuple[float, str]:
    """Return a round length for a picture that is `across` micrometres wide, and its label."""
    power = 10 ** math.floor(math.log10(across / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= across / 4)
    return length, f"{length / 1000:g} mm" if length >= 1000 else f"{length:g} µm"


def _scale_bar(axes: Axes, across: float, size: float) -> None:
    (length, text), place = _bar(across), axes.transAxes
    axes.add_patch(
        Rectangle(
            (0.04, 0.035), length / across, 0.02, transform=place, fc="white", ec="black", lw=0.4
        )
    )
    box = {"facecolor": "black", "edgecolor": "none", "pad": 1}
    axes.text(0.04, 0.08, text, color="white", fontsize=size, bbox=box, transform=place)


def save_figure(figure: Figure, paths: Sequence[Path], progress: Progress) -> None:
    """Write a figure to each path, in the format of its suffix, with text that can be edited."""
    for path, part in progress.each(paths):
        part(0)
        with staged(path) as temporary, create(temporary) as file, mpl.rc_context(_EDITABLE_TEXT):
            figure.savefig(file, format=path.suffix[1:])


def paper_figure(
    path: Path, images: Sequence[Pictured], masks: bool, keep: Iterable[Path], progress: Progress
) -> list[str]:
    """Write a lettered figure as PNG, SVG and PDF, and its caption as text, all named like `path`.

    With `masks`, each result gets a third panel with U and L. Earlier files are replaced only if
    `path` itself exists. Return a warning for each result that hides structure or dulls colour.
    """
    stem = path.stem if path.suffix[1:].lower() in KINDS else path.name
    pictures = [path.with_name(f"{stem}.{kind}") for kind in KINDS]
    caption_path = path.with_name(f"{stem}-caption.txt")
    check_names([*pictures, caption_path], keep, path.exists())
    figure, letters = _draw(images, masks, progress.part(0, 0.3))
    caption, warnings = _caption(images, letters, progress.part(0.3, 0.6))
    save_figure(figure, pictures, progress.part(0.6, 1))
    write_text(caption_path, caption)
    return warnings


def _draw(
    images: Sequence[Pictured], masks: bool, progress: Progress
) -> tuple[Figure, list[list[str]]]:
    """Return the figure, and the letters of each image's panels."""
    stages = ("before", "after", "U and L")[: 2 + masks]
    in_a_row = 2 if len(images) > 2 and not masks else 1  # or it would be taller than a page
    rows = [images[start : start + in_a_row] for start in range(0, len(images), in_a_row)]
    columns = in_a_row * len(stages)
    heights = [_PAGE_WIDTH / columns * max(each.aspect for each in row) + 0.35 for row in rows]
    # A tall figure is narrowed to fit, but not so far that its titles would collide.
    shrink = min(max(_PAGE_HEIGHT / sum(heights), 0.7), 1)
    size = shrink * _PAGE_WIDTH, shrink * sum(heights) + 0.25 * masks
    figure = Figure(size, dpi=300, layout="constrained")
    grid = figure.subplots(len(rows), columns, squeeze=False, height_ratios=heights).ravel()
    alphabet = ("".join(x) for n in count(1) for x in product(string.ascii_lowercase, repeat=n))
    letters = [[next(alphabet) for _ in stages] for _ in images]
    for number, (image, part) in enumerate(progress.each(images)):
        panels = list(grid[number * len(stages) :][: len(stages)])
        short = image.title if len(image.title) <= 24 else f"{image.title[:11]}…{image.title[-12:]}"
        draw_pictures(panels, image, [f"{short}\n{stage}" for stage in stages], 7, part)
        for axes, letter in zip(panels, letters[number], strict=True):
            axes.set_title(letter, loc="left", fontsize=10, fontweight="bold")
    for axes in grid[len(images) * len(stages) :]:
        axes.set_axis_off()
    if masks:
        draw_key(figure, 7)
    return figure, letters


def _caption(
    images: Sequence[Pictured], letters: list[list[str]], progress: Progress
) -> tuple[str, list[str]]:
    """Return the caption, which ends in the methods text, and the audit's warnings."""
    sentences, results, warnings = [], {}, []
    for (image, part), (before, after, *marked) in zip(progress.each(images), letters, strict=True):
        made = image.preview.counted
        report = {"sampled": image.preview.estimate, **figures(made, part.part(0, 0.5)).stored}
        results[after] = made.provenance.with_findings(report=report)
        if warning := audit_warning(stored_shares(audit_result(made, part.part(0.5, 1)))):
            warnings.append(f"{image.name}: {warning}")
        sentences.append(
            f"{image.title} before ({before}) and after ({after}) enhancement"
            + "".join(
                f", and in grey with the pixels that lost saturation marked ({x})" for x in marked
            )
            + (f"; scale bar, {_bar(image.microns)[1]}." if image.microns else ".")
        )
    panels = {f"panel {letter}": facts for letter, facts in results.items()}
    return f"{' '.join(sentences)}\n\n{methods_text(panels)}\n", warnings
