"""The table with a row for each file, which several runs may share."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._files.atomic import locked
from .._files.table import cell, read_table, write_table
from .._pipeline.report import Report

COLUMNS = ["input", "output", "status", "message", *(f.name for f in fields(Report)), "sampled"]
#: Another run holds the table only while it rewrites it.
_WAIT_SECONDS = 60


def earlier_rows(path: Path, overwrite: bool) -> list[dict[str, str]]:
    """Return the rows that are there; some other table is an error unless it may be replaced."""
    rows = read_table(path) if path.exists() else []
    if all(set(COLUMNS[:3]) <= set(row) for row in rows):
        return rows
    if overwrite:
        return []
    raise ValueError(f"{path} is some other table; choose another --report, or pass --overwrite.")


def add_rows(path: Path, new: Sequence[dict[str, Any]], overwrite: bool) -> None:
    """Add rows. Those of other runs stay, unless they are about files that this run replaced."""
    replaced = {cell(row["output"]) for row in new if row["status"] != "failed"}
    tried = {cell(row["input"]) for row in new}
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(path, _WAIT_SECONDS):
        kept = [
            row
            for row in earlier_rows(path, overwrite)
            if row["output"] not in replaced
            and not (row["status"] == "failed" and row["input"] in tried)
        ]
        write_table(path, COLUMNS, new, kept, lock=False)
