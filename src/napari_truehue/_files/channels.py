"""The names and display colours of a file's channels, and whether they amount to RGB."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._method.merge import COLOURS, USUAL

Colour = tuple[int, int, int]
PRIMARIES: tuple[Colour, ...] = (255, 0, 0), (0, 255, 0), (0, 0, 255)
#: Also what OME gives a channel that has no colour.
WHITE: Colour = 255, 255, 255
_PRIMARY_NAMES = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}
#: The names that programs make up for channels that have none.
_MADE_UP = re.compile(r"(c|ch|channel)?[\s:_#\d-]*", re.IGNORECASE)


@dataclass(frozen=True)
class FileChannel:
    """The name and display colour (8-bit RGB) of one channel, where the file states them."""

    name: str | None = None
    colour: Colour | None = None


RGBA = tuple(map(FileChannel, "RGBA", (*PRIMARIES, WHITE)))


def are_named(channels: Sequence[FileChannel]) -> bool:
    """Tell whether any channel has a real name, such as DAPI, and not just a colour or number."""
    names = ((each.name or "").strip().lower() for each in channels)
    return not all(
        name in _PRIMARY_NAMES or name == "a" or _MADE_UP.fullmatch(name) for name in names
    )


def worth_keeping(channels: tuple[FileChannel, ...], axes: str) -> tuple[FileChannel, ...]:
    """Return `channels` if their metadata should be kept with an image of these axes, else ().

    It is kept for a C axis, for real names such as DAPI, and for a single grey channel that has a
    display colour. Plain R, G and B add nothing to an S axis.
    """
    if len(channels) > 1:
        says_more = "C" in axes or are_named(channels)
    else:
        coloured = any(each.colour not in (None, WHITE) for each in channels)
        says_more = not {"C", "S"} & set(axes) and (coloured or are_named(channels))
    return channels if says_more else ()


def rgb_order(channels: Sequence[FileChannel]) -> list[int] | None:
    """Return the indices of the red, green and blue channel, or None if these are not RGB.

    Three channels are RGB if their display colours are the primaries, or if they have neither a
    colour (white counts as none) nor a real name such as DAPI.
    """
    if len(channels) != 3:
        return None
    names = [(each.name or "").strip().lower() for each in channels]
    colours = [each.colour for each in channels]
    if set(colours) == set(PRIMARIES):
        return [colours.index(primary) for primary in PRIMARIES]
    if are_named(channels) or not set(colours) <= {None, WHITE}:
        return None
    places = [_PRIMARY_NAMES.get(name, at) for at, name in enumerate(names)]
    return [places.index(at) for at in range(3)] if len(set(places)) == 3 else None


def from_hex(text: object) -> Colour | None:
    """Parse a colour such as "00FF00" or "#00FF00" as 8-bit RGB; None for anything else."""
    if not isinstance(text, str) or not re.fullmatch(r"#?[0-9a-fA-F]{6}", text):
        return None
    red, green, blue = bytes.fromhex(text.lstrip("#"))
    return red, green, blue


def from_ome(number: str | None) -> Colour | None:
    """Parse OME's colour, which is RGBA packed into one signed integer, as 8-bit RGB."""
    return None if number is None else from_hex(f"{int(number) >> 8 & 0xFFFFFF:06x}")


def to_ome(colour: Colour) -> int:
    """Pack 8-bit RGB into OME's signed RGBA integer, with full opacity."""
    return int.from_bytes(bytes([*colour, 255]), "big", signed=True)


def display_colours(channels: Sequence[FileChannel]) -> list[tuple[float, float, float]]:
    """Return each channel's display colour as RGB from 0 to 1.

    If several channels all have the same colour or none, they get the default merge colours.
    """
    colours = [each.colour or WHITE for each in channels]
    if len(channels) > 1 and len(set(colours)) == 1:
        return [COLOURS[USUAL[number % len(USUAL)]] for number in range(len(channels))]
    return [(red / 255, green / 255, blue / 255) for red, green, blue in colours]


def channel_names(names: Sequence[str | None], path: Path | None) -> tuple[str | None, ...]:
    """Return channels' names as a record may hold them: None for any that gives a file's name.

    A file's name often identifies a patient. Programs put it in the names of layers and planes,
    so a name is dropped if it has the stem of `path` among its words, a suffix or a folder.
    """
    stem = re.escape(path.name.partition(".")[0]) if path else ""
    patterns = [r"\.[a-z]\w{1,4}\b", r"[/\\].*[/\\]"]
    if stem:
        patterns.append(rf"(?<![^\W_]){stem}(?![^\W_])")
    telling = re.compile("|".join(patterns), re.IGNORECASE)
    return tuple(None if name and telling.search(name) else name for name in names)
