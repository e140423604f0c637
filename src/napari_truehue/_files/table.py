"""CSV tables in which text stays text when a spreadsheet opens them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from .atomic import write_text

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[=+\-@].*|[\t\r].*|\s*[\d\s.,:/%$-]*\d[\d\s.,:/%$-]*(e[+-]?\d+|[ap]m)?|true|false"
    r"|(\d+[ -]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d*(?<=\d)"
    r"|\d+[ -]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*",
    re.IGNORECASE | re.DOTALL,
)


def cell(value: object) -> str:
    """Return a value as a cell's text, quoted where a spreadsheet would reinterpret it."""
    if isinstance(value, str):
        return f"'{value}" if _NOT_TEXT.fullmatch(value) else value
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def write_table(
    path: Path,
    columns: Sequence[str],
    rows: Iterable[Mapping[str, object]],
    earlier: Iterable[Mapping[str, str]] = (),
    *,
    lock: bool = True,
) -> None:
    """Write rows after any `earlier` ones, which are taken as `read_table` gave them."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(earlier)
    writer.writerows({name: cell(value) for name, value in row.items()} for row in rows)
    write_text(path, text.getvalue(), "utf-8-sig", lock=lock)  # so Excel reads any script


def read_table(path: Path) -> list[dict[str, str]]:
    """Return a CSV file's rows, each by its column names."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return list(csv.DictReader(file))
