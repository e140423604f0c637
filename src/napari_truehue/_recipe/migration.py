"""The one step from what any release stored to today's form. No other code knows an old format.

Both functions take parsed JSON, and leave it as it is.
"""

from typing import Any

from .. import _checks as checks
from .._errors import BadValueError

FORMAT_VERSION = 5
#: In a migrated record, the value of what its format had no place for.
NOT_STORED: Any = object()


def migrate_recipe(stored: Any) -> tuple[dict[str, Any], str | None]:
    """Return a recipe in today's form, and a warning if it will give other pixels than it did.

    What formats 2 to 4 added is off by default, so nothing has to be filled in. Format 5 took away
    three settings of the light, which are now always on.
    """
    if not isinstance(stored, dict):
        raise BadValueError(f"The recipe is a JSON {type(stored).__name__}; it must be an object.")
    version = _version(stored.get("format_version", 4), "The recipe's")
    light = stored.get("light")
    if version == FORMAT_VERSION or not isinstance(light, dict):
        return stored, None

    # A recipe that was typed without a version had only those off that it names.
    typed = "format_version" not in stored
    kind = str(light.get("type")).lower()
    light = dict(light)
    were_on = {}
    if kind == "local":
        were_on["preserve"] = light.pop("preserve", typed or version >= 3) == 1
        were_on["coring"] = light.pop("coring", typed) == 1 or light.get("detail") == 0
    elif kind == "glass":
        were_on["keep_even"] = light.pop("keep_even", typed) is True
    off = " and ".join(name for name, was_on in were_on.items() if not was_on)
    warning = f"The recipe had {off} off, which is now always on, so its pixels will differ."
    return stored | {"light": light}, warning if off else None


def migrate_record(stored: dict[str, Any]) -> dict[str, Any]:
    """Return a record in today's form, but for its recipe.

    What its format had no place for is named under "omitted", or else is `NOT_STORED`.
    """
    version = _version(stored.get("format_version", 1), "its")  # 1 and 2 state none
    record = dict(stored)
    if version < 3:
        omitted = ["curves", "protect"] if "protected" in record else ["curves"]
        record |= {"original": NOT_STORED, "scale": NOT_STORED, "omitted": omitted}
    if version < 4:
        record["result"] = NOT_STORED
    return record


def _version(stated: object, owner: str) -> float:
    """Return a stated format version; raise unless this release can read it."""
    if (
        not isinstance(stated, int | float)
        or isinstance(stated, bool)
        or stated < 1
        or stated % 1 != 0
    ):
        raise BadValueError(
            f"{owner} format_version is {checks.brief(stated)}; it must be a whole number."
        )
    if stated > FORMAT_VERSION:
        raise BadValueError(
            f"{owner} format_version {stated} is from a later release than this one, "
            f"which reads up to version {FORMAT_VERSION}; upgrade napari-truehue."
        )
    return stated
