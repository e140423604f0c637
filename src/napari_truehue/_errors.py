"""The errors that TrueHue raises on purpose. Any other exception from its code is a bug."""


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
