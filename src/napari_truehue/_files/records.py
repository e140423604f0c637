"""Records as text, and the file beside an image whose format cannot hold one."""

import hashlib
import json
from pathlib import Path
from typing import Any

KEY = "truehue"
#: In a sidecar, the digest of the image that it describes. 0.1.0 wrote none.
_IMAGE_KEY = "image_sha256"
#: No record that TrueHue writes has more characters, so longer text is not parsed.
_LARGEST = 1 << 25


def record_text(record: dict[str, Any]) -> str:
    """Return a record as the JSON that files hold."""
    return json.dumps({KEY: record})


def parse_record(text: str | bytes | None) -> dict[str, Any] | None:
    """Return the record in a description, or None if that is some other text."""
    try:
        record = json.loads(text if text and len(text) <= _LARGEST else "")[KEY]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def sidecar(path: Path) -> Path:
    """Return where the record goes for a format that cannot hold one."""
    return path.with_name(f"{path.name}.{KEY}.json")


def sidecar_text(record: dict[str, Any], image: Path) -> str:
    """Return a record as JSON that is tied to the finished file `image`."""
    return json.dumps({KEY: record, _IMAGE_KEY: _digest(image)})


def read_sidecar(image: Path) -> dict[str, Any] | None:
    """Return the record beside an image, unless it was written for other contents of that name."""
    if not sidecar(image).is_file():
        return None
    with sidecar(image).open("rb") as file:
        text = file.read(_LARGEST + 1)
    if (record := parse_record(text)) is None:
        return None
    return record if json.loads(text).get(_IMAGE_KEY) in (None, _digest(image)) else None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
