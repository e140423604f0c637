"""Everything that the explorer shows, as tables and a figure."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._analysis.gamut import LAMS
from .._analysis.survey import HUES
from .._files.atomic import check_replaceable, create, staged
from .._files.guard import Guard
from .._files.table import write_table
from .._pixels.work import Progress
from .figure import Scene, draw_figure
from .inspection import RegionReport

Row = Mapping[str, Any]


def _rows(columns: Mapping[str, Any]) -> list[Row]:
    values = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _curve(name: str, x: Any, shares: Any) -> list[Row]:
    return _rows({name: x, "upper_percent": shares[0], "lower_percent": shares[1]})


def export(
    path: Path, scene: Scene, regions: RegionReport, pinned: Sequence[Row], keep: Iterable[Path],
    progress: Progress,
) -> list[Path]:  # fmt: skip
    """Write Table I's row to `path`, and the other tables and the figure beside it.

    Those are replaced only if `path` is there, as a sign that they are an earlier export's.
    """
    survey, frames = scene.survey, scene.survey.frame_percent()
    estimate = {"estimate": True} if scene.preview.estimate or survey.sampled else {}
    tables: dict[str, Sequence[Row]] = {
        "regions": [{**row, "estimate": regions.estimate} for row in _rows(regions.table)],
        "hues": _curve("hue_degrees", np.arange(HUES) * 360 / HUES, survey.hue_percent()),
        "lam": _curve("lam", LAMS, (survey.shares.upper, survey.shares.lower)),
        "frames": _curve("frame", range(survey.frames), frames) if survey.frames > 1 else [],
        "pinned": pinned,
    }
    figures = {f"{name} (%)": value for name, value in survey.shares.table_row().items()}
    files: dict[Path, Sequence[Row]] = {
        path.with_name(f"{path.stem}-{name}.csv"): rows for name, rows in tables.items() if rows
    }
    files[path] = [figures]
    pictures = [path.with_name(f"{path.stem}-figure.{kind}") for kind in ("png", "svg", "pdf")]
    guard = Guard(keep)
    for each in (*files, *pictures):
        guard.check(each)
        check_replaceable(each, path.exists())
    figure = draw_figure(scene, progress.part(0, 0.5))
    for picture, part in progress.part(0.5, 1).each(pictures):
        part(0)
        with staged(picture) as temporary, create(temporary) as file:
            figure.savefig(file, format=picture.suffix[1:])
    for each, rows in files.items():
        named = [{"image": scene.name, **estimate, **row} for row in rows]
        write_table(each, list(named[0]), named)
    return [*files, *pictures]
