"""`truehue audit`: what one image has lost or made up, against another."""

import argparse

from .._analysis.any_pair import any_pair
from .._analysis.audit import audit_summary
from .._analysis.verdict import audit_text
from .._errors import BadValueError
from .._files.read import read_file
from .._pixels.opening import open_source
from .._pixels.work import SILENT
from .run import say


def audit_files(options: argparse.Namespace) -> int:
    """Print the places and shares of two files, with all their frames. Return the exit status."""
    files = [read_file(path, options.max_pixels) for path in (options.before, options.after)]
    for file in files:
        if file.unread:
            raise BadValueError(f"{file.path}: {file.unread} An audit would miss the others.")
    before, after = (open_source(file.data, file.channel_axis) for file in files)
    ranges = [options.value_range or file.narrow_range for file in files]
    pair = any_pair(before, after, ranges, say)
    audit = pair.audit(SILENT, whole=not files[0].is_pyramid)

    summary = audit_summary(audit)
    print(audit_text(summary))
    print(f"hidden: {audit.hidden_percent:.2f}%, dulled: {audit.dulled_percent:.2f}%")
    if summary["places"]:
        print("\t".join(audit.places))
        for kind, *numbers in zip(*audit.places.values(), strict=True):
            print("\t".join([kind, *(f"{number:.1f}" for number in numbers)]))
    return 0
