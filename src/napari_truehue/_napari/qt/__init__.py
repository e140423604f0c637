"""Building blocks for the widgets, which know nothing of enhancement."""
