"""Questions that the user answers with yes or no."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from qtpy.QtWidgets import QMessageBox, QWidget


def confirm(parent: QWidget | None, question: str) -> bool:
    """Ask a question in plain text, and tell whether the answer was yes."""
    text = f"<p style='white-space: pre-wrap'>{escape(question)}</p>"  # a name may look like HTML
    return QMessageBox.question(parent, "TrueHue", text) == QMessageBox.StandardButton.Yes


def replacing_question(paths: Sequence[Path]) -> str:
    """Return the question whether a save may replace or remove some files."""
    names = "\n".join(path.name for path in paths)
    return f"Saving replaces or removes these files, with any edits of them:\n\n{names}\n\nGo on?"
