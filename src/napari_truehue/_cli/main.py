"""The entry point of the `truehue` command."""

import io
import signal
import sys
import threading
from collections.abc import Sequence

from .._errors import TrueHueError
from .arguments import make_parser, recipe_from


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 if all went well, 1 if an input failed, 2 for bad settings, 130 if interrupted."""
    options = make_parser().parse_args(arguments)
    # These are slow to import, and not needed for --help.
    from .._batch.run import cause
    from .audit import audit_files
    from .run import enhance_files, say

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # so that any file's name can be printed
            stream.reconfigure(errors="backslashreplace")
    if arguments is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up too
    try:
        if options.command == "audit":
            return audit_files(options)
        return enhance_files(recipe_from(options, say), options)
    except (OSError, TrueHueError) as error:
        say(cause(error))
        return 2
    except KeyboardInterrupt:
        say("interrupted; run the same command again to finish the rest")
        return 130


if __name__ == "__main__":
    sys.exit(main())
