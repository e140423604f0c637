"""Catching what codecs log while a file is read."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_caught = threading.local()


def _catch(record: logging.LogRecord) -> bool:
    """Keep a message back from the log if this thread is collecting them."""
    messages = getattr(_caught, "messages", None)
    if messages is not None:
        messages.append(record.getMessage())
    return messages is None


@contextmanager
def caught_logs() -> Iterator[list[str]]:
    """Collect the warnings that the codecs give on this thread, which name no file when printed."""
    for name in ("tifffile", "imagecodecs"):
        logging.getLogger(name).addFilter(_catch)  # adding it again does nothing
    outer, _caught.messages = getattr(_caught, "messages", None), []
    try:
        yield _caught.messages
    finally:
        _caught.messages = outer
