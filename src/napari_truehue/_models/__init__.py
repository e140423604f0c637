"""The state of each open image, and all that the widgets show of it. Nothing here needs Qt."""
