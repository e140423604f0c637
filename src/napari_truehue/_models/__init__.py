"""The state of each open image, and the data that the widgets display. Nothing here needs Qt."""
