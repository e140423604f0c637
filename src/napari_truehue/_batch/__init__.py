"""Enhancing many files: one runner, for the command and for the widget."""
