"""TrueHue's warnings, and the errors that it raises on purpose. Any other exception is a bug."""

import re
import warnings


class TrueHueWarning(UserWarning):
    """Something that the user should know of an input, a result or a saved file."""

    def __str__(self) -> str:
        text = self.args[0] if self.args else ""
        return text if isinstance(text, str) else super().__str__()


def warn(text: str, stacklevel: int = 1) -> None:
    """Give a `TrueHueWarning`. `stacklevel` is as for `warnings.warn`."""
    warnings.warn(TrueHueWarning(text), stacklevel=stacklevel + 1)


class RecurringText(str):
    """A warning that a loop may get for every image, each time with other numbers.

    Python shows a warning once for each text and line. These count as one if only numbers differ.
    """

    def __hash__(self) -> int:
        return hash(re.sub(r"-?\d[\d.e+-]*", "", self))

    def __eq__(self, other: object) -> bool:
        return hash(self) == hash(other) if isinstance(other, RecurringText) else self[:] == other


class TrueHueError(Exception):
    """A refusal, with a message that names the cause.

    Each is also the `ValueError`, `TypeError` or `FileExistsError` that fits it.
    """


class BadValueError(TrueHueError, ValueError):
    """An argument, setting or file has the right type, but cannot be used."""


class BadTypeError(TrueHueError, TypeError):
    """An argument or setting has the wrong type."""


class OutputExistsError(TrueHueError, FileExistsError):
    """An output's name is taken, and replacing it was not asked for."""


class InputChangedError(BadValueError):
    """An image is no longer the one from which a result was made."""

    def __init__(self) -> None:
        super().__init__(
            "image was changed after it was enhanced, so it no longer goes with the result; "
            "enhance it again."
        )
