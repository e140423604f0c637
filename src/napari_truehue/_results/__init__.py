"""Finished results: measuring them for their record, saving them, and checking a repeat."""
