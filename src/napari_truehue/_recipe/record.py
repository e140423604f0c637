"""A file's record, by what it says. Outside this package, none of its keys is known."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from .. import _checks as checks
from .._errors import TrueHueError
from .provenance import PARTS
from .recipe import Recipe, read_recipe

Range = tuple[float, float]
#: The keys that say what was enhanced and how, besides the recipe.
_SETTINGS_KEYS = "source", "shared_curve", "lamp", "merge", "mask", "protect", "cover", "part"


@dataclass(frozen=True, kw_only=True)
class FileFacts:
    """What a record says of its own file, since few formats can state it exactly."""

    value_range: Range | None = None
    #: The range that each sample had before it was stretched over its type.
    stretched_from: tuple[Range, ...] | None = None
    #: Micrometres by axis; empty if there was only a print resolution.
    pixel_size: dict[str, float] | None = None
    #: In an MP4 whose frames were padded, the rows and columns of the picture itself.
    unpadded: tuple[int, ...] | None = None
    #: In a U or L mask, the format of its result. a.png and a.jpg would both have a_U.png.
    mask_of: str | None = None

    @classmethod
    def of(cls, stored: Mapping[str, Any] | None) -> "FileFacts":
        """Read them from a record, or from none; raise if they are damaged."""
        stored = stored or {}
        stretched, size, sides = map(stored.get, ("stretched_from", "pixel_size", "unpadded"))
        ranges = None
        if isinstance(stretched, list):
            ranges = tuple(
                filter(None, (checks.value_range(x, "stretched_from") for x in stretched))
            )
        if isinstance(size, dict):
            size = {axis: checks.number("pixel_size", step, 0) for axis, step in size.items()}
        return cls(
            value_range=checks.value_range(stored.get("value_range")),
            stretched_from=ranges,
            pixel_size=size if isinstance(size, dict) else None,
            unpadded=tuple(sides) if isinstance(sides, list) else None,
            mask_of=stored.get("mask_of"),
        )


def with_facts(stored: dict[str, Any] | None, **facts: object) -> dict[str, Any] | None:
    """Return a record with some `FileFacts` set, or taken out where they are None."""
    assert facts.keys() <= {item.name for item in fields(FileFacts)}
    if not stored:
        return None
    others = {key: value for key, value in stored.items() if key not in facts}
    return others | {key: value for key, value in facts.items() if value is not None}


def without_sample(stored: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return a record without its sample of the exact pixels, for a file that holds those."""
    if not stored or "result" not in stored:
        return stored
    return stored | {"result": {k: v for k, v in stored["result"].items() if k != "sample"}}


@dataclass(frozen=True, eq=False)
class Record:
    """What is quick to read of any record, however odd. `SavedResult` has the rest.

    Every release has stored these in the same way, or not at all.
    """

    _stored: Mapping[str, Any] = field(repr=False)

    @classmethod
    def of(cls, stored: Mapping[str, Any] | None) -> "Record":
        """Wrap what a file holds. That of a file without a record is false, and says nothing."""
        return cls(stored if isinstance(stored, Mapping) else {})

    def __bool__(self) -> bool:
        return bool(self._stored)

    @property
    def version(self) -> str | None:
        """The release that wrote it."""
        return None if "version" not in self._stored else str(self._stored["version"])

    @cached_property
    def _recipe(self) -> tuple[Recipe | None, str | None]:
        with suppress(TrueHueError):
            return read_recipe(self._stored.get("recipe"))
        return None, None

    @property
    def recipe(self) -> Recipe | None:
        """None if there is none that can be read."""
        return self._recipe[0]

    @property
    def changed(self) -> str | None:
        """A warning, if its recipe has a setting that has gone since."""
        return self._recipe[1]

    @property
    def source(self) -> str | None:
        """A batch's digest of the input file."""
        return self._stored.get("source")

    @property
    def replaces_batch(self) -> bool:
        """Whether the user made it in place of that batch's result."""
        return bool(self._stored.get("replaces_batch"))

    @property
    def original_digests(self) -> tuple[str, ...]:
        """Those of the image that was enhanced, or of its channels; none in an early record."""
        original = self._stored.get("original")
        return _texts(original.get("sha256")) if isinstance(original, dict) else ()

    @property
    def is_merge(self) -> bool:
        """Whether its picture was merged from channels."""
        return "merge" in self._stored

    @property
    def has_curves(self) -> bool:
        """Whether it holds a tone curve that another image can follow."""
        return "curves" in self._stored

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that came with the result."""
        return _texts(self._stored.get("warnings"))

    @property
    def earlier(self) -> tuple[str, ...]:
        """What TrueHue had done to the input already."""
        return _texts(self._stored.get("earlier"))

    @property
    def figures(self) -> dict[str, Any]:
        """The report's and the audit's, by name."""
        parts = map(self._stored.get, ("report", "audit"))
        return {k: v for part in parts if isinstance(part, dict) for k, v in part.items()}

    @property
    def omitted(self) -> list[str]:
        """What was too large for it, in the user's words."""
        return [PARTS[key] for key in _texts(self._stored.get("omitted")) if key in PARTS]

    @property
    def beyond_the_recipe(self) -> list[str]:
        """All that its result depended on besides the recipe, in the user's words."""
        keys = {*self._stored, *_texts(self._stored.get("omitted"))}
        had = {
            "mask": "mask" in keys,
            "protected region": bool(keys & {"protect", "protected"}),
            "cover": "cover" in keys,
            "shared tone curve": "shared_curve" in keys,
            "channel colours and limits": "merge" in keys,
        }
        return [name for name, present in had.items() if present]

    @property
    def adjustment(self) -> dict[str, Any]:
        """The settings that all the results of one run have in common, as plain data."""
        recipe = self._stored.get("recipe")
        recipe = {**recipe, "value_range": None} if isinstance(recipe, dict) else None
        return {"recipe": recipe, "shared_curve": self._stored.get("shared_curve")}

    def has_settings_of(self, other: "Record") -> bool:
        """Tell whether both are of the same input file, with the same settings."""
        same = all(self._stored.get(key) == other._stored.get(key) for key in _SETTINGS_KEYS)
        return same and self.recipe == other.recipe

    def is_of_same_result(self, other: "Record") -> bool:
        """Tell whether both describe one enhancement, as those of a result and its masks do."""
        keys = "version", "source", "original", "recipe", "report"
        return bool(self) and all(self._stored.get(key) == other._stored.get(key) for key in keys)


def with_earlier(stored: dict[str, Any], passes: tuple[str, ...]) -> dict[str, Any]:
    """Return a record that says what TrueHue had done to its input already, if anything."""
    return stored | {"earlier": list(passes)} if passes else stored


def with_warnings(stored: dict[str, Any], warnings: Iterable[str]) -> dict[str, Any]:
    """Return a record with these warnings in place of its own."""
    return stored | {"warnings": list(warnings)}


def with_audit(
    stored: dict[str, Any], audit: dict[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """Return a record with an audit that was made after it, and with more warnings."""
    return with_warnings(stored, [*Record.of(stored).warnings, *warnings]) | {"audit": audit}


def _texts(stored: object) -> tuple[str, ...]:
    return tuple(map(str, stored)) if isinstance(stored, list) else ()
