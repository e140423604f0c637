"""Measuring a result: its report, its audit, its regions, and how other methods compare."""
