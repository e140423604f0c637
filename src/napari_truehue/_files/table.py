"""CSV tables in which text stays text when a spreadsheet opens them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

ENCODING = "utf-8-sig"  # Excel reads any script only after the byte-order mark
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[=+\-@].*|[\t\r].*|\s*[\d\s.,:/%$-]*\d[\d\s.,:/%$-]*(e[+-]?\d+|[ap]m)?|true|false"
    r"|(\d+[ -]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d*(?<=\d)"
    r"|\d+[ -]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*",
    re.IGNORECASE | re.DOTALL,
)


def cell(value: object) -> str:
    """Format a value for a CSV cell: None as empty, and floats to six significant digits.

    Text that a spreadsheet would take for a formula, number or date gets a leading apostrophe.
    """
    if isinstance(value, str):
        value = value.encode("utf-8", "backslashreplace").decode()  # a name in no encoding
        return f"'{value}" if _NOT_TEXT.fullmatch(value) else value
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def table_text(columns: Sequence[str], rows: Iterable[Mapping[str, str]]) -> str:
    """Return CSV for rows whose values have been through `cell`."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def rows_text(rows: Sequence[Mapping[str, object]]) -> str:
    """Return CSV for rows of text, numbers or None, with the columns of the first."""
    cells = ({name: cell(value) for name, value in row.items()} for row in rows)
    return table_text(list(rows[0]), cells)
