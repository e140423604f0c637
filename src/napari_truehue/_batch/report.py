"""The table with a row for each file, which several runs may share.

Once a user has saved it, it is theirs. Every row ends in a checksum of the table so far, so a table
that is exactly as a run left it is known without guessing at dialects or encodings. Any other is
left alone, and ours is written beside it.

The table goes wherever the results go, so it names no folder above the inputs and the outputs.
"""

import csv
import hashlib
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from itertools import count
from pathlib import Path
from typing import Any

from .._analysis.report import Report
from .._files.safe_writing import locked, write_text
from .._files.table import ENCODING, cell, table_text

_FIGURES = [item.name for item in fields(Report) if item.default is MISSING]
COLUMNS = [
    "input",
    "output",
    "status",
    "message",
    *_FIGURES,
    "sampled",
    "white_balanced",
    "hidden_percent",
    "dulled_percent",
    "places",
    "worst_place",
    "unreadable",
    "place",
]
#: Another run holds the table only while it rewrites it.
_WAIT_SECONDS = 60


def _text(rows: Iterable[Mapping[str, str]]) -> str:
    """Return our table for rows of finished cells."""
    so_far = hashlib.sha256()
    checked = []
    for row in rows:
        cells = {name: row.get(name) or "" for name in COLUMNS}
        so_far.update(ascii(cells).encode())
        checked.append(cells | {"checksum": f"x{so_far.hexdigest()[:8]}"})  # x keeps it text
    return table_text([*COLUMNS, "checksum"], checked)


def own_rows(path: Path) -> list[dict[str, str]] | None:
    """Return the rows of a table that is as we left it, or is not there yet; else None."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return []
    if not path.is_file():
        return None
    stored = path.read_bytes()
    try:
        rows = list(csv.DictReader(io.StringIO(stored.decode(ENCODING), newline="")))
    except (UnicodeDecodeError, csv.Error):
        return None
    return rows if _text(rows).encode(ENCODING) == stored else None


def _names(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in count(2))


def add_rows(path: Path, new: Sequence[dict[str, Any]], others: Sequence[Path] = ()) -> Path:
    """Add a run's rows to our table at `path` or beside it, and return where it is.

    `others` are any further files that their messages may name. The rows of other runs stay, unless
    they are about files that this run replaced.
    """
    shareable = (_without_folders(row, path, others) for row in new)
    rows = [{name: cell(value) for name, value in row.items()} for row in shareable]
    replaced = {(row["place"], row["output"]) for row in rows if row["status"] != "failed"}
    tried = {(row["place"], row["input"]) for row in rows}
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(path, _WAIT_SECONDS):
        for place in _names(path):
            if (earlier := own_rows(place)) is None:
                continue
            kept = [
                row
                for row in earlier
                if (row["place"], row["output"]) not in replaced
                and not (row["status"] == "failed" and (row["place"], row["input"]) in tried)
            ]
            try:
                write_text(place, _text([*kept, *rows]), ENCODING, lock=False)
            except PermissionError:  # on Windows, a spreadsheet has it open
                if not place.exists():
                    raise
            else:
                break
    return place


def _without_folders(row: dict[str, Any], report: Path, others: Sequence[Path]) -> dict[str, Any]:
    """Return a row that keeps only the part of each path below the folders that the user named.

    `place` tells the rows of several output folders apart, where those share a report.
    """
    subfolder = Path(row["folder"])
    paths = {name: Path(row[name]) for name in ("input", "output")}
    tops = [path.parents[len(subfolder.parts)] for path in paths.values()]
    message = row["message"]
    for folder in _spellings([*tops, *(each.parent for each in others)]):
        start = rf"(?<![^\s('\"]){re.escape(folder)}"
        message = re.sub(start + r"[/\\]", "", message)
        if len(Path(folder).parts) > 1:  # by itself, a single name could be any word
            message = re.sub(start + r"(?![\w-])", "its folder", message)
    output_folder = tops[1].resolve()
    beside = output_folder == report.parent.resolve()
    place = "" if beside else f"x{hashlib.sha256(os.fsencode(output_folder)).hexdigest()[:6]}"
    names = {name: (subfolder / path.name).as_posix() for name, path in paths.items()}
    return row | names | {"message": message, "place": place}


def _spellings(folders: Iterable[Path]) -> list[str]:
    """Return the ways in which a message can name some folders or those above, longest first."""
    forms = (form for each in folders for form in (each, each.absolute(), each.resolve()))
    found = {str(folder) for form in forms for folder in (form, *form.parents) if folder.name}
    return sorted(found, key=len, reverse=True)
