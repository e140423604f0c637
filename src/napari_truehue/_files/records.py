"""Records as text, and the file beside an image whose format cannot hold one."""

import json
from pathlib import Path
from typing import Any

KEY = "truehue"


def record_text(record: dict[str, Any]) -> str:
    """Return a record as the JSON that files hold."""
    return json.dumps({KEY: record})


def parse_record(text: str | bytes | None) -> dict[str, Any] | None:
    """Return the record in a description, or None if that is some other text."""
    try:
        record = json.loads(text or "")[KEY]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def sidecar(path: Path) -> Path:
    """Return where the record goes for a format that cannot hold one."""
    return path.with_name(f"{path.name}.{KEY}.json")
