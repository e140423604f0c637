"""The table with a row for each file, which several runs may share."""

from collections.abc import Sequence
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from .._files.atomic import locked
from .._files.table import cell, read_table, write_table
from .._pipeline.report import Report

_FIGURES = [item.name for item in fields(Report) if item.default is MISSING]
COLUMNS = [
    "input", "output", "status", "message", *_FIGURES, "sampled", "white_balanced",
    "hidden_percent", "dulled_percent",
]  # fmt: skip
#: Another run holds the table only while it rewrites it.
_WAIT_SECONDS = 60


def earlier_rows(path: Path, overwrite: bool) -> list[dict[str, str]]:
    """Return the rows that are there; some other table is an error unless it may be replaced."""
    if not path.exists() or not path.stat().st_size:
        return []
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        header = file.readline(1 << 16).strip().split(",")
    if set(COLUMNS[:3]) <= set(header):
        return read_table(path)
    if overwrite:
        return []
    raise ValueError(f"{path} is some other table; choose another --report, or pass --overwrite.")


def add_rows(path: Path, new: Sequence[dict[str, Any]], overwrite: bool) -> None:
    """Add rows. Those of other runs stay, unless they are about files that this run replaced."""
    replaced = {_place(cell(row["output"])) for row in new if row["status"] != "failed"}
    tried = {_place(cell(row["input"])) for row in new}
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(path, _WAIT_SECONDS):
        kept = [
            row
            for row in earlier_rows(path, overwrite)
            if _place(row["output"]) not in replaced
            and not (row["status"] == "failed" and _place(row["input"]) in tried)
        ]
        added = [name for name in (kept[0] if kept else ()) if name and name not in COLUMNS]
        write_table(path, COLUMNS + added, new, kept, lock=False)


def _place(text: str | None) -> Path:
    """Return the file that a cell names, however its path was typed. A short row has None."""
    return Path((text or "").removeprefix("'")).absolute()
